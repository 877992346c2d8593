"""What `explain` returns, and the steps that every scheme's explanation shares."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.evaluation import Evaluation, evaluate
from mutsic_jax.power.geometry import Point
from mutsic_jax.problem.allocation import Allocation, Choice
from mutsic_jax.problem.axes import Reading
from mutsic_jax.problem.choices import LinkRules
from mutsic_jax.problem.link import Link

_TIGHT = 1e-9  # relative slack below which a constraint binds

# Each constraint, as the side that must be higher and the side that must be lower.
Sides: TypeAlias = dict[str, tuple[Any, Any]]


class Condition(NamedTuple):
    """A condition test.

    Attributes:
        margin_db: How far it passes, or if negative how far it fails. NaN for the minimum rates,
            which pass if any point gives them.
    """

    name: str
    passed: bool
    margin_db: float


class Candidate(NamedTuple):
    """A point that the solver compares.

    Attributes:
        clipped: Whether it is absent or outside the feasible slopes, and so repeats another.
        binding: The constraints that hold with equality there.
    """

    name: str
    p1_w: float
    p2_w: float
    pu_w: float
    rate_bps: float
    clipped: bool
    binding: tuple[str, ...]


class Option(NamedTuple):
    """One way to run the link. It has no candidates if a test fails."""

    conditions: tuple[Condition, ...]
    candidates: tuple[Candidate, ...]


@dataclass(frozen=True)
class Explanation:
    """What `explain` returns.

    Attributes:
        link: The link.
        options: Keyed by mode. FD-SIC has `sic_m2_first`, `sic_m1_first` and `no_sic`. A decodable
            scheme has each choice with its best point, in half duplex under keys such as
            `slot1_sic_d2`.
        mode: The mode that won.
        winner: Its best candidate, or None if the link is infeasible. In half duplex, slot 1's.
        allocation: What the scheme returns for the link.
        sic_headroom_db: As in `Solution`.
        scheme: The scheme that is explained.
        slot2_winner: In half duplex, the best candidate of d2's slot.
        reading: As in `Solutions`.
    """

    link: Link
    options: dict[str, Option]
    mode: str
    winner: Candidate | None
    allocation: Allocation
    sic_headroom_db: float
    scheme: str = "fd_sic"
    slot2_winner: Candidate | None = None
    _rules: LinkRules = field(default_factory=LinkRules, repr=False)
    reading: Reading | None = None

    @property
    def winners(self) -> list[Candidate]:
        """The winner, or one for each slot."""
        return [winner for winner in (self.winner, self.slot2_winner) if winner is not None]

    @property
    def why_infeasible(self) -> str | None:
        """In words, or None if it is not."""
        if self.winner is not None:
            return None
        reach = next(iter(self.options.values())).conditions[0]
        if reach.passed:
            return "the pair cannot reach its minimum rates"
        return f"even alone, the CU is {-reach.margin_db:.1f} dB short of its rate"


def for_display(name: str) -> str:
    """A name as it is printed or plotted. Programs look names up, so those keep "least rate"."""
    return name.replace("least rate", "minimum rate")


def rated_at(explanation: Explanation, p1_w: Any, p2_w: Any) -> Evaluation:
    """Other powers on a link of a decodable scheme, with the best CU power and choice."""
    rules = explanation._rules
    with jax.enable_x64(True):
        rated = evaluate(
            explanation.link,
            p1_w,
            p2_w,
            duplex="full" if explanation.allocation.full_duplex else "half",
            sic="decodable",
            cancellers=rules.cancellers,
            traffic=rules.traffic,
        )
    return jax.tree.map(np.asarray, rated)


def condition(name: str, load: Any, passed: Any) -> Condition:
    """A test, from the power that it needs over the power at hand."""
    return Condition(name, bool(passed), -10 * math.log10(load) + 0.0 if load > 0 else math.inf)


def cu_reach(budget: Budget) -> Condition:
    """The test that comes first in every option."""
    load = budget.cu_target / budget.cu_at_bs
    return condition("CU rate at Pumax, alone", load, budget.feasible)


def least_rates(budget: Budget, met: Any) -> tuple[Condition, ...]:
    """The test of the pair's minimum rates, if it has any."""
    return () if budget.sinr_min_d1 is None else (Condition("least rates", bool(met), math.nan),)


def common_sides(budget: Budget, point: Point, cancels: Choice, sinrs: tuple[Any, Any]) -> Sides:
    """The constraints of every scheme. `sinrs` are those of the messages for d1 and for d2."""
    x, y, z = point[:3]
    m1 = budget.left_of(cancels.m1) * budget.d1_at_bs * x
    m2 = budget.left_of(cancels.m2) * budget.d2_at_bs * y
    sides: Sides = {
        "P1max": (1.0, x),
        "P2max": (1.0, y),
        "Pumax": (1.0, z),
        "P1 = 0": (x, 0.0),
        "P2 = 0": (y, 0.0),
        "CU rate": (budget.cu_at_bs * z, budget.cu_target * (1 + (m1 + m2))),
    }
    leasts = zip(("d1", "d2"), sinrs, (budget.sinr_min_d1, budget.sinr_min_d2), strict=True)
    return sides | {f"least rate at {name}": (sinr, least) for name, sinr, least in leasts if least}


def candidate(link: Link, name: str, point: Point, sides: Sides, airtime: float = 1.0) -> Candidate:
    """A point in watts and bit/s, with the constraints that bind there."""
    binding = tuple(name for name, (high, low) in sides.items() if high - low <= _TIGHT * high)
    powers_w = point.x * link.p1_max, point.y * link.p2_max, min(point.z, 1.0) * link.pu_max
    p1_w, p2_w, pu_w = map(float, powers_w)
    rate_bps = airtime * float(link.bandwidth) * math.log1p(point.objective) / math.log(2)
    return Candidate(name, p1_w, p2_w, pu_w, rate_bps, False, binding)
