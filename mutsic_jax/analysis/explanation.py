"""What `explain` returns, and the steps that every scheme's explanation shares."""

import math
import re
from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.evaluation import Evaluation, evaluate
from mutsic_jax.power.geometry import Point
from mutsic_jax.problem.allocation import Allocation, Choice
from mutsic_jax.problem.axes import Reading
from mutsic_jax.problem.choices import Duplex, LinkRules
from mutsic_jax.problem.link import Link, as_uplink
from mutsic_jax.xla.devices import computing_on
from mutsic_jax.xla.options import LEAST_EFFORT
from mutsic_jax.xla.programs import program

_TIGHT = 1e-9  # relative slack below which a constraint binds
# The words of names that change places when the devices do.
_MIRROR = {"d1": "d2", "m1": "m2", "m1's": "m2's", "P1max": "P2max", "S1": "S2", "low": "high"}
_MIRROR |= {"PMC2": "PMC4", "PL2": "PL4", "w_4": "w_5", "sol_1": "sol_1'"}
_MIRROR |= {value: key for key, value in _MIRROR.items()}

Floats: TypeAlias = NDArray[np.float64]


class Condition(NamedTuple):
    """A test that must pass for an option to have feasible powers.

    Attributes:
        margin_db: How far it passes, or if negative how far it fails. NaN for the minimum rates,
            which pass if any candidate meets them.
    """

    name: str
    passed: bool
    margin_db: float


class Candidate(NamedTuple):
    """A set of powers that the solver compares with others, and its D2D sum rate.

    Attributes:
        clipped: Whether it is a repeat of another candidate, as an absent or infeasible one is.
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
    """One mode of the link, with its tests and, unless a test fails, its candidates."""

    conditions: tuple[Condition, ...]
    candidates: tuple[Candidate, ...]


@dataclass(frozen=True)
class Explanation:
    """How one link is solved: each mode's tests and candidates, and the winner.

    Attributes:
        link: The link.
        options: Keyed by mode. FD-SIC has `sic_m2_first`, `sic_m1_first` and `no_sic`. A decodable
            scheme has each choice with its best candidate, in half duplex under keys such as
            `slot1_sic_d2`.
        mode: The mode that won.
        winner: Its best candidate, or None if the link is infeasible. In half duplex, slot 1's.
        allocation: What the scheme returns for the link.
        sic_headroom_db: The worst cancellation step's SINR over what it needs. NaN without SIC.
        scheme: The scheme that is explained.
        slot2_winner: In half duplex, the best candidate of d2's slot.
        reading: How the axes of an array input were read, as in `Solutions`.
    """

    link: Link
    options: dict[str, Option]
    mode: str
    winner: Candidate | None
    allocation: Allocation[NDArray[Any]]
    sic_headroom_db: float
    scheme: str = "fd_sic"
    slot2_winner: Candidate | None = None
    _rules: LinkRules = field(default_factory=LinkRules, repr=False)
    reading: Reading | None = None

    @property
    def _uplink(self) -> Link:
        return as_uplink(self.link, self._rules.direction)

    @property
    def winners(self) -> list[Candidate]:
        """The winner, or one for each slot."""
        return [winner for winner in (self.winner, self.slot2_winner) if winner is not None]

    @property
    def why_infeasible(self) -> str | None:
        """Why the link is infeasible, in words, or None if it is feasible."""
        if self.winner is not None:
            return None
        reach = next(iter(self.options.values())).conditions[0]
        if reach.passed:
            return "the pair cannot reach its minimum rates"
        return f"even alone, the CU is {-reach.margin_db:.1f} dB short of its rate"


def for_display(name: str) -> str:
    """A name as it is printed or plotted. In results, programs look it up by its exact words."""
    return name.replace("least rate", "minimum rate").replace("floors", "lower bounds")


def mirrored(name: str, swapped: bool) -> str:
    """A solver's name for a test or candidate, put right if it saw the devices `swapped`."""
    return re.sub("[^ ,]+", lambda word: _MIRROR.get(word[0], word[0]), name) if swapped else name


def computed(steps: Callable[..., Any], link: Link, *arguments: Any) -> Any:
    """What a `program` gives for a link of plain numbers, as NumPy arrays."""
    exact = jax.tree.map(np.float64, link)
    with computing_on():
        return jax.device_get(steps(exact, *arguments, effort=LEAST_EFFORT))


