"""Compiles a job's programs ahead, from shapes. One after another, they would idle most cores."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import jax
import numpy as np

from mutsic_jax.engine.alone import Alone, all_alone
from mutsic_jax.engine.blocks import Blocks
from mutsic_jax.engine.driver import Batch, cu_arguments, sum_batch
from mutsic_jax.engine.outcome import Links, outcome
from mutsic_jax.engine.redo import one_realization
from mutsic_jax.engine.sharing import Step, with_references
from mutsic_jax.engine.sizes import for_chosen_links
from mutsic_jax.engine.sums import LinkCounts, Sums, references_of
from mutsic_jax.engine.table import fill_tables
from mutsic_jax.power.cell_scheme import CellScheme
from mutsic_jax.power.vectorise import link_shape


def compilations(
    batch: Batch, steps: Sequence[Step], blocks: Blocks | None
) -> Iterator[Callable[[], object]]:
    """A call that compiles each program which `Driver.sums` needs for these steps.

    Of the batch's arrays only the shapes and dtypes matter. The programs of a scheme that must be
    given keys or powers are left until those are there.
    """
    steps, (pairs, _, count) = with_references(steps), link_shape(tuple(batch.fields.values()))
    steps = [s for s in steps if not (s.scheme.is_random or isinstance(s.scheme, CellScheme))]
    cu = jax.ShapeDtypeStruct((pairs, count), np.int32)
    totals, mask = (jax.ShapeDtypeStruct((count,), dtype) for dtype in (np.float64, np.bool_))
    other, counts = Sums(None, totals, totals), LinkCounts(totals, totals)
    compile_tables = partial(blocks.compile, fill_tables) if blocks else fill_tables.compile
    for (schemes, parameters), weight in dict.fromkeys((s.family, s.weight) for s in steps):
        known = Links(batch.links(parameters).known)
        yield partial(compile_tables, known, schemes, parameters.rules, weight)
    if blocks is None:
        link = steps[0].parameters.link(batch.fields)
        yield partial(all_alone.compile, *cu_arguments(link, steps[0]))
        if link.h_d.dtype == np.float32:
            yield partial(one_realization.compile, batch.known_gains, np.int32(0))
    for step in steps:
        links, static = batch.links(step.parameters), (step.scheme, step.parameters.rules)
        if blocks is None:
            references = references_of(
                step, Alone(totals, totals), lambda _: other, lambda _: counts
            )
            yield partial(sum_batch.compile, links, cu, references, mask, *static)
        else:
            yield partial(for_chosen_links(blocks).compile, outcome, (links, mask), *static)
