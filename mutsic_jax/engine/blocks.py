"""Runs a program over blocks of a fixed size, so that one compiled form serves any input."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.xla.devices import ahead
from mutsic_jax.xla.options import Options
from mutsic_jax.xla.programs import Program

_MAX_FLATTENED_LINKS = 500_000  # past which a shared field is read in place, to spare memory


def in_blocks(
    function: Callable[[Any], Any], arrays: Any, count: int, size: int, threads: int = 1
) -> Any:
    """Applies a function to a tree of arrays, `size` of the `count` on their last axis at a time.

    The last block is filled up with repeats. A scalar goes to every block as it is.
    """

    def block(values: Any, start: int) -> Any:
        if isinstance(values, np.flatiter):
            return np.resize(values[start : start + size], size)
        if not values.ndim:
            return values
        part = values[..., start : start + size]
        return part if part.shape[-1] == size else part.take(np.arange(size), -1, mode="wrap")

    blocks = (jax.tree.map(partial(block, start=start), arrays) for start in range(0, count, size))
    if threads > 1 and count > size:  # XLA runs the calls of one thread in turn
        results = [*ahead(lambda own: jax.block_until_ready(function(own)), blocks, threads)]
    else:
        results = [*map(function, blocks)]
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1)[..., :count], *results)


class Blocks(NamedTuple):
    """How links are solved in flat blocks.

    Attributes:
        links: How many a block holds.
        effort: How hard the compiler works on the programs.
        threads: How many blocks may be solved at once.
    """

    links: int
    effort: Options
    threads: int = 1

    def run(self, program: Program, links: Any, *static: Any) -> Any:
        """Runs a program that treats each link alone. Its outputs take the links' shape, in NumPy.

        `links`, its first argument, is a tree of arrays that broadcast together.
        """
        shape = link_shape(links)
        count = math.prod(shape)

        def flat(field: Any) -> Any:
            if not field.ndim:
                return field
            whole = np.broadcast_to(field, shape)
            return whole.ravel() if count <= _MAX_FLATTENED_LINKS else whole.flat

        def on_block(block: Any) -> Any:
            return program(block, *static, effort=self.effort)

        results = in_blocks(on_block, jax.tree.map(flat, links), count, self.links, self.threads)
        return jax.tree.map(lambda values: values.reshape(shape), results)

    def compile(self, program: Program, links: Any, *static: Any) -> None:
        """Compiles what `run` would call. Only the dtypes of `links` matter."""
        block = jax.tree.map(
            lambda field: jax.ShapeDtypeStruct((self.links,) * bool(field.ndim), field.dtype), links
        )
        program.compile(block, *static, effort=self.effort)
