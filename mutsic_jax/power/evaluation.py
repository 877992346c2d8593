"""Rates given powers, and says whether they are legal. Branch-free, like the solvers."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.power.budget import Budget, as_floats, link_budget
from mutsic_jax.power.geometry import Point, Region, merit_of
from mutsic_jax.power.numerics import huge
from mutsic_jax.power.plan import Plan, full_duplex_plan, half_duplex_plan, rated, slots_mode
from mutsic_jax.power.pmc import pmc2_plane, pmc4_plane, pmc_sides
from mutsic_jax.power.schemes import fd_sic, hd_sic
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.allocation import Mode
from mutsic_jax.problem.choices import Duplex, Sic
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.policy import optimum_name
from mutsic_jax.problem.shapes import PerLink
from mutsic_jax.xla.fusion import fusible_divide
from mutsic_jax.xla.vector_math import largest, smallest

# An optimum lies on its constraints. This admits it after float32, or six digits in a file.
TOLERANCE = 1e-5

Excesses = dict[str, Array]


class Powers(NamedTuple):
    """Watts. The CU's are None where they are left to `evaluate`."""

    p1: PerLink
    p2: PerLink
    pu_slot1: PerLink
    pu_slot2: PerLink


class Evaluation(NamedTuple):
    """What given powers achieve, legal or not.

    Attributes:
        rate, rate_d1, rate_d2, cu_rate: In bit/s, as in `Allocation`.
        legal: Whether no power is negative or NaN, and no other violation passes the tolerance.
        violations: By how much each constraint is broken, and 0 where it holds. `p1_max`,
            `p2_max` and `pu_max` are a power over its limit, less 1. `cu_rate_min` is the SINR
            that the CU needs over the SINR that it gets, less 1, in the worse slot.
            `negative_power` is in watts.
        pu_slot1, pu_slot2: The CU's power, as given or as chosen.
        mode: A `Mode` value, which says what the receivers cancel.
        pmc_violations: Why they do not cancel: each PMC's lower side over its higher, less 1, in
            the decoding order that is nearer to holding. Empty if the model has no SIC.
    """

    rate: PerLink
    rate_d1: PerLink
    rate_d2: PerLink
    cu_rate: PerLink
    legal: PerLink
    violations: dict[str, PerLink]
    pu_slot1: PerLink
    pu_slot2: PerLink
    mode: PerLink
    pmc_violations: dict[str, PerLink]


def _load(need: Array, have: Array) -> Array:
    """need / have, with a finite gradient where there is nothing. NaN passes through."""
    nothing = have == 0
    quotient = fusible_divide(need, jnp.where(nothing, 1.0, have))
    return jnp.where(nothing & (need > 0), huge(need), quotient)


def _excess(need: Array, have: Array) -> Array:
    return largest(0.0, _load(need, have) - 1)


def _hold(excesses: Iterable[Array], tolerance: float) -> Array:
    return jnp.all(jnp.stack(jnp.broadcast_arrays(*excesses)) <= tolerance, axis=0)


class _Cancelling(NamedTuple):
    """What the receivers do at some powers."""

    cancels: Array
    m2_first: Array
    pmcs: Excesses


# From a budget, x, y, z and the tolerance.
_Receivers = Callable[[Budget, Array, Array, Array, float], _Cancelling]


def _pmc_excesses(budget: Budget, x: Array, y: Array, z: Array, m2_first: bool) -> Excesses:
    sides = pmc_sides(budget, x, y, z, m2_first=m2_first)
    return {name: _excess(low, high) for name, (high, low) in sides.items()}


# Both also ask the solver's strict tests, or the tolerance would allow SIC on gains that tie.
def _in_full_duplex(budget: Budget, x: Array, y: Array, z: Array, tolerance: float) -> _Cancelling:
    one, other = (_pmc_excesses(budget, x, y, z, m2_first) for m2_first in (True, False))
    m2_first = budget.d2_at_bs * y >= budget.d1_at_bs * x
    pmcs = {name: jnp.where(m2_first, one[name], other[name]) for name in one}
    possible = jnp.where(
        m2_first, fd_sic.pmcs_can_hold(budget), fd_sic.pmcs_can_hold(budget.swapped())
    )
    return _Cancelling(possible & (z > 0) & _hold(pmcs.values(), tolerance), m2_first, pmcs)


