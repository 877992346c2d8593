"""The power multiplexing conditions (PMCs) under which receivers can cancel."""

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


def pmc_sides(
    budget: Budget, x: Array, y: Array, z: Array, *, m2_first: bool
) -> dict[str, tuple[Array, Array]]:
    """Each PMC at given powers, as the side that must be higher and the side that must be lower."""
    m1, m2, cu = budget.d1_at_bs * x, budget.d2_at_bs * y, budget.cu_at_bs * z
    first, second = (m2, m1) if m2_first else (m1, m2)
    margin, residual = budget.margin, 0.0 if budget.residual is None else budget.residual
    return {
        "PMC1": (first, margin * (second + cu)),
        "PMC2": (budget.cu_at_d1 * z, margin * (budget.d2_at_d1 * y + budget.d1_at_d1 * x)),
        "PMC3": (second, margin * (cu + residual * first)),
        "PMC4": (budget.cu_at_d2 * z, margin * (budget.d1_at_d2 * x + budget.d2_at_d2 * y)),
    }


def all_pass(ratios: Iterable[Array]) -> Array:
    """Whether every constraint ratio, the power needed over the power at hand, is below 1."""
    worst = largest(*ratios)
    return worst < 1 - rounding(worst)
