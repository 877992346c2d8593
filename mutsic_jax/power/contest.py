"""An argmax over a fixed table, whose rows are data so that each kind is compiled only once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mutsic_jax.power.numerics import huge, rounding, select
from mutsic_jax.xla.fusion import Tree, computed_once

Row = TypeVar("Row")


def as_columns(rows: Sequence[Row]) -> Row:
    """One row whose fields are arrays over them all."""
    return jax.tree.map(lambda *column: np.array(column), *rows)


def best_row(
    links: Tree, rounds: Sequence[tuple[Callable[[Tree, Row], Array], Sequence[Row]]]
) -> tuple[Row, Array]:
    """Each link's best row, and its score. Of rows that are equal but for rounding, the first wins.

    No gradient passes through the contest, so work the winner out again.

    Args:
        links: Arrays that broadcast together.
        rounds: Each is a function that scores one row for all links, and its rows.
    """
    links = jax.lax.stop_gradient(links)
    arrays = jax.tree.leaves(links)
    shape, dtype = jnp.broadcast_shapes(*map(jnp.shape, arrays)), jnp.result_type(*arrays)

    def play(score: Callable[[Tree, Row], Array], best: Any, entry: Any) -> tuple[Any, None]:
        number, row = entry
        rival, held = computed_once(score(links, row)), best[1]
        return select(rival > held + jnp.abs(held) * rounding(held), (number, rival), best), None

    best = jnp.zeros(shape, jnp.int32), jnp.full(shape, -(huge(dtype.type(0)) ** 2), dtype)
    table: list[Row] = []
    for score, rows in rounds:
        numbers = np.arange(len(table), len(table) + len(rows), dtype=np.int32)
        best, _ = jax.lax.scan(partial(play, score), best, (numbers, as_columns(rows)))
        table += rows
    return jax.tree.map(lambda column: jnp.asarray(column)[best[0]], as_columns(table)), best[1]