@program("duplex", "rules")
def _evaluate(link: Link, p1_w: Array, p2_w: Array, duplex: Duplex, rules: LinkRules) -> Any:
    cancellers, traffic = rules.cancellers, rules.traffic
    return evaluate(
        link, p1_w, p2_w, duplex=duplex, sic="decodable", cancellers=cancellers, traffic=traffic
    )


def rated_at(explanation: Explanation, p1_w: Floats, p2_w: Floats) -> Evaluation[NDArray[Any]]:
    """Other powers on the link of a decodable scheme, each with its best CU power and choice."""
    duplex = "full" if explanation.allocation.full_duplex else "half"
    return computed(_evaluate, explanation._uplink, p1_w, p2_w, duplex, explanation._rules)


class Constraint(NamedTuple):
    """The constraint `high >= low`, wherever it `applies`."""

    high: Array | float
    low: Array | float
    applies: Array | bool = True


class Steps(NamedTuple):
    """A solver's tests and candidates, as arrays. A plain dict would leave a program sorted.

    Attributes:
        tests: Each test's constraint ratio, and whether it passes.
        names: Its keys name the candidates along the first axis of the arrays below.
        binds: For each constraint, whether it holds with equality.
    """

    tests: OrderedDict[str, tuple[Array, Array]]
    names: OrderedDict[str, None]
    points: Point
    binds: OrderedDict[str, Array]

    @classmethod
    def of(
        cls,
        budget: Budget,
        tests: dict[str, tuple[Array, Array]],
        names: Iterable[str],
        points: Point,
        constraints: dict[str, Constraint],
    ) -> Self:
        """The steps, after the test that comes first in every option."""
        first = {"CU rate at Pumax, alone": (budget.cu_target / budget.cu_at_bs, budget.feasible)}
        binds = OrderedDict(
            (name, jnp.logical_and(applies, high - low <= _TIGHT * high))
            for name, (high, low, applies) in constraints.items()
        )
        return cls(OrderedDict(first | tests), OrderedDict.fromkeys(names), points, binds)

    def conditions(self) -> list[Condition]:
        """The tests, with their margins in dB."""
        return [
            Condition(name, bool(passed), -10 * math.log10(ratio) + 0.0 if ratio > 0 else math.inf)
            for name, (ratio, passed) in self.tests.items()
        ]

    def candidate(self, link: Link, name: str, at: Any, airtime: float = 1.0) -> Candidate:
        """The candidate at an index, in watts and bit/s."""
        x, y, z, objective = (float(values[at]) for values in self.points)
        powers_w = x * link.p1_max, y * link.p2_max, min(z, 1.0) * link.pu_max
        rate_bps = airtime * link.bandwidth * math.log1p(objective) / math.log(2)
        binding = tuple(name for name, binds in self.binds.items() if binds[at])
        return Candidate(name, *powers_w, rate_bps, False, binding)


def minimum_rates(link: Link, met: Any) -> list[Condition]:
    """The test of the pair's minimum rates, if it has any."""
    has_none = all(m is None for m in (link.rate_d1_min, link.rate_d2_min, link.d2d_sinr_min_db))
    return [] if has_none else [Condition("least rates", bool(met), math.nan)]


def common_constraints(
    budget: Budget, point: Point, cancels: Choice, sinrs: tuple[Array, Array]
) -> dict[str, Constraint]:
    """The constraints of every scheme. `sinrs` are those of the messages for d1 and for d2."""
    x, y, z = point[:3]
    m1 = budget.left_of(cancels.m1) * budget.d1_at_bs * x
    m2 = budget.left_of(cancels.m2) * budget.d2_at_bs * y
    constraints = {
        "P1max": Constraint(1.0, x),
        "P2max": Constraint(1.0, y),
        "Pumax": Constraint(1.0, z),
        "P1 = 0": Constraint(x, 0.0),
        "P2 = 0": Constraint(y, 0.0),
        "CU rate": Constraint(budget.cu_at_bs * z, budget.cu_target * (1 + (m1 + m2))),
    }
    for device, sinr_min in enumerate((budget.sinr_min_d1, budget.sinr_min_d2)):
        if sinr_min is not None:
            name = f"least rate at d{device + 1}"
            constraints[name] = Constraint(sinrs[device], sinr_min, sinr_min > 0)
    return constraints
