import math
import pickle

import pytest
from scipy.stats import t

from mutsic_jax import Claim
from mutsic_jax.paper.claims import judge
from mutsic_jax.paper.quotes import Estimate, Quote

QUOTE = Quote("fd_sic_gain_pct", -130.0, 1.5, 20, 100.0, paper=33.0, rounding=0.5, reference=29.4)


def estimate(value, realizations):
    """Of a quantity whose standard deviation over 1,000 realizations is 1."""
    error = math.sqrt(1000 / realizations)
    return Estimate(value, t.ppf(0.975, realizations - 1) * error, realizations)


# The gap allowed is 0.5 + 3 sqrt(1 + 1000 / n): 10.45 at 100, 4.74 at 1,000 and 3.57 at 20,000.
@pytest.mark.parametrize(
    ("realizations", "exact_gap", "errors_gap", "differs", "verdict"),
    [
        (1000, 4.7, 20, False, "agrees"),
        (1000, -4.8, 4.7, True, "explained"),
        (1000, 4.8, -4.8, True, "unexplained"),
        (20_000, 3.5, 0, False, "agrees"),
        (20_000, 3.6, 0, True, "explained"),
        (999, 0, 0, False, "undecided"),
        (100, 10.5, 10.4, True, "undecided"),
        (100, 10.5, 10.5, True, "unexplained"),
        (99, 50, 50, False, "undecided"),
        (2, 50, 50, False, "undecided"),
    ],
)
def test_verdicts(realizations, exact_gap, errors_gap, differs, verdict):
    claim = judge(QUOTE, *(estimate(33 + gap, realizations) for gap in (exact_gap, errors_gap)))
    assert (claim.differs, claim.verdict) == (differs, verdict)
    assert claim.spread_at_1000 == pytest.approx(1, rel=1e-9)


def test_a_claim_unpacks_to_its_released_fields_and_carries_the_rest():
    claim = judge(QUOTE, estimate(25, 1000), estimate(34, 1000))
    released = (
        "quantity eta_db cu_rate_min_mbps cus d_max_m paper ours ci95 reference spread_at_1000 "
        "differs"
    )
    assert " ".join(claim._fields) == released
    assert tuple(claim) == tuple(claim._asdict().values()) == tuple(claim.to_dict().values())[:11]
    for copy in (pickle.loads(pickle.dumps(claim)), claim._replace(paper=33.0)):
        assert (copy, copy.with_slips, copy.verdict) == (claim, 34, "explained")
    for bare in (Claim(*claim), Claim._make(claim)):
        assert math.isnan(bare.with_slips)
