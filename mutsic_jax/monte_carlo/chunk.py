"""Runs one task of a Monte Carlo: each of its chunks, at each of its points, under each scheme."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from threading import Event

import numpy as np

from mutsic_jax.engine.driver import Driver
from mutsic_jax.engine.sharing import Step, plan_steps
from mutsic_jax.engine.statistics import TERMS
from mutsic_jax.engine.warm_up import compilations
from mutsic_jax.errors import InputError
from mutsic_jax.matching.munkres import prepare_munkres
from mutsic_jax.monte_carlo.batch import Chunk
from mutsic_jax.monte_carlo.job import Job
from mutsic_jax.monte_carlo.samples import TOTALS, empty_samples, pair_values
from mutsic_jax.monte_carlo.task import Part, Summary, Task, run_chunks
from mutsic_jax.settings.study import Study
from mutsic_jax.xla.devices import Device, computing_on, device_label, in_background
from mutsic_jax.xla.memory import keep_freed_memory


def _part(study: Study, driver: Driver, step: Step) -> Part:
    terms, totals_mbps, _ = driver.sums(step)
    samples = {TOTALS: np.asarray(totals_mbps)} if study.keep_totals else {}
    if study.keep_pairs:
        pairs = step.matching.pairs
        cu, solved = driver.pairs(step, study.realizations * pairs)
        values = pair_values(cu, solved.allocation, solved._asdict())
        samples |= {name: own[:pairs] for name, own in values.items()}
    return Part(np.asarray(terms), samples)


def run_task(
    job: Job, task: Task, devices: Sequence[Device], threads: int, abandoned: Event | None = None
) -> Summary:
    """Works through the task's realizations, on the device whose turn it is.

    `threads` may share a chunk's blocks and its matching. Once `abandoned` is set, no further table
    is begun.
    """
    study, shape, device = job.study, task.shape, devices[task.number % len(devices)]
    steps = [plan_steps(job.schemes, point, point.link_fields()) for point in task.scenarios]

    def solve_chunk(start: int, count: int) -> Iterator[list[Part]]:
        driver = Chunk(job, task, start, count).driver(threads, abandoned)
        for point_steps in steps:
            for step in point_steps:  # all are begun first, so that the device need not wait
                if abandoned is not None and abandoned.is_set():
                    raise CancelledError
                driver.sums(step)
            yield [_part(study, driver, step) for step in point_steps]

    sums = np.zeros((len(task.points), len(job.schemes), len(TERMS)))
    samples = empty_samples(study, len(task.points), task.stop - task.start)
    keep_freed_memory()
    with computing_on(device):
        warm_up = []
        if task.number < len(devices):
            like = Chunk(job, task, task.start, shape.realizations).like()
            optimal = sum(step.matching.rule == "optimal" for step in steps[0])
            tables = study.realizations * len(task.points) * optimal
            warm_up = [*compilations(like, steps[0], job.blocks)]
            dtype = like.fields["h_d"].dtype.name
            warm_up.append(partial(prepare_munkres, shape.pairs, shape.cus, tables, dtype))
        with in_background(warm_up):
            try:
                return run_chunks(solve_chunk, task, Summary(sums, samples, device_label(device)))
            except FloatingPointError:
                raise InputError(
                    "the signal-to-noise ratios overflow; check the powers, the noise, the path "
                    "loss and the shadowing"
                ) from None
