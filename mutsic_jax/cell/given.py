"""Hands a given cell, or a batch of its realizations, to the engine in float64."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from types import MappingProxyType
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.cus_alone import cus_alone
from mutsic_jax.cell.pairing import CellAllocation, Pairing
from mutsic_jax.cell.view import KnownCells
from mutsic_jax.channel.draws import Shape, chunk_key_words, chunk_priorities
from mutsic_jax.channel.layout import Layout
from mutsic_jax.common.progress import progress_bar
from mutsic_jax.engine import sizes
from mutsic_jax.engine.allocations import Solved, tables_by_solving
from mutsic_jax.engine.alone import Alone
from mutsic_jax.engine.answers import Answers
from mutsic_jax.engine.driver import Batch, Driver
from mutsic_jax.engine.outcome import Links, chosen_links
from mutsic_jax.engine.sharing import Family, Step, plan_steps, with_references
from mutsic_jax.engine.sums import LinkCounts
from mutsic_jax.engine.table import D2D_RATE
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.axes import Reading
from mutsic_jax.problem.link import Gains, Link
from mutsic_jax.settings.scenario import Scenario
from mutsic_jax.xla.devices import ahead, computing_on, host_cores, side_by_side


class Cell(NamedTuple):
    """The links among which to choose.

    Attributes:
        link: NumPy arrays, or scalars.
        pairs, cus, realizations, layout, reading: As in `CellAllocation`.
        listed: Which links exist. None means all.
        given_labels: The labels along each axis of labelled arrays, in the order that they had.
        known: The gains that the allocator knows. None is perfect CSI.
    """

    link: Annotated[Link, "#D #K #N"]
    pairs: Sequence[str]
    cus: Sequence[str]
    realizations: Sequence[str] | None = None
    listed: Annotated[NDArray[np.bool_], "D K N"] | None = None
    layout: Layout | None = None
    reading: Reading | None = None
    given_labels: Mapping[str, Sequence[str]] = MappingProxyType({})
    known: Annotated[Gains, "#D #K #N"] | None = None


# Gives a `CellPolicy`'s answers for some realizations, from what it may see of them and a seed.
Ask = Callable[[Step, range, Callable[[range], KnownCells], int], Answers]


def _known_cells(cell: Cell, first_realization: int, wanted: range) -> KnownCells:
    """Some of the cell's realizations. The nearest stands in for one that it does not have."""
    places = (np.array(wanted) - first_realization).clip(0, link_shape(cell.link)[2] - 1)
    known = Links.of(cell.link, cell.known).known
    return KnownCells(known, lambda: cell.layout, cell.listed).part(places)


