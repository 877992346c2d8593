"""The CU's best power beside given device powers, under `sum_rate` or `cu_rate`.

In one SIC mode the feasible CU powers form an interval. `cu_rate` takes its top. The sum rate is
smooth within it, and is searched.
"""

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.numerics import ratio
from mutsic_jax.power.trade_off.modes import INFEASIBLE, ModeLink, Modes, Setting, best_setting
from mutsic_jax.power.trade_off.search import Effort, maximise
from mutsic_jax.problem.objective import Objective
from mutsic_jax.xla.fusion import fusible_divide
from mutsic_jax.xla.vector_math import largest, smallest, vectorised_log1p

_EFFORT = Effort(12, 1, 24)


def best_cu_power(
    budget: Budget, x: Array, y: Array, modes: list[Modes], objective: Objective, tolerance: float
) -> Array:
    """The CU's power of highest value, or its limit if no power is feasible."""
    x, y, _ = jnp.broadcast_arrays(x, y, sum(budget.snrs) + budget.z_min)
    slack = 1 + tolerance / 2  # for powers that were rounded. The other half is for this rounding

    def best_in(link: ModeLink) -> Setting:
        on_x, on_y = link.needs()
        lowest = largest(
            *(budget.cu_target * bound.at(x, y) for bound in link.cu),
            *(plane.at(x, y) for plane in link.pmcs_on_z),
        )
        needs = [(need, x, y) for need in on_x] + [(need, y, x) for need in on_y]
        tops = [
            jnp.where(need.base + need.cu > 0, need.highest_z(slack * own, other), 1.0)
            for need, own, other in needs
        ]
        highest = smallest(jnp.ones_like(x), *tops)
        feasible = (lowest <= slack * highest) & (highest > 0) & link.pmcs_can_hold()

        def score_at(z: Array) -> Array:
            point, cu_sinr, *_ = link.setting(x, y, z)
            rates = map(vectorised_log1p, (point.objective, cu_sinr))
            return objective.value(*rates, budget.cu_weight)

        z = highest
        if objective.d2d_weight:
            per_z = largest(link.setting(x, y, 1.0).cu_sinr, 1.0)
            ends = per_z * smallest(lowest, highest), per_z * highest
            sinr, _ = maximise(lambda sinr: score_at(fusible_divide(sinr, per_z)), *ends, _EFFORT)
            z = smallest(ratio(sinr, per_z), highest)
        return link.setting(x, y, z)._replace(score=jnp.where(feasible, score_at(z), INFEASIBLE))

    best = best_setting(*(own.best(budget, best_in) for own in modes))
    return jnp.where(best.score >= 0, best.point.z, 1.0)
