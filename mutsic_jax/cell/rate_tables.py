"""Rate tables on the device: the one-link solvers lifted over pair x CU x realization.

A batch of cells is a `Link` whose fields are scalars or have shape [#D, #K, #N]. Realizations come
last, so that every loop runs over contiguous memory however small the cell is.
"""

from collections.abc import Sequence
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mutsic_jax.power.budget import Budget, link_budget
from mutsic_jax.power.plan import Plan
from mutsic_jax.power.policy_scheme import PolicyScheme
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.power.vectorise import link_shape, over_links
from mutsic_jax.problem.choices import LinkRules
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.shapes import AnyArray
from mutsic_jax.xla.vector_math import largest, smallest

# How near 1 a load is in doubt. Float32 draws move 98 loads in 100 by less.
DOUBTFUL_LOAD = 5e-6
_MOST_FLOAT32_SNR = 1e16


def table_entry(scheme: Scheme, plan: Plan) -> Array:
    """The D2D rate in nat/s/Hz. An infeasible link has 0, or -1 if it is a policy's to count."""
    return jnp.where(plan.feasible, plan.nats, -1.0 if isinstance(scheme, PolicyScheme) else 0.0)


def _is_beyond_float32(scheme: Scheme, budget: Budget, rules: LinkRules) -> Array:
    """Whether an SNR is too large, or rounding could put the link on either side of a jump."""
    loads = [
        budget.z_min,
        *(scheme.discontinuities(budget, rules) if scheme.discontinuities else ()),
    ]
    nearest = smallest(*(jnp.abs(load - 1) for load in loads))
    return (nearest < DOUBTFUL_LOAD) | (largest(*budget.snrs) > _MOST_FLOAT32_SNR)


def rate_tables(
    cells: Annotated[Link, "#D #K #N"], schemes: Sequence[Scheme], rules: LinkRules
) -> list[Annotated[Array, "D K N"]]:
    """Each scheme's `table_entry` for every link. In float32 it is infinite where in doubt."""

    def rates(link: Link) -> list[Array]:
        budget = link_budget(link)
        entries = [table_entry(s, s.decide(link, budget, rules, "table")) for s in schemes]
        if link.h_d.dtype != jnp.float32:
            return entries
        doubts = [_is_beyond_float32(scheme, budget, rules) for scheme in schemes]
        return [jnp.where(d, jnp.inf, entry) for d, entry in zip(doubts, entries, strict=True)]

    return over_links(rates, cells)


def chosen_links(
    cells: Annotated[Link, "#D #K #N"], cu: Annotated[AnyArray, "D N"]
) -> Annotated[Link, "#D #N"]:
    """Each pair's link on its CU's channel, in JAX or NumPy. An unserved pair gets the first's."""
    shape, cu = link_shape(cells), cu.clip(0)

    def pick(field: AnyArray) -> AnyArray:
        if field.ndim == 0:
            return field
        if field.shape[1] == 1:
            return field[:, 0]
        if isinstance(cu, np.ndarray):
            return np.take_along_axis(np.broadcast_to(field, shape), cu[:, None], 1)[:, 0]
        # By one flat index, which XLA gathers twice as fast as by three.
        pairs, cus, count = field.shape
        pair, cell = (jnp.arange(size, dtype=cu.dtype) for size in (pairs, count))
        at = field.ravel().at[(pair[:, None] * cus + cu) * count + cell]
        return at.get(mode="promise_in_bounds", wrap_negative_indices=False)

    return jax.tree.map(pick, cells)
