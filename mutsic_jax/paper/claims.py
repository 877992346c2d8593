"""The verdict on each number that the paper quotes."""

import math
from typing import Any, Literal, NamedTuple, Self

from scipy.special import stdtrit

from mutsic_jax.paper.quotes import Estimate, Quote

Verdict = Literal["agrees", "explained", "unexplained", "undecided"]

PAPER_REALIZATIONS = 1000
# Fewer can miss the rare realizations that carry a gain, and then understate their error.
MIN_REALIZATIONS = 100
_STANDARD_ERRORS = 3
_NOT_UNPACKED = ("with_slips", "with_slips_ci95", "verdict")


class _Unpacked(NamedTuple):
    """The fields of a `Claim` that programs unpack. Any other is only an attribute."""

    quantity: str
    eta_db: float
    cu_rate_min_mbps: float
    cus: int
    d_max_m: float
    paper: float
    ours: float
    ci95: float
    reference: float
    spread_at_1000: float
    differs: bool


class Claim(_Unpacked):
    """A number from the paper beside ours. NaN marks a value that is not defined.

    As a tuple it ends with `differs`. `to_dict` gives everything.

    Attributes:
        quantity, eta_db, cu_rate_min_mbps, cus, d_max_m: What is measured, and at which settings.
        paper: The value that the paper prints.
        ours, ci95: The exact model's estimate, and its 95 % confidence interval's half-width.
        reference: What the model gave in an independent run of 20,000 realizations.
        spread_at_1000: The standard deviation of an estimate from the paper's 1,000 realizations,
            as this run estimates it.
        differs: Whether the gap to the paper is more than its rounding plus three standard errors
            of the two estimates together. It is never so under 100 realizations.
        with_slips, with_slips_ci95: The estimate from the same realizations with the paper's two
            inferred errors, which its simulation seems to have made, judging by the fit.
        verdict: `agrees` if ours does not differ, `explained` if ours does but `with_slips` does
            not, and `unexplained` if both do. Under 1,000 realizations the first two give way to
            `undecided`.
    """

    with_slips: float = math.nan
    with_slips_ci95: float = math.nan
    verdict: Verdict = "undecided"

    def __new__(cls, *first: Any, **named: Any) -> Self:
        """Takes the tuple's fields as a named tuple does, and the rest by name."""
        rest = {name: named.pop(name) for name in _NOT_UNPACKED if name in named}
        claim = super().__new__(cls, *first, **named)
        vars(claim).update(rest)
        return claim

    def __repr__(self) -> str:
        return f"Claim({', '.join(f'{name}={value!r}' for name, value in self.to_dict().items())})"

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self.to_dict() | changes)

    def to_dict(self) -> dict[str, Any]:
        """Every attribute by name."""
        return {name: getattr(self, name) for name in (*self._fields, *_NOT_UNPACKED)}


def _standard_error(estimate: Estimate, realizations: int) -> float:
    """The standard error that a like estimate would have from so many realizations."""
    own = estimate.ci95 / float(stdtrit(estimate.realizations - 1, 0.975))
    return own * math.sqrt(estimate.realizations / realizations)


def _differs(quote: Quote, estimate: Estimate) -> bool:
    if estimate.realizations < MIN_REALIZATIONS:
        return False
    errors = (_standard_error(estimate, n) for n in (PAPER_REALIZATIONS, estimate.realizations))
    allowed = quote.rounding + _STANDARD_ERRORS * math.hypot(*errors)
    return abs(estimate.value - quote.paper) > allowed


def _verdict(quote: Quote, exact: Estimate, with_errors: Estimate) -> Verdict:
    if _differs(quote, exact) and _differs(quote, with_errors):
        return "unexplained"
    # A run less precise than the paper's would fit its numbers just by being vague.
    if exact.realizations < PAPER_REALIZATIONS:
        return "undecided"
    return "explained" if _differs(quote, exact) else "agrees"


def judge(quote: Quote, exact: Estimate, with_errors: Estimate) -> Claim:
    """The claim that sets a quoted number beside our two estimates of it."""
    return Claim(
        **{name: value for name, value in quote._asdict().items() if name in Claim._fields},
        ours=exact.value,
        ci95=exact.ci95,
        spread_at_1000=_standard_error(exact, PAPER_REALIZATIONS),
        differs=_differs(quote, exact),
        with_slips=with_errors.value,
        with_slips_ci95=with_errors.ci95,
        verdict=_verdict(quote, exact, with_errors),
    )
