"""Stage 2: chooses each pair's CU from a table, by one of the rules or by a policy's function."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from mutsic_jax.engine import sizes
from mutsic_jax.engine.blocks import in_blocks
from mutsic_jax.engine.table import Table
from mutsic_jax.errors import InputError
from mutsic_jax.matching.munkres import UNSERVED, Decision
from mutsic_jax.matching.rules import assign, first_shared_cu
from mutsic_jax.power.policy_scheme import PolicyScheme, matched_by
from mutsic_jax.problem.choices import Admission, Rule
from mutsic_jax.xla.programs import program

# Gives a random number for each link. Only a random assignment calls it.
Priorities = Callable[[], Annotated[NDArray[np.float32], "D K N"]]


class Matching(NamedTuple):
    """How to match a table.

    Attributes:
        pairs, cus: Only this many, the first ones, take part.
        in_bps: Whether to match in bit/s even among channels of one width, which costs a copy.
            Rounding breaks ties, and a policy's results depend on how.
        admission: None if no weight is negative and each link of some weight may be taken.
    """

    rule: Rule | PolicyScheme
    pairs: int
    cus: int
    in_bps: bool = False
    admission: Admission | None = None


def _admitted(weight: Annotated[NDArray[Any], "D K N"], matching: Matching) -> NDArray[Any]:
    """Weights that are positive on the links that may be matched, and zero on the others."""
    if matching.admission != "most":
        return weight if matching.admission is None else np.maximum(weight, 0)
    # Serving one more pair must outweigh any total.
    widest = np.abs(weight).max((0, 1), where=np.isfinite(weight), initial=0).astype(np.float64)
    return np.where(weight != 0, weight + (2 * min(matching.pairs, matching.cus) + 1) * widest, 0)


def match(
    table: Table,
    matching: Matching,
    priorities: Priorities | None = None,
    count: int | None = None,
    threads: int = 1,
) -> Decision:
    """Matches each realization of a table, or the first `count`, on so many threads."""
    rule, pairs, cus, in_bps, _ = matching
    cu = np.full(table.weight.shape[::2], UNSERVED, np.int32)
    uncertain, first = np.zeros(table.weight.shape[2], np.bool_), np.s_[..., :count]
    if isinstance(rule, PolicyScheme):
        weight = _admitted(table.weight_bps[:pairs, :cus, :count], matching)
        cu[:pairs, :count] = _own_match(weight, rule)
    else:
        weight = table.weight_bps if in_bps or np.size(table.bandwidth) > 1 else table.weight
        drawn = priorities()[first] if priorities and rule == "random" else None
        weight = _admitted(weight[first], matching)
        cu[first], uncertain[first] = assign(weight, rule, pairs, cus, drawn, threads)
    return Decision(cu, uncertain)


@program("scheme")
def _match_all(weights_bps: Array, scheme: PolicyScheme) -> Array:
    return jax.vmap(partial(matched_by, scheme.policy), in_axes=-1, out_axes=-1)(weights_bps)


def _own_match(
    weights_bps: Annotated[NDArray[np.float64], "D K N"], scheme: PolicyScheme
) -> Annotated[NDArray[np.int32], "D N"]:
    """A policy's own matching, checked. A pair that it puts on a link of no weight is unserved."""
    pairs, cus, count = weights_bps.shape
    size = max(1, sizes.LINKS_PER_OWN_MATCHING // max(pairs * cus, 25))
    cu = in_blocks(lambda block: _match_all(block, scheme), weights_bps, count, size)
    where = f"policy {scheme.name}: its matching gives"
    if (unknown := cu[(cu < UNSERVED) | (cu >= cus)]).size:
        raise InputError(f"{where} CU {unknown[0]}, but CUs are 0 to {cus - 1}, and -1 is none")
    cu = cu.astype(np.int32)
    usable = np.take_along_axis(weights_bps, cu.clip(0)[:, None], 1)[:, 0] > 0
    cu = np.where(usable, cu, UNSERVED)
    if shared := first_shared_cu(cu):
        one, other, n = shared
        raise InputError(f"{where} CU {cu[one, n]} to both pair {one} and pair {other}")
    return cu