def _drivers(
    cell: Cell, seed: int, first_realization: int, ask: Ask | None, cores: int
) -> Iterator[tuple[slice, Driver]]:
    """A driver for each batch of the cell's realizations, and which those are."""
    pairs, cus, count = link_shape(cell.link)
    shape = Shape(pairs, cus, min(count, max(1, sizes.LINKS_PER_BATCH // (pairs * cus))))
    size, cells = shape.realizations, partial(_known_cells, cell, first_realization)
    fill = tables_by_solving if pairs * cus * count <= sizes.SMALL_INPUT_LINKS else None
    # The last batch overlaps the one before, so that all have one shape and compile once.
    for start in (*range(0, count - size, size), count - size):
        span = slice(start, start + size)
        link, known, listed = jax.tree.map(
            lambda f, span=span: f[..., span] if f.shape[2:] > (1,) else f,
            (cell.link, cell.known, cell.listed),
        )
        own = range(first_realization + start, first_realization + start + size)
        batch = Batch(
            link._asdict(),
            size,
            lru_cache(1)(partial(chunk_priorities, seed, own.start, shape)),
            known,
            listed,
            key_words=lru_cache(1)(partial(chunk_key_words, seed, own.start, shape)),
            ask=ask and (lambda step, own=own: ask(step, own, cells, seed)),  # type: ignore[misc]
        )
        yield span, Driver(batch, None, cores, fill)


def as_given(cell: Cell, values: Annotated[NDArray[Any], "... N"]) -> Annotated[Any, "*R ..."]:
    """Puts realizations first, as users have them, or drops that axis from a single cell."""
    first = np.array(np.moveaxis(values, -1, 0), order="C")
    return first[0] if cell.realizations is None else first


def pairing_of(
    cell: Cell,
    cu: Annotated[NDArray[np.int32], "D N"],
    solved: Solved,
    scenario: Scenario,
    alone: Alone,
) -> Pairing:
    """A matching with its links, rates and powers, with the axes that the user gave."""
    listed = np.broadcast_to(True if cell.listed is None else cell.listed, link_shape(cell.link))
    cu, link, solved, present = jax.tree.map(
        lambda values: as_given(cell, np.broadcast_to(values, cu.shape)),
        (cu, chosen_links(cell.link, cu), solved, listed.any(axis=1)),
    )
    own = {"links": listed.sum((0, 1)), "_alone": alone, **solved._asdict()}
    return Pairing(cu, link, present=present, scenario=scenario, **own)


def allocate_cell(
    cell: Cell,
    schemes: Sequence[Scheme],
    scenario: Scenario,
    seed: int,
    *,
    first_realization: int = 0,
    keep_tables: bool = False,
    ask: Ask | None = None,
    job_realizations: int = 0,
    cores: int | None = None,
) -> CellAllocation:
    """Matches pairs to CUs under each scheme.

    Whatever is random is as in a Monte Carlo with this seed, from `first_realization` on.
    `job_realizations` is the size of the job, if the cell's realizations are only a part of it. By
    default it may use all `cores`.
    """
    scenario = scenario.replace(pairs=len(cell.pairs), cus=len(cell.cus))
    alone = cus_alone(cell.link, cell.listed, cell.cus, scenario.objective)
    asked = plan_steps(schemes, scenario, {})
    steps, (pairs, _, count) = with_references(asked), link_shape(cell.link)

    def results(driver: Driver, step: Step) -> tuple[Any, ...]:
        """Arrays over a batch's realizations, or None for what is not wanted."""
        is_kept = keep_tables and step in asked and step.scenario is None
        return (
            *driver.pairs(step, pairs * (job_realizations or count)),
            driver.link_counts(step) if step.optimum else None,
            driver.table(replace(step, weight=D2D_RATE)).weight_bps if is_kept else None,
        )

    def pairing(cu: Any, solved: Solved, counts: LinkCounts | None, rates_bps: Any) -> Pairing:
        table_bps = None if rates_bps is None else as_given(cell, rates_bps)
        own = pairing_of(cell, cu, solved, scenario, alone)
        if counts is not None:
            own = replace(
                own, links=counts.links.astype(int), illegal_links=counts.infeasible_links
            )
        return replace(own, rate_table_bps=table_bps)

    def allocate_family(family: Family) -> dict[Step, Pairing]:
        own, whole = [step for step in steps if step.family == family], None

        def of_batch(batch: tuple[slice, Driver]) -> tuple[slice, list[Any]]:
            return batch[0], [results(batch[1], step) for step in own]

        batches = _drivers(cell, seed, first_realization, ask, cores or host_cores())
        cost = max(step.scheme.cost_under(step.parameters.rules) for step in own)
        at_once = min(sizes.input_threads(cost, cores), sizes.MAX_BATCHES)
        for span, part in ahead(of_batch, batches, at_once):
            whole = whole or jax.tree.map(lambda v: np.empty((*v.shape[:-1], count), v.dtype), part)
            for room, values in zip(*map(jax.tree.leaves, (whole, part)), strict=True):
                room[..., span] = values
            finished[family] = span.stop
            report(sum(finished.values()), len(finished) * count)
        assert whole is not None
        return {step: pairing(*whole.pop(0)) for step in own}

    families = list(dict.fromkeys(step.family for step in steps if step.scenario is None))
    finished = dict.fromkeys((step.family for step in steps), 0)
    device = sizes.input_device(math.prod(link_shape(cell.link)))
    with computing_on(device), progress_bar(None, "Allocating") as report:
        done = {s: p for part in side_by_side(allocate_family, families) for s, p in part.items()}
        for step in steps:
            if step not in done:  # a user's Python runs on their thread, where Ctrl-C reaches it
                done |= allocate_family(step.family)
    for step in steps:
        baseline, optimum = (done[s] if s else None for s in (step.baseline, step.optimum))
        done[step] = replace(done[step], baseline=baseline, optimum=optimum)
    return CellAllocation(
        {step.scheme.name: done[step] for step in asked},
        cell.pairs,
        cell.cus,
        cell.realizations,
        cell.layout,
        0 if cell.listed is None else int(cell.listed.size - cell.listed.sum()),
        scenario.fallback,
        cell.reading,
        cell.known is not None,
    )
