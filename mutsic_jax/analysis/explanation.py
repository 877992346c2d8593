"""Why FD-SIC chose what it did for one link, told from the solver's own tests and candidates."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.solution import solve_links
from mutsic_jax.power.budget import Budget, as_floats, link_budget
from mutsic_jax.power.geometry import Point, Region
from mutsic_jax.power.numerics import ratio
from mutsic_jax.power.pmc import all_pass, pmc_sides
from mutsic_jax.power.schemes import fd_nosic, fd_sic
from mutsic_jax.problem.allocation import Allocation, Mode
from mutsic_jax.problem.choices import Fallback
from mutsic_jax.problem.link import Link

_TIGHT = 1e-9  # relative slack below which a constraint binds
# The second order is the first with the devices swapped, which also swaps these names.
_MIRROR = {
    "PMC2": "PMC4",
    "P1max": "P2max",
    "PL2": "PL4",
    "S1": "S2",
    "w_4": "w_5",
    "sol_1": "sol_1'",
}
_MIRROR |= {value: key for key, value in _MIRROR.items()}


class Condition(NamedTuple):
    """A condition test. `margin_db` is how far it passes, or if negative how far it fails."""

    name: str
    passed: bool
    margin_db: float


class Candidate(NamedTuple):
    """A point that the solver compares.

    Attributes:
        clipped: Whether it is absent or outside the legal slopes, and so repeats an endpoint.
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
    """A decoding order, or no SIC. It has no candidates if a test fails."""

    conditions: tuple[Condition, ...]
    candidates: tuple[Candidate, ...]


@dataclass(frozen=True)
class Explanation:
    """What `explain` returns.

    Attributes:
        link: The link.
        options: Keyed by mode: `sic_m2_first`, `sic_m1_first` and `no_sic`.
        mode: The mode that won.
        winner: Its best candidate, or None if the link is infeasible.
        allocation: What `fd_sic` returns for the link.
        sic_headroom_db: As in `Solution`.
    """

    link: Link
    options: dict[str, Option]
    mode: str
    winner: Candidate | None
    allocation: Allocation
    sic_headroom_db: float


def _condition(name: str, load: jax.Array, passed: jax.Array) -> Condition:
    return Condition(name, bool(passed), -10 * math.log10(load) + 0.0 if load > 0 else math.inf)


def _constraints(budget: Budget, point: Point, mode: Mode) -> dict[str, tuple[Any, Any]]:
    """Each constraint as the side that must be higher and the side that must be lower."""
    x, y, z = point.x, point.y, point.z
    m1, m2, cu = budget.d1_at_bs * x, budget.d2_at_bs * y, budget.cu_at_bs * z
    leak = 1.0 if mode == Mode.NO_SIC else 0.0 if budget.residual is None else budget.residual
    sides: dict[str, tuple[Any, Any]] = {
        "P1max": (1.0, x),
        "P2max": (1.0, y),
        "Pumax": (1.0, z),
        "P1 = 0": (x, 0.0),
        "P2 = 0": (y, 0.0),
        "CU rate": (cu, budget.cu_target * (1 + leak * (m1 + m2))),
    }
    if mode != Mode.NO_SIC:
        sides |= pmc_sides(budget, x, y, z, m2_first=mode == Mode.SIC_M2_FIRST)
    return sides


