"""Why FD-SIC chose what it did for one link, told from the solver's own tests and candidates."""

import math
from collections.abc import Container, Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mutsic_jax.analysis.explanation import (
    Candidate,
    Constraint,
    Explanation,
    Floats,
    Option,
    Steps,
    common_constraints,
    computed,
    minimum_rates,
    mirrored,
)
from mutsic_jax.cell.solution import solve_links
from mutsic_jax.power import geometry
from mutsic_jax.power.budget import Budget, link_budget
from mutsic_jax.power.geometry import Piece, Point, Region, sinrs_at
from mutsic_jax.power.numerics import ratio
from mutsic_jax.power.pmc import all_pass, pmc_sides
from mutsic_jax.power.schemes import fd_nosic, fd_sic
from mutsic_jax.problem.allocation import Mode, choice_of
from mutsic_jax.problem.choices import LinkRules
from mutsic_jax.problem.link import Link, as_uplink
from mutsic_jax.xla.programs import program

_MODES = Mode.SIC_M2_FIRST, Mode.SIC_M1_FIRST, Mode.NO_SIC
# The minimum rate that can take an endpoint's place.
_MINIMUM_RATES = {"x_i": "least rate at d1", "s_i": "least rate at d2"}
_SAME = 1e-10  # relative distance below which two points are one


def _constraints(budget: Budget, point: Point, mode: Mode) -> dict[str, Constraint]:
    cancels = choice_of(mode.value)
    sinrs = sinrs_at(budget, budget.left_of(cancels.d1), *point[:3])
    pmcs = {} if mode == Mode.NO_SIC else pmc_sides(budget, *point[:3], m2_first=cancels.m2_first)
    own = {name: Constraint(*sides) for name, sides in pmcs.items()}
    return common_constraints(budget, point, cancels, sinrs) | own


@program("mode")
def _survey(link: Link, mode: Mode, x: Array, y: Array) -> tuple[list[Array], Array]:
    budget = link_budget(link)
    region = Region(budget, leak=1.0) if mode == Mode.NO_SIC else fd_sic.pmc24_region(budget)
    point = region.point(x, y)
    slacks = [
        jnp.where(applies, ratio(high, low), jnp.inf)
        for name, (high, low, applies) in _constraints(budget, point, mode).items()
        # The lowest CU power meets every lower bound, so only these can fail.
        if name.startswith(("Pumax", "PMC1", "PMC3", "least rate"))
    ]
    return slacks, point.objective


def survey(link: Link, mode: Mode, p1_w: Floats, p2_w: Floats) -> tuple[Floats, Floats]:
    """The worst slack in dB, and the rate, at given device powers and the lowest CU power."""
    slacks, objective = computed(_survey, link, mode, p1_w / link.p1_max, p2_w / link.p2_max)
    slack_db = 10 * np.log10(np.maximum(np.min(slacks, axis=0), 1e-30))
    return slack_db, link.bandwidth * np.log2(1 + objective)


def _points(region: Region, candidates: Iterable[geometry.Candidate]) -> Point:
    slopes = [region.peak_slope(c) if isinstance(c, Piece) else c for c in candidates]
    return region.point_at(jnp.stack(slopes))


def _steps_of_order(budget: Budget, mode: Mode) -> tuple[Steps, Array | bool]:
    swap = mode == Mode.SIC_M1_FIRST  # which is the first order with the devices exchanged
    region = fd_sic.pmc24_region(budget.swapped() if swap else budget)
    ratios, candidates = fd_sic.condition_tests(region), fd_sic.candidates(region)
    tests = {mirrored(name, swap): (own, all_pass([own])) for name, own in ratios.items()}
    seen = _points(region, candidates.values())
    points = seen.swapped() if swap else seen
    steps = Steps.of(budget, tests, candidates, points, _constraints(budget, points, mode))
    return steps, region.meets_minimum_rates(seen)


def _steps_without_sic(budget: Budget) -> tuple[Steps, Array | bool]:
    region = Region(budget, leak=1.0).with_minimum_rates()
    ends, candidates = fd_nosic.one_way_points(budget), fd_nosic.candidates(region)
    others = _points(region, candidates.values())
    points = jax.tree.map(lambda *parts: jnp.hstack(parts), *ends.values(), others)
    constraints = _constraints(budget, points, Mode.NO_SIC)
    steps = Steps.of(budget, {}, [*ends, *candidates], points, constraints)
    return steps, region.meets_minimum_rates(points)


