"""Argmax by scan over a fixed table of cases, so that each kind of case is compiled only once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mutsic_jax.power.numerics import huge, rounding, select
from mutsic_jax.xla.fusion import Tree

Row = TypeVar("Row")


class _Entry(NamedTuple):
    number: Array
    score: Array


def as_columns(rows: Sequence[Row]) -> Row:
    """The rows as one row, each of whose fields is an array over the rows."""
    return jax.tree.map(lambda *column: np.array(column), *rows)


def best_row(
    links: Tree, groups: Sequence[tuple[Callable[[Tree, Row], Array], Sequence[Row]]]
) -> tuple[Row, Array]:
    """Each link's best row, and its score. Of rows that are equal but for rounding, the first wins.

    No gradient passes through the scan, so a caller that needs one evaluates the best row again.

    Args:
        links: Arrays that broadcast together.
        groups: Each is a function that scores one row for all links, and the rows that it scores.
    """
    links = jax.lax.stop_gradient(links)
    arrays = jax.tree.leaves(links)
    shape, dtype = jnp.broadcast_shapes(*map(jnp.shape, arrays)), jnp.result_type(*arrays)

    def better(best: _Entry, other: _Entry) -> _Entry:
        return select(
            other.score > best.score + jnp.abs(best.score) * rounding(best.score), other, best
        )

    # A row's scores are compared one step late. Being carried, they are then computed in one loop
    # and stored, where XLA would otherwise cut the kernel up for the comparison's two results.
    def step(score: Callable[[Tree, Row], Array], carry: Any, entry: Any) -> tuple[Any, None]:
        number, row = entry
        return (better(*carry), _Entry(number, jnp.broadcast_to(score(links, row), shape))), None

    lowest = jnp.full(shape, -(huge(dtype.type(0)) ** 2), dtype)
    carry = _Entry(jnp.zeros(shape, jnp.int32), lowest), _Entry(jnp.int32(0), lowest)
    table: list[Row] = []
    for score, rows in groups:
        numbers = np.arange(len(table), len(table) + len(rows), dtype=np.int32)
        carry, _ = jax.lax.scan(partial(step, score), carry, (numbers, as_columns(rows)))
        table += rows
    winner = better(*carry)
    row = jax.tree.map(lambda column: jnp.asarray(column)[winner.number], as_columns(table))
    return row, winner.score
