"""One unit of work: some points that share their channels, over a range of realizations."""

from functools import partial
from typing import Annotated, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.pipeline import Batch
from mutsic_jax.cell.statistics import TERMS
from mutsic_jax.cell.steps import plan_steps
from mutsic_jax.channel.draws import Shape, chunk_gains, chunk_lots, draw_type
from mutsic_jax.channel.sampler import Sampler
from mutsic_jax.errors import InputError
from mutsic_jax.power.schemes import scheme_named
from mutsic_jax.problem.choices import Precision
from mutsic_jax.settings.scenario import Scenario


class Task(NamedTuple):
    """Everything that a thread or a remote worker needs.

    Attributes:
        points: Each scenario's index in the study.
        shape: The chunk's size. A point with fewer pairs or CUs uses the first ones.
        start, stop: The range of realizations.
        number: The task's place in line, which spreads tasks over devices.
    """

    points: tuple[int, ...]
    scenarios: tuple[Scenario, ...]
    schemes: tuple[str, ...]
    shape: Shape
    start: int
    stop: int
    seed: int
    precision: Precision
    keep_totals: bool
    sampler: Sampler | None
    number: int


class Summary(NamedTuple):
    """A task's sums and, if asked for, its totals."""

    sums: Annotated[NDArray[np.float64], "points schemes terms"]
    totals_mbps: Annotated[NDArray[np.float64], "points schemes R"] | None


def _draw(task: Task, start: int) -> Batch:
    dtype = draw_type(task.precision, task.scenarios)
    gains = chunk_gains(task.scenarios[0], task.seed, start, task.shape, dtype, task.sampler)
    return Batch(gains._asdict(), partial(chunk_lots, task.seed, start, task.shape))


def run_task(task: Task) -> Summary:
    """Works through the task's realizations a chunk at a time."""
    devices, schemes = jax.local_devices(), list(map(scheme_named, task.schemes))
    grid = (len(task.points), len(schemes))
    sums = np.zeros((*grid, len(TERMS)))
    totals_mbps = np.empty((*grid, task.stop - task.start)) if task.keep_totals else None
    steps = [plan_steps(schemes, scenario, scenario.link_fields()) for scenario in task.scenarios]
    with jax.enable_x64(True), jax.default_device(devices[task.number % len(devices)]):
        for start in range(task.start, task.stop, task.shape.realizations):
            batch = _draw(task, start)
            count, offset = min(task.shape.realizations, task.stop - start), start - task.start
            for row, point_steps in enumerate(steps):
                try:
                    tallies = [batch.tally(step, count) for step in point_steps]
                except FloatingPointError:
                    raise InputError(
                        "the signal-to-noise ratios overflow; check the powers, the noise and the "
                        "path loss, or use precision float64"
                    ) from None
                for column, tally in enumerate(tallies):
                    sums[row, column] += np.asarray(tally.sums)
                    if totals_mbps is not None:
                        totals = np.asarray(tally.totals_mbps)[:count]
                        totals_mbps[row, column, offset : offset + count] = totals
    return Summary(sums, totals_mbps)
