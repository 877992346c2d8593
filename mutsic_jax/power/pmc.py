"""The power multiplexing conditions (PMCs) under which the devices can cancel the CU."""

from collections.abc import Iterable

from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import Plane
from mutsic_jax.power.numerics import ratio, rounding
from mutsic_jax.xla.vector_math import largest


def pmc2_plane(budget: Budget) -> Plane:
    """PL2. Above it the CU's message is the strongest at d1."""
    scale = ratio(budget.margin, budget.cu_at_d1)
    return Plane(scale * budget.d1_at_d1, scale * budget.d2_at_d1)


def pmc4_plane(budget: Budget) -> Plane:
    """PL4. Above it the CU's message is the strongest at d2."""
    return Plane(*reversed(pmc2_plane(budget.swapped())))


def all_pass(loads: Iterable[Array]) -> Array:
    """Whether every load, the power that a condition needs over the power at hand, is below 1."""
    worst = largest(*loads)
    return worst < 1 - rounding(worst)
