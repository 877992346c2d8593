"""Can the messages that SIC cancels really be decoded?

A PMC asks only that a cancelled message be the strongest. To be decoded, its SINR at the cancelling
receiver, noise included, must also reach the SINR that its rate needs.
"""

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import disturbances
from mutsic_jax.power.numerics import huge, ratio
from mutsic_jax.power.plan import Plan
from mutsic_jax.problem.allocation import Mode
from mutsic_jax.xla.fusion import fusible_divide
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import smallest


@traced_once()
def _while_d1_sends(budget: Budget, x: Array, y: Array, z: Array, m2_gone: Array) -> Array:
    """The headroom of the two steps that m1 involves: the BS decodes it, and d2 decodes the CU."""
    residual = 0.0 if budget.residual is None else budget.residual
    _, noise = disturbances(budget, budget.residual, x, y, z)
    m2_at_bs = jnp.where(m2_gone, residual, 1.0) * budget.d2_at_bs * y
    # The SINR of m1 at the BS over that at d2. The sender's power divides out.
    m1 = ratio(budget.d1_at_bs * noise, budget.d1_at_d2 * (1 + budget.cu_at_bs * z + m2_at_bs))
    cu_sinr = fusible_divide(budget.cu_at_d2 * z, 1 + budget.d1_at_d2 * x + budget.d2_at_d2 * y)
    return smallest(m1, ratio(cu_sinr, budget.cu_target))


def headroom(budget: Budget, plan: Plan) -> Array:
    """The worst cancellation step's SINR over the SINR that it needs; huge if there is no step."""
    mode, both = plan.mode, plan.full_duplex
    x, y = plan.x, plan.y
    first = _while_d1_sends(
        budget, x, jnp.where(both, y, 0.0), plan.z1, mode == Mode.SIC_M2_FIRST.value
    )
    second = _while_d1_sends(
        budget.swapped(), y, jnp.where(both, x, 0.0), plan.z2, mode == Mode.SIC_M1_FIRST.value
    )
    return smallest(
        jnp.where(plan.sic_in_slot1, first, huge(first)),
        jnp.where(plan.sic_in_slot2, second, huge(first)),
    )
