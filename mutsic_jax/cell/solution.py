"""Solves any number of links in float64, from NumPy to NumPy."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from mutsic_jax.cell.rate_tables import table_entry
from mutsic_jax.power.audit import headroom
from mutsic_jax.power.budget import link_budget
from mutsic_jax.power.plan import to_allocation
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import Fallback
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.programs import is_small_job, program

# Every table is cut and padded to one of these sizes, so that one compiled program serves them all.
_BLOCK_LINKS, _SMALL_JOB_BLOCK_LINKS = 4096, 512


class Solution(NamedTuple):
    """One scheme's answer for some links.

    Attributes:
        allocation: Rates, powers and modes.
        sic_headroom_db: The SINR of the worst cancellation step over the SINR that it needs.
            Negative means that the message could not be decoded. NaN where SIC is not used.
    """

    allocation: Allocation
    sic_headroom_db: Annotated[NDArray[np.float64], "*links"]


def in_blocks(elementwise: Callable[..., Any], link: Link, *fixed: Any) -> Any:
    """Runs a `program` in float64. Its outputs take the link's broadcast shape."""
    shape, blocks = link_shape(link), []
    count = math.prod(shape)
    small_job = is_small_job(count)
    size = _SMALL_JOB_BLOCK_LINKS if small_job else _BLOCK_LINKS
    fields = jax.tree.map(lambda field: np.broadcast_to(field, shape), link)

    def block(field: NDArray[Any], start: int) -> NDArray[np.float64]:
        return np.resize(field.flat[start : start + size].astype(np.float64), size)

    with jax.enable_x64(True):
        for start in range(0, count, size):
            part = jax.tree.map(partial(block, start=start), fields)
            blocks.append(elementwise(part, *fixed, small_job=small_job))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count].reshape(shape), *blocks)


@program("scheme", "fallback")
def _solve(link: Link, scheme: Scheme, fallback: Fallback) -> tuple[Allocation, Array, Array]:
    budget = link_budget(link)
    plan = scheme.decide(link, budget, fallback)
    return to_allocation(link, budget, plan), headroom(budget, plan), table_entry(plan)


def solve_links(link: Link, scheme: Scheme, fallback: Fallback) -> Solution:
    """A scheme's answer for every link."""
    allocation, ratio, _ = in_blocks(_solve, link, scheme, fallback)
    with np.errstate(divide="ignore"):
        return Solution(allocation, np.where(allocation.uses_sic, 10 * np.log10(ratio), np.nan))


def small_table(link: Link, scheme: Scheme, fallback: Fallback) -> NDArray[np.float64]:
    """A rate table from the program that `solve_links` needs anyway, whatever the cell's size."""
    return in_blocks(_solve, link, scheme, fallback)[2]
