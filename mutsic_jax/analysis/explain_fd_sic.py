"""Why FD-SIC chose what it did for one link, told from the solver's own tests and candidates."""

import math
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.analysis.explanation import (
    Candidate,
    Condition,
    Explanation,
    Option,
    Sides,
    candidate,
    common_sides,
    condition,
    cu_reach,
    least_rates,
)
from mutsic_jax.cell.solution import solve_links
from mutsic_jax.power.budget import Budget, as_floats, link_budget
from mutsic_jax.power.geometry import Point, Region, sinrs_at
from mutsic_jax.power.numerics import ratio
from mutsic_jax.power.pmc import all_pass, pmc_sides
from mutsic_jax.power.schemes import fd_nosic, fd_sic
from mutsic_jax.problem.allocation import Mode, choice_of
from mutsic_jax.problem.choices import LinkRules
from mutsic_jax.problem.link import Link

# The second order is the first with the devices swapped, which also swaps these names.
_MIRROR = {
    "PMC2": "PMC4",
    "P1max": "P2max",
    "PL2": "PL4",
    "S1": "S2",
    "w_4": "w_5",
    "sol_1": "sol_1'",
    "d1": "d2",
}
_MIRROR |= {value: key for key, value in _MIRROR.items()}
# The minimum rate that can take an endpoint's place.
_LEAST_RATES = {"x_i": "least rate at d1", "s_i": "least rate at d2"}
_SAME = 1e-10  # relative distance below which two points are one


def _constraints(budget: Budget, point: Point, mode: Mode) -> Sides:
    cancels = choice_of(mode.value)
    sinrs = sinrs_at(budget, budget.left_of(cancels.d1), *point[:3])
    sides = common_sides(budget, point, cancels, sinrs)
    if mode != Mode.NO_SIC:
        sides |= pmc_sides(budget, *point[:3], m2_first=cancels.m2_first)
    return sides


def survey(link: Link, mode: Mode, p1_w: Any, p2_w: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """The worst slack in dB, and the rate, at given device powers and the lowest CU power."""
    with jax.enable_x64(True):
        budget = link_budget(Link(*as_floats(link)))
        region = Region(budget, leak=1.0) if mode == Mode.NO_SIC else fd_sic.pmc24_region(budget)
        point = region.point(p1_w / link.p1_max, p2_w / link.p2_max)
        sides = _constraints(budget, point, mode)
        # The CU's least power meets every lower bound, so only these can fail.
        may_fail = ("Pumax", "PMC1", "PMC3", "least")
        room = [ratio(*both) for name, both in sides.items() if name.startswith(may_fail)]
    slack_db = 10 * np.log10(np.maximum(np.min(room, axis=0), 1e-30))
    return slack_db, link.bandwidth * np.log2(1 + np.asarray(point.objective))


def _papers_name(found: Candidate, least_rate: str) -> str:
    """The paper names an endpoint or a corner after the side and the plane that it is on."""
    name, binding = found.name, found.binding
    side = "U" if "Pumax" in binding else "1" if "P1max" in binding else "2"
    on_pmc24 = "PMC2" in binding or "PMC4" in binding
    if least_rate in binding:
        return least_rate
    if name == "x_i":
        return f"{'x' if on_pmc24 else 'k'}_{side}"
    if name == "s_i":
        return f"{'s' if on_pmc24 else 'j'}_{side}"
    if name in ("w_4", "w_5") and not found.clipped and {"P1max", "P2max"} <= set(binding):
        return "w_3"
    return name


def _repeats(points: dict[str, Point], ends: Iterable[str]) -> set[str]:
    """The points that are an end, or an earlier point, over again.

    One that is absent or infeasible falls on an end. And where the CU's limit cuts no corner
    off, the end of S1 and the start of S2 are both that corner.
    """
    distinct: dict[str, tuple[float, float]] = {}
    for name in dict.fromkeys([*ends, *points]):
        x, y = float(points[name].x), float(points[name].y)
        if not any(
            math.isclose(x, seen_x, rel_tol=_SAME) and math.isclose(y, seen_y, rel_tol=_SAME)
            for seen_x, seen_y in distinct.values()
        ):
            distinct[name] = x, y
    return points.keys() - distinct.keys()


def _candidate(
    link: Link, budget: Budget, name: str, point: Point, mode: Mode, clipped: bool
) -> Candidate:
    return candidate(link, name, point, _constraints(budget, point, mode))._replace(clipped=clipped)


def _order(link: Link, budget: Budget, mode: Mode) -> tuple[list[Condition], list[Candidate]]:
    swap = mode == Mode.SIC_M1_FIRST
    region = fd_sic.pmc24_region(budget.swapped() if swap else budget)

    def own(name: str) -> str:
        words = name.replace(",", " ,").split()
        return (
            " ".join(_MIRROR.get(word, word) for word in words).replace(" ,", ",") if swap else name
        )

    tests = fd_sic.condition_tests(region).items()
    conditions = [condition(own(name), load, all_pass([load])) for name, load in tests]
    if not (budget.feasible and all(test.passed for test in conditions)):
        return conditions, []
    points = {name: region.point_at(c) for name, c in fd_sic.candidates(region).items()}
    met = region.meets_minimum_rates(points["x_i"])
    conditions += least_rates(budget, met)
    if not met:
        return conditions, []
    repeats, candidates = _repeats(points, ("x_i", "s_i")), []
    for name, point in points.items():
        told = point.swapped() if swap else point
        found = _candidate(link, budget, own(name), told, mode, name in repeats)
        candidates.append(found._replace(name=_papers_name(found, own(_LEAST_RATES.get(name, "")))))
    return conditions, candidates


def _without_sic(link: Link, budget: Budget) -> Option:
    reach = cu_reach(budget)
    if not reach.passed:
        return Option((reach,), ())
    region = Region(budget, leak=1.0).with_minimum_rates()
    points = fd_nosic.one_way_points(budget)
    points |= {name: region.point_at(c) for name, c in fd_nosic.candidates(region).items()}
    points = {name: point for name, point in points.items() if region.meets_minimum_rates(point)}
    repeats = _repeats(points, (n for n in points if n.endswith("alone") or n.startswith("least")))
    candidates = (
        _candidate(link, budget, name, point, Mode.NO_SIC, name in repeats)
        for name, point in points.items()
    )
    return Option((reach, *least_rates(budget, points)), tuple(candidates))


def explain_fd_sic(link: Link, rules: LinkRules) -> Explanation:
    """Runs the FD-SIC solver's steps one at a time on a link whose fields are scalars."""
    allocation, headroom_db = solve_links(link, fd_sic.SCHEME, rules)
    options = {}
    with jax.enable_x64(True):
        budget = link_budget(Link(*as_floats(jax.tree.map(np.float64, link))))
        for mode in (Mode.SIC_M2_FIRST, Mode.SIC_M1_FIRST):
            conditions, candidates = _order(link, budget, mode)
            options[mode.label] = Option((cu_reach(budget), *conditions), tuple(candidates))
        options[Mode.NO_SIC.label] = _without_sic(link, budget)
    label = Mode(int(allocation.mode)).label
    contenders = options[label].candidates if label in options else ()
    winner = max((c for c in contenders if not c.clipped), key=lambda c: c.rate_bps, default=None)
    return Explanation(link, options, label, winner, allocation, float(headroom_db), _rules=rules)