def _in_a_slot(budget: Budget, x: Array, y: Array, z: Array, tolerance: float) -> _Cancelling:
    every = _pmc_excesses(budget, x, y, z, m2_first=True)
    pmcs = {name: every[name] for name in ("PMC3", "PMC4")}
    cancels = hd_sic.pmcs_can_hold(budget) & (z > 0) & _hold(pmcs.values(), tolerance)
    return _Cancelling(cancels, jnp.bool_(False), pmcs)


def _without_sic(budget: Budget, x: Array, y: Array, z: Array, tolerance: float) -> _Cancelling:
    return _Cancelling(jnp.bool_(False), jnp.bool_(False), {})


def _best_cu_power(
    budget: Budget, x: Array, y: Array, receivers: _Receivers, tolerance: float
) -> Array:
    """More CU power never helps the pair, so it is the least that works with SIC, or without."""
    plain = Region(budget, leak=1.0).point(x, y)
    if receivers is _without_sic:
        return smallest(plain.z, 1.0)
    planes = (pmc4_plane(budget), pmc2_plane(budget))[: 1 if receivers is _in_a_slot else 2]
    sic = Region(budget, budget.residual, planes).point(x, y)
    works = (sic.z <= 1 + tolerance) & receivers(budget, x, y, sic.z, tolerance).cancels
    pays = (plain.z > 1 + tolerance) | (sic.merit > plain.merit)
    return smallest(jnp.where(works & pays, sic.z, plain.z), 1.0)


def _slot(
    budget: Budget, x: Array, y: Array, z: Array | None, receivers: _Receivers, tolerance: float
) -> tuple[Point, _Cancelling, Array]:
    """A stretch of time at fixed powers: its point, what is cancelled, and the CU's shortfall."""
    z = _best_cu_power(budget, x, y, receivers, tolerance) if z is None else z
    cancelling = receivers(budget, x, y, z, tolerance)
    leak = jnp.where(cancelling.cancels, 0.0 if budget.residual is None else budget.residual, 1.0)
    at_bs = 1 + leak * (budget.d1_at_bs * x + budget.d2_at_bs * y)
    shortfall = _excess(budget.cu_target * at_bs, budget.cu_at_bs * z)
    return Point(x, y, z, merit_of(budget, leak, x, y, z)), cancelling, shortfall


def given_plan(
    link: Link, budget: Budget, powers: Powers, duplex: Duplex, sic: Sic, tolerance: float
) -> tuple[Plan, Excesses, Excesses]:
    """The plan that these powers amount to, feasible if legal, and the two kinds of violation."""
    limits = link.p1_max, link.p2_max, link.pu_max, link.pu_max
    x, y, z1, z2 = (
        power if power is None else _load(largest(0.0, power), limit)
        for power, limit in zip(powers, limits, strict=True)
    )
    assert x is not None
    assert y is not None
    if duplex == "full":
        receivers = _in_full_duplex if sic == "paper" else _without_sic
        point, (cancels, m2_first, pmcs), shortfall = _slot(budget, x, y, z1, receivers, tolerance)
        order = jnp.where(m2_first, Mode.SIC_M2_FIRST.value, Mode.SIC_M1_FIRST.value)
        plan = full_duplex_plan(point, jnp.where(cancels, order, Mode.NO_SIC.value))
    else:
        receivers, off = _in_a_slot if sic == "paper" else _without_sic, jnp.zeros((), x.dtype)
        one, in_one, short1 = _slot(budget, x, off, z1, receivers, tolerance)
        two, in_two, short2 = _slot(budget.swapped(), y, off, z2, receivers, tolerance)
        plan = half_duplex_plan(one, two, slots_mode(in_one.cancels, in_two.cancels))
        shortfall = jnp.maximum(short1, short2)
        pmcs = {f"{name}_slot1": value for name, value in in_one.pmcs.items()}
        pmcs |= {f"{name}_slot2": value for name, value in in_two.pmcs.items()}
    violations = {
        "p1_max": largest(0.0, x - 1),
        "p2_max": largest(0.0, y - 1),
        "pu_max": largest(0.0, jnp.maximum(plan.z1, plan.z2) - 1),
        "cu_rate_min": shortfall,
    }
    negative_w = sum(largest(0.0, -power) for power in powers if power is not None)
    legal = _hold(violations.values(), tolerance) & (negative_w == 0)
    violations["negative_power"] = jnp.asarray(negative_w)
    return plan._replace(feasible=legal), violations, pmcs


