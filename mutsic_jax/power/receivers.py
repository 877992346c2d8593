"""What the receivers make of given powers under each model of SIC, with no branch on data."""

from collections.abc import Iterable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.argmax import best_row
from mutsic_jax.power.budget import Budget
from mutsic_jax.power.decoding import allowed_choices, decoding, without_specks
from mutsic_jax.power.geometry import Point, Region, merit_of, sinrs_at
from mutsic_jax.power.numerics import huge
from mutsic_jax.power.pmc import pmc2_plane, pmc4_plane, pmc_sides
from mutsic_jax.power.schemes import fd_sic, hd_sic
from mutsic_jax.problem.allocation import Choice
from mutsic_jax.problem.choices import Cancellers, Sic
from mutsic_jax.xla.fusion import fusible_divide
from mutsic_jax.xla.vector_math import largest, smallest

# By how much each constraint is broken: its need over what it has, less 1, and 0 where it holds.
Excesses = dict[str, Array]


class Receivers(NamedTuple):
    """The model. `d1_alone` is a half-duplex slot, or a one-way pair."""

    sic: Sic
    cancellers: Cancellers
    d1_alone: bool
    tolerance: float


class Stretch(NamedTuple):
    """A time at fixed powers.

    Attributes:
        cancels: Whether the paper's SIC is used, or who cancels what under decodable SIC.
        shortfalls: Of the CU's rate, and of any minimum rates.
        pmcs: Under the paper's model, of its conditions.
    """

    point: Point
    cancels: Array | bool | Choice
    shortfalls: Excesses
    pmcs: Excesses


def load(need: Array, have: Array) -> Array:
    """need / have, with a finite gradient where there is nothing. NaN passes through."""
    nothing = have == 0
    quotient = fusible_divide(need, jnp.where(nothing, 1.0, have))
    return jnp.where(nothing & (need > 0), huge(need), quotient)


def _excess(need: Array, have: Array) -> Array:
    return largest(0.0, load(need, have) - 1)


def hold(excesses: Iterable[Array], tolerance: float) -> Array:
    """Whether none passes the tolerance."""
    return jnp.all(jnp.stack(jnp.broadcast_arrays(*excesses)) <= tolerance, axis=0)


def _shortfalls(budget: Budget, at_bs: Array, z: Array, sinrs: tuple[Array, Array]) -> Excesses:
    """`at_bs` is the D2D interference that the BS has not cancelled."""
    shortfalls = {"cu_rate_min": _excess(budget.cu_target * (1 + at_bs), budget.cu_at_bs * z)}
    if budget.least_at_d1 is not None and budget.least_at_d2 is not None:
        shortfalls["rate_d1_min"] = _excess(budget.least_at_d1, sinrs[0])
        shortfalls["rate_d2_min"] = _excess(budget.least_at_d2, sinrs[1])
    return shortfalls


def m2_is_first(budget: Budget, x: Array, y: Array) -> Array:
    """Under the paper's SIC, the BS decodes the stronger message first."""
    return budget.d2_at_bs * y >= budget.d1_at_bs * x


def _pmcs(budget: Budget, x: Array, y: Array, z: Array, model: Receivers) -> tuple[Array, Excesses]:
    """Whether the paper's conditions hold, and by how much each does not."""

    def excesses(m2_first: bool) -> Excesses:
        sides = pmc_sides(budget, x, y, z, m2_first=m2_first)
        return {name: _excess(low, high) for name, (high, low) in sides.items()}

    # The solver's strict tests are asked too, or the tolerance would allow SIC on gains that tie.
    if model.d1_alone:
        possible = hd_sic.pmcs_can_hold(budget)
        pmcs = {name: value for name, value in excesses(True).items() if name in ("PMC3", "PMC4")}
    else:
        m2_first, one, other = m2_is_first(budget, x, y), excesses(True), excesses(False)
        pmcs = {name: jnp.where(m2_first, one[name], other[name]) for name in one}
        possible = jnp.where(
            m2_first, fd_sic.pmcs_can_hold(budget), fd_sic.pmcs_can_hold(budget.swapped())
        )
    return possible & (z > 0) & hold(pmcs.values(), model.tolerance), pmcs


