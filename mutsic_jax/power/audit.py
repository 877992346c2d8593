"""Checks whether the messages that SIC cancels can really be decoded.

A PMC asks only that a cancelled message be the strongest. To be decoded, its SINR at the cancelling
receiver, noise included, must also reach the SINR that its rate needs.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import interference_plus_noise
from mutsic_jax.power.numerics import huge, ratio
from mutsic_jax.power.plan import Plan, sinrs_of
from mutsic_jax.problem.allocation import Choice
from mutsic_jax.xla.fusion import fusible_divide
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import largest, smallest

# A step that lies on its constraint decodes, though rounding or `evaluate`'s tolerance may leave it
# this far short.
LEAST_HEADROOM = 1 - 2e-5


@traced_once("holds_rates")
def _while_d1_sends(
    budget: Budget, cancels: Choice, x: Array, y: Array, z: Array, *, holds_rates: bool
) -> Array:
    """The lower headroom of two steps: the BS decoding m1, and d2 decoding the CU."""
    _, noise = interference_plus_noise(budget, budget.left_of(cancels.d2), x, y, z)
    m2_at_bs = budget.left_of(cancels.m2_first) * budget.d2_at_bs * y
    # The SINR of m1 at the BS over that at d2. The sender's power divides out.
    m1 = ratio(budget.d1_at_bs * noise, budget.d1_at_d2 * (1 + budget.cu_at_bs * z + m2_at_bs))
    if holds_rates:  # m1 is then slowed until the BS has its margin
        m1 = largest(m1, budget.margin)
    cu_sinr = fusible_divide(budget.cu_at_d2 * z, 1 + budget.d1_at_d2 * x + budget.d2_at_d2 * y)
    cu = ratio(cu_sinr, budget.cu_target)
    no_step = huge(cu)
    return smallest(
        jnp.where(cancels.m1, m1, no_step),
        jnp.where(cancels.d2 & (budget.cu_target > 0), cu, no_step),
    )


def headroom(budget: Budget, plan: Plan) -> Array:
    """The worst cancellation step's SINR over the SINR that it needs; huge if there is no step."""
    x, y, turns, cancels = plan.x, plan.y, plan.takes_turns, plan.cancels
    steps = partial(_while_d1_sends, holds_rates=plan.decodable is not None)
    first, second = budget, budget.swapped()
    if plan.cu_nats is not None:  # the CU codes above its minimum rate
        sinrs = sinrs_of(budget, plan)
        first = first._replace(cu_target=sinrs.cu_slot1)
        second = second._replace(cu_target=sinrs.cu_slot2)
    return smallest(
        steps(first, cancels, x, jnp.where(turns, 0.0, y), plan.z1),
        steps(second, cancels.swapped(), y, jnp.where(turns, 0.0, x), plan.z2),
    )
