"""One unit of work: some points that share their channels, over a range of realizations."""

from collections.abc import Sequence
from concurrent.futures import CancelledError
from functools import lru_cache, partial
from threading import Event
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.pipeline import Batch, Tally
from mutsic_jax.cell.rate_tables import chosen_links
from mutsic_jax.cell.small_batch import SmallBatch, TinyBatch
from mutsic_jax.cell.solution import only_where, solve_links
from mutsic_jax.cell.steps import Step, plan_steps
from mutsic_jax.channel.draws import (
    Shape,
    blank_gains,
    chunk_gains,
    chunk_lots,
    draw_type,
    gains_of_cells,
)
from mutsic_jax.engine.statistics import TERMS
from mutsic_jax.errors import InputError
from mutsic_jax.matching.munkres import UNSERVED, prepare_munkres
from mutsic_jax.monte_carlo.job import Job
from mutsic_jax.monte_carlo.samples import TOTALS, Samples, empty_samples, pair_values
from mutsic_jax.problem.link import Gains
from mutsic_jax.settings.scenario import Scenario
from mutsic_jax.settings.study import Study
from mutsic_jax.xla.devices import Device, computing_on, device_label
from mutsic_jax.xla.direct_cpu import direct
from mutsic_jax.xla.memory import keep_freed_memory
from mutsic_jax.xla.programs import compile_side_by_side

_TINY_BATCH_LINKS = 5000


class Task(NamedTuple):
    """A part of a job.

    Attributes:
        points: Each scenario's index in the study.
        shape: The chunk's size. A point with fewer pairs or CUs uses the first ones.
        start, stop: The range of realizations.
        number: The task's place in line, which spreads tasks over devices.
    """

    points: tuple[int, ...]
    scenarios: tuple[Scenario, ...]
    shape: Shape
    start: int
    stop: int
    number: int


class Summary(NamedTuple):
    """A task's sums, what the study keeps of its realizations, and the device that it ran on."""

    sums: Annotated[NDArray[np.float64], "points schemes terms"]
    kept: Samples
    device: str


def _draw(job: Job, task: Task, start: int) -> Gains:
    dtype = draw_type(job.study.precision, task.scenarios)
    chunk = task.scenarios[0], job.study.seed, start, task.shape, dtype, job.sampler
    return chunk_gains(*chunk, small_job=job.is_small)


def _in_float64(job: Job, task: Task, start: int, cells: tuple[int, ...]) -> Batch:
    """Some cells of the chunk at `start`, as a run in float64 has them."""
    seed, shape = job.study.seed, task.shape
    gains = gains_of_cells(task.scenarios[0], seed, start, shape, job.sampler, cells)
    kind = TinyBatch if len(cells) * shape.pairs * shape.cus <= _TINY_BATCH_LINKS else SmallBatch
    return kind(
        gains._asdict(),
        lambda: chunk_lots(seed, start, shape)[..., cells],
        count=len(cells),
        threads=1,
    )


def _batch(job: Job, task: Task, start: int, gains: Gains, count: int, threads: int) -> Batch:
    kind = SmallBatch if job.is_small else Batch
    lots = partial(chunk_lots, job.study.seed, start, task.shape)
    in_float64 = lru_cache(1)(partial(_in_float64, job, task, start))
    return kind(gains._asdict(), lots, count=count, threads=threads, in_float64=in_float64)


def _pairs_of(study: Study, batch: Batch, step: Step) -> dict[str, Annotated[NDArray[Any], "D N"]]:
    cu, _, doubtful = batch.match(step)
    link = chosen_links(jax.tree.map(np.asarray, batch.cells(step.radio)), cu)
    solution = solve_links(link, step.scheme, step.radio.rules, study.realizations * step.pairs)
    values = pair_values(cu, only_where(cu != UNSERVED, solution).allocation)
    values = {name: np.array(array[: step.pairs]) for name, array in values.items()}
    if doubtful:
        assert batch.in_float64 is not None
        for name, exact in _pairs_of(study, batch.in_float64(doubtful), step).items():
            values[name][:, doubtful] = exact
    return values


def _to_keep(study: Study, batch: Batch, step: Step) -> dict[str, Annotated[NDArray[Any], "*D N"]]:
    kept = {TOTALS: np.asarray(batch.tally(step).totals_mbps)} if study.keep_totals else {}
    return kept | (_pairs_of(study, batch, step) if study.keep_pairs else {})


def _compile_ahead(job: Job, task: Task, steps: Sequence[Step]) -> None:
    """All programs at once. Reached in their turn, they would leave most cores idle."""
    study, shape = job.study, task.shape
    dtype = draw_type(study.precision, task.scenarios)
    rehearsals = _batch(job, task, task.start, blank_gains(shape, dtype), 1, 1).rehearsals(steps)
    tables = study.realizations * len(task.points) * sum(step.rule == "optimal" for step in steps)
    rehearsals.append(partial(prepare_munkres, shape.pairs, shape.cus, tables, dtype))
    compile_side_by_side([partial(_draw, job, task, task.start), *rehearsals])


def run_task(
    job: Job, task: Task, devices: Sequence[Device], threads: int, abandoned: Event | None = None
) -> Summary:
    """Works through the task's realizations a chunk at a time, on the device whose turn it is.

    `threads` may share the matching of a chunk. Once `abandoned` is set, no further table is begun.
    """

    def tally(batch: Batch, step: Step) -> Tally:
        if abandoned is not None and abandoned.is_set():
            raise CancelledError
        try:
            return batch.tally(step)
        except FloatingPointError:
            raise InputError(
                "the signal-to-noise ratios overflow; check the powers, the noise, the path loss "
                "and the shadowing"
            ) from None

    device = devices[task.number % len(devices)]
    if job.runs_direct:
        device = direct(device)
    sums = np.zeros((len(task.points), len(job.schemes), len(TERMS)))
    kept = empty_samples(job.study, len(task.points), task.stop - task.start)
    steps = [plan_steps(job.schemes, point, point.link_fields()) for point in task.scenarios]
    keep_freed_memory()
    with computing_on(device):
        if task.number < len(devices):
            _compile_ahead(job, task, steps[0])
        for start in range(task.start, task.stop, task.shape.realizations):
            count, offset = min(task.shape.realizations, task.stop - start), start - task.start
            batch = _batch(job, task, start, _draw(job, task, start), count, threads)
            for row, point_steps in enumerate(steps):
                tallies = [tally(batch, step) for step in point_steps]
                sums[row] += [np.asarray(own.sums) for own in tallies]
                for column, step in enumerate(point_steps):
                    for name, values in _to_keep(job.study, batch, step).items():
                        room = kept[name][row, column, offset : offset + count]
                        room[:, *map(slice, values.shape[:-1])] = values.T[:count]
    return Summary(sums, kept, device_label(device))