def _best_cu_power(budget: Budget, x: Array, y: Array, model: Receivers) -> Array:
    """More CU power never helps the pair, so it is the least that works with SIC, or without."""
    plain = Region(budget, leak=1.0).point(x, y)
    if model.sic == "none":
        return smallest(plain.z, 1.0)
    planes = (pmc4_plane(budget), pmc2_plane(budget))[: 1 if model.d1_alone else 2]
    sic = Region(budget, budget.residual, planes).point(x, y)

    def is_legal(point: Point, leak: Array | float | None) -> Array:
        slack = 1 + model.tolerance
        sinrs = sinrs_at(budget, leak, *point[:3])
        return (point.z <= slack) & budget.is_met_by(*(slack * sinr for sinr in sinrs))

    works = (sic.z <= 1 + model.tolerance) & _pmcs(budget, x, y, sic.z, model)[0]
    pays = ~is_legal(plain, 1.0) | ((sic.merit > plain.merit) & is_legal(sic, budget.residual))
    return smallest(jnp.where(works & pays, sic.z, plain.z), 1.0)


def _under_pmcs(budget: Budget, x: Array, y: Array, z: Array | None, model: Receivers) -> Stretch:
    z = _best_cu_power(budget, x, y, model) if z is None else z
    cancels, pmcs = _pmcs(budget, x, y, z, model) if model.sic == "paper" else (False, {})
    leak = budget.left_of(cancels)
    at_bs = leak * (budget.d1_at_bs * x + budget.d2_at_bs * y)
    shortfalls = _shortfalls(budget, at_bs, z, sinrs_at(budget, leak, x, y, z))
    return Stretch(Point(x, y, z, merit_of(budget, leak, x, y, z)), cancels, shortfalls, pmcs)


def under_choice(
    budget: Budget, x: Array, y: Array, z: Array | None, choice: Choice
) -> tuple[Stretch, Array]:
    """The stretch under one choice, and the least z at which its devices can decode the CU."""
    link = decoding(budget, choice)
    z = smallest(link.least_z(x, y), 1.0) if z is None else z
    at_d1, at_d2 = link.sinrs(x, y, z)
    m1, m2 = budget.d1_at_bs * x, budget.d2_at_bs * y
    at_bs = budget.left_of(choice.m1) * m1 + budget.left_of(choice.m2) * m2
    point = Point(x, y, z, without_specks(at_d1 + at_d2 + at_d1 * at_d2))
    stretch = Stretch(point, choice, _shortfalls(budget, at_bs, z, (at_d1, at_d2)), {})
    return stretch, largest(*(floor.at(x, y) for floor in link.floors[1:]))


def _decodable(budget: Budget, x: Array, y: Array, z: Array | None, model: Receivers) -> Stretch:
    """The legal choice with the highest rate or, if none is legal, the one that comes nearest."""

    def score(given: tuple[Budget, Array, Array, Array | None], choice: Choice) -> Array:
        (point, _, shortfalls, _), least_z = under_choice(*given, choice)
        worst = largest(*shortfalls.values())
        # The 1 keeps an illegal choice clear of a legal one that earns nothing.
        standing = jnp.where(worst <= model.tolerance, point.merit, -1 - worst)
        return jnp.where(least_z <= point.z * (1 + model.tolerance), standing, -jnp.inf)

    choices = allowed_choices(model.cancellers, d1_alone=model.d1_alone)
    choice, _ = best_row((budget, x, y, z), [(score, choices)])
    return under_choice(budget, x, y, z, choice)[0]


def stretch(budget: Budget, x: Array, y: Array, z: Array | None, model: Receivers) -> Stretch:
    """What comes of some powers. Where z is None, it is the best that is legal."""
    return (_decodable if model.sic == "decodable" else _under_pmcs)(budget, x, y, z, model)
