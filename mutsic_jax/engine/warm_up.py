"""Compiles a job's programs ahead, from shapes. One after another, they would idle most cores."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import jax
import numpy as np

from mutsic_jax.engine.alone import Alone, all_alone
from mutsic_jax.engine.blocks import Blocks
from mutsic_jax.engine.driver import Fields, cu_arguments, sum_batch
from mutsic_jax.engine.outcome import Links, outcome
from mutsic_jax.engine.sharing import Step, with_references
from mutsic_jax.engine.sums import Sums, references_of
from mutsic_jax.engine.table import fill_tables
from mutsic_jax.power.vectorise import link_shape


def compilations(
    fields: Fields, steps: Sequence[Step], blocks: Blocks | None
) -> Iterator[Callable[[], object]]:
    """A call that compiles each program which `Driver.sums` needs for these steps.

    `fields` are a batch's known ones, of which only the shapes and dtypes matter.
    """
    steps, (pairs, _, count) = with_references(steps), link_shape(tuple(fields.values()))
    cu = jax.ShapeDtypeStruct((pairs, count), np.int32)
    totals, mask = (jax.ShapeDtypeStruct((count,), dtype) for dtype in (np.float64, np.bool_))
    other = Sums(None, totals, totals)
    compile_tables = partial(blocks.compile, fill_tables) if blocks else fill_tables.compile
    for (schemes, parameters), weight in dict.fromkeys((s.family, s.weight) for s in steps):
        yield partial(compile_tables, parameters.link(fields), schemes, parameters.rules, weight)
    if blocks is None:
        yield partial(all_alone.compile, *cu_arguments(steps[0].parameters.link(fields), steps[0]))
    for step in steps:
        links, static = Links(step.parameters.link(fields)), (step.scheme, step.parameters.rules)
        if blocks is None:
            references = references_of(step, Alone(totals, totals), lambda _: other, totals)
            yield partial(sum_batch.compile, links, cu, references, mask, *static)
        else:
            yield partial(blocks.compile, outcome, (links, mask), *static)