def survey(link: Link, mode: Mode, p1_w: Any, p2_w: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """At given device powers and the least legal CU power: the worst slack in dB, and the rate."""
    with jax.enable_x64(True):
        budget = link_budget(Link(*as_floats(link)))
        region = Region(budget, leak=1.0) if mode == Mode.NO_SIC else fd_sic.pmc24_region(budget)
        point = region.point(p1_w / link.p1_max, p2_w / link.p2_max)
        sides = _constraints(budget, point, mode)
        # The CU's least power meets every lower bound, so only these can fail.
        room = [ratio(*sides[name]) for name in ("Pumax", "PMC1", "PMC3") if name in sides]
    slack_db = 10 * np.log10(np.maximum(np.min(room, axis=0), 1e-30))
    return slack_db, link.bandwidth * np.log2(1 + np.asarray(point.merit))


def _papers_name(name: str, binding: tuple[str, ...], clipped: bool) -> str:
    """The paper names an endpoint or a corner after the side and the plane that it is on."""
    side = "U" if "Pumax" in binding else "1" if "P1max" in binding else "2"
    on_pmc24 = "PMC2" in binding or "PMC4" in binding
    if name == "x_i":
        return f"{'x' if on_pmc24 else 'k'}_{side}"
    if name == "s_i":
        return f"{'s' if on_pmc24 else 'j'}_{side}"
    if name in ("w_4", "w_5") and not clipped and {"P1max", "P2max"} <= set(binding):
        return "w_3"
    return name


def _candidate(
    link: Link, budget: Budget, name: str, point: Point, mode: Mode, clipped: bool
) -> Candidate:
    sides = _constraints(budget, point, mode).items()
    binding = tuple(name for name, (high, low) in sides if high - low <= _TIGHT * high)
    powers_w = point.x * link.p1_max, point.y * link.p2_max, min(point.z, 1.0) * link.pu_max
    p1_w, p2_w, pu_w = map(float, powers_w)
    rate_bps = float(link.bandwidth) * math.log1p(point.merit) / math.log(2)
    return Candidate(
        _papers_name(name, binding, clipped), p1_w, p2_w, pu_w, rate_bps, clipped, binding
    )


def _order(link: Link, budget: Budget, mode: Mode) -> tuple[list[Condition], list[Candidate]]:
    swap = mode == Mode.SIC_M1_FIRST
    region = fd_sic.pmc24_region(budget.swapped() if swap else budget)

    def own(name: str) -> str:
        words = name.replace(",", " ,").split()
        return (
            " ".join(_MIRROR.get(word, word) for word in words).replace(" ,", ",") if swap else name
        )

    tests = fd_sic.condition_tests(region).items()
    conditions = [_condition(own(name), load, all_pass([load])) for name, load in tests]
    if not (budget.feasible and all(condition.passed for condition in conditions)):
        return conditions, []
    points = {name: region.point_at(c) for name, c in fd_sic.candidates(region).items()}
    ends = [(points[name].x, points[name].y) for name in ("x_i", "s_i")]
    candidates = []
    for name, point in points.items():
        clipped = name not in ("x_i", "s_i") and (point.x, point.y) in ends
        candidates.append(
            _candidate(link, budget, own(name), point.swapped() if swap else point, mode, clipped)
        )
    return conditions, candidates


def _without_sic(link: Link, budget: Budget) -> list[Candidate]:
    region = Region(budget, leak=1.0)
    ends = fd_nosic.one_way_points(budget)
    points = ends | {name: region.point_at(c) for name, c in fd_nosic.candidates(region).items()}
    # A corner or peak that does not exist has slope 0, which is d1 alone over again.
    return [
        _candidate(link, budget, name, point, Mode.NO_SIC, name not in ends and not point.y)
        for name, point in points.items()
    ]


def explain_link(link: Link, fallback: Fallback) -> Explanation:
    """Runs the FD-SIC solver's steps one at a time on a link whose fields are scalars."""
    allocation, headroom_db = solve_links(link, fd_sic.SCHEME, fallback)
    options = {}
    with jax.enable_x64(True):
        budget = link_budget(Link(*as_floats(jax.tree.map(np.float64, link))))
        reach = _condition(
            "CU rate at Pumax, alone", budget.cu_target / budget.cu_at_bs, budget.feasible
        )
        for mode in (Mode.SIC_M2_FIRST, Mode.SIC_M1_FIRST):
            conditions, candidates = _order(link, budget, mode)
            options[mode.label] = Option((reach, *conditions), tuple(candidates))
        plain = _without_sic(link, budget) if budget.feasible else []
        options[Mode.NO_SIC.label] = Option((reach,), tuple(plain))
    label = Mode(int(allocation.mode)).label
    contenders = options[label].candidates if label in options else ()
    winner = max((c for c in contenders if not c.clipped), key=lambda c: c.rate_bps, default=None)
    return Explanation(link, options, label, winner, allocation, float(headroom_db))