def powers_of(p1: Any, p2: Any, pu: Any, duplex: Duplex) -> Powers:
    """Gives each slot its CU power."""
    if isinstance(pu, tuple) or (isinstance(pu, list) and duplex == "half"):
        if duplex != "half" or len(pu) != 2:
            raise SettingError(
                "pu", "only half duplex takes a pair of CU powers, one for each slot"
            )
        return Powers(p1, p2, *pu)
    return Powers(p1, p2, pu, pu)


@partial(jax.jit, static_argnames=("duplex", "sic"))
def _evaluate(link: Link, powers: Powers, duplex: Duplex, sic: Sic, tolerance: float) -> Evaluation:
    budget = link_budget(link)
    plan, violations, pmcs = given_plan(link, budget, powers, duplex, sic, tolerance)
    own = rated(link, budget, plan)
    result = Evaluation(
        *(own.rate, own.rate_d1, own.rate_d2, own.cu_rate, plan.feasible, violations),
        *(own.pu_slot1, own.pu_slot2, own.mode, pmcs),
    )
    return jax.tree.map(lambda field: jnp.broadcast_to(field, link_shape((link, powers))), result)


def evaluate(
    link: Link,
    p1: PerLink,
    p2: PerLink,
    pu: PerLink = None,
    *,
    duplex: Duplex = "full",
    sic: Sic = "none",
    tolerance: float = TOLERANCE,
) -> Evaluation:
    """The rates of given powers, and whether they are legal.

    The rates and constraints are those in the docstring of the scheme that `duplex` and `sic` name.
    Like the solvers it is pure JAX: it broadcasts, and works under `jit`, `vmap` and `grad`.
    Illegal powers keep their rates, so that a loss has a slope there; mask them with `legal`.

    Args:
        link: The link or links.
        p1, p2: The powers of d1 and d2 while they send, in watts.
        pu: The CU's power, or in half duplex a tuple of one for each slot. None takes the power
            that gives the best legal D2D rate, or the CU's limit if no power is legal.
        duplex: `full` or `half`.
        sic: With `none`, interference is noise. With `paper`, the receivers cancel wherever the
            PMCs hold at these powers, and elsewhere do not. A broken PMC is not itself illegal.
        tolerance: The relative amount by which a constraint may be passed.

    Example:
        >>> link = Link(h_d=1e-8, h_b_d1=1e-9, h_b_d2=1e-8, h_d1_u=1e-8, h_d2_u=1e-8, h_b_u=1e-11,
        ...             eta1=1e-11, eta2=1e-11, noise=1e-15, p1_max=0.25, p2_max=0.25, pu_max=0.25,
        ...             cu_rate_min=1.5e6, bandwidth=312.5e3)
        >>> result = evaluate(link, 0.3, 0.0)
        >>> bool(result.legal), round(float(result.violations["p1_max"]), 3)
        (False, 0.2)
    """
    optimum_name(duplex, sic)
    if not isinstance(link, Link):
        raise InputError(f"evaluate takes a Link, such as cells.link, not {type(link).__name__}")
    if p1 is None or p2 is None:
        raise InputError("p1 and p2 must be powers; only pu may be None")
    fields = as_floats((*link, *powers_of(p1, p2, pu, duplex)))
    return _evaluate(
        Link(*fields[: len(link)]), Powers(*fields[len(link) :]), duplex, sic, tolerance
    )