@program()
def _fd_sic_steps(link: Link) -> list[tuple[Steps, Array | bool]]:
    """For each of `_MODES` its steps, and whether each candidate meets the minimum rates."""
    budget = link_budget(link)
    return [*(_steps_of_order(budget, mode) for mode in _MODES[:2]), _steps_without_sic(budget)]


def _papers_name(found: Candidate, mode: Mode) -> str:
    """The paper names an endpoint or a corner after the side and the plane that it is on."""
    swap, binding = mode == Mode.SIC_M1_FIRST, found.binding
    name = mirrored(found.name, swap)
    minimum_rate = mirrored(_MINIMUM_RATES.get(found.name, ""), swap)
    side = "U" if "Pumax" in binding else "1" if "P1max" in binding else "2"
    on_pmc24 = "PMC2" in binding or "PMC4" in binding
    if minimum_rate in binding:
        return minimum_rate
    if name == "x_i":
        return f"{'x' if on_pmc24 else 'k'}_{side}"
    if name == "s_i":
        return f"{'s' if on_pmc24 else 'j'}_{side}"
    if name in ("w_4", "w_5") and not found.clipped and {"P1max", "P2max"} <= set(binding):
        return "w_3"
    return name


def _with_repeats_clipped(
    link: Link, steps: Steps, names: Container[str], ends: Iterable[str]
) -> list[Candidate]:
    """The named candidates, each marked as clipped if it repeats an end or an earlier one.

    One that is absent or infeasible falls on an end. And where the CU's limit cuts no corner off,
    the end of S1 and the start of S2 are both that corner.
    """
    index = {name: at for at, name in enumerate(steps.names) if name in names}
    distinct: dict[str, tuple[float, float]] = {}
    for name in dict.fromkeys([*ends, *index]):
        x, y = float(steps.points.x[index[name]]), float(steps.points.y[index[name]])
        if not any(
            math.isclose(x, seen_x, rel_tol=_SAME) and math.isclose(y, seen_y, rel_tol=_SAME)
            for seen_x, seen_y in distinct.values()
        ):
            distinct[name] = x, y
    found = (steps.candidate(link, name, at) for name, at in index.items())
    return [own._replace(clipped=own.name not in distinct) for own in found]


def _option(link: Link, mode: Mode, steps: Steps, meets_rates: Array) -> Option:
    conditions = steps.conditions()
    if not all(test.passed for test in conditions):
        return Option(tuple(conditions), ())
    meets_rates_of = dict(zip(steps.names, np.resize(meets_rates, len(steps.names)), strict=True))
    candidates: list[Candidate] = []
    if mode == Mode.NO_SIC:
        names = [name for name, meets in meets_rates_of.items() if meets]
        ends = [name for name in names if name.endswith("alone") or name.startswith("least rate")]
        candidates = _with_repeats_clipped(link, steps, names, ends)
    elif meets_rates_of["x_i"]:
        found = _with_repeats_clipped(link, steps, steps.names, _MINIMUM_RATES)
        candidates = [own._replace(name=_papers_name(own, mode)) for own in found]
    return Option((*conditions, *minimum_rates(link, candidates)), tuple(candidates))


def explain_fd_sic(link: Link, rules: LinkRules) -> Explanation:
    """Reports the FD-SIC solver's steps on a link whose fields are scalars."""
    allocation, headroom_db = solve_links(link, fd_sic.SCHEME, rules)
    each = zip(_MODES, computed(_fd_sic_steps, as_uplink(link, rules.direction)), strict=True)
    options = {mode.label: _option(link, mode, *steps) for mode, steps in each}
    label = Mode(int(allocation.mode)).label
    contenders = options[label].candidates if label in options else ()
    winner = max((c for c in contenders if not c.clipped), key=lambda c: c.rate_bps, default=None)
    return Explanation(link, options, label, winner, allocation, float(headroom_db), _rules=rules)
