"""Cuts a study into tasks and adds up what they return."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from mutsic_jax.cell.steps import felt_radio
from mutsic_jax.channel.draws import Shape
from mutsic_jax.channel.model import channel_model
from mutsic_jax.monte_carlo import executors
from mutsic_jax.monte_carlo.job import Job
from mutsic_jax.monte_carlo.ledger import Ledger
from mutsic_jax.monte_carlo.task import Summary, Task
from mutsic_jax.settings.scenario import Scenario

_POINTS_PER_TASK = 32
_CHUNKS_PER_TASK = 16  # for one point; a task with several points takes fewer

# Called with the realizations finished and the number in all, counted over every point.
Progress = Callable[[int, int], None]


def _tasks(job: Job, ledger: Ledger) -> Iterator[Task]:
    """The work that is left. How it is cut depends only on the study and the chunk size."""
    study, sampler = job.study, job.sampler
    scenarios, done = study.points(), ledger.done
    sharing: dict[Hashable, list[int]] = defaultdict(list)
    for point, scenario in enumerate(scenarios):
        # Built-in draws nest, so the largest cell holds all smaller ones. A sampler's need not.
        size = None if sampler is None else (scenario.pairs, scenario.cus)
        sharing[channel_model(scenario), size].append(point)

    # Points that a scheme cannot tell apart go side by side, the least particular scheme first.
    schemes = sorted(job.schemes, key=lambda scheme: -len(scheme.ignores))

    def shared_work(scenario: Scenario) -> list[str]:
        fields = scenario.link_fields()
        return [repr(felt_radio(fields, scenario.link_rules, [scheme])) for scheme in schemes]

    numbers = itertools.count()
    for group in sharing.values():
        group.sort(key=lambda point: shared_work(scenarios[point]))
        pairs, cus = np.max(
            [(scenarios[point].pairs, scenarios[point].cus) for point in group], axis=0
        )
        shape = Shape(int(pairs), int(cus), ledger.chunk_size)
        for first in range(0, len(group), _POINTS_PER_TASK):
            batch = group[first : first + _POINTS_PER_TASK]
            stride = ledger.chunk_size * max(1, _CHUNKS_PER_TASK // len(batch))
            # A batch's points advance together, unless a release that batched otherwise began them.
            for resume_at in sorted({int(done[point]) for point in batch}):
                points = tuple(point for point in batch if done[point] == resume_at)
                for start in range(resume_at, study.realizations, stride):
                    stop = min(start + stride, study.realizations)
                    own = tuple(scenarios[point] for point in points)
                    yield Task(points, own, shape, start, stop, next(numbers))


def run(
    job: Job,
    ledger: Ledger,
    *,
    threads: int | None = None,
    client: Any = None,
    enter: Callable[[Ledger, Task, Summary], None] = Ledger.enter,
    progress: Progress | None = None,
) -> None:
    """Completes the ledger."""
    tasks = _tasks(job, ledger)
    if client is None:
        finished = executors.on_threads(job, tasks, threads or executors.default_threads())
    else:
        finished = executors.on_cluster(job, tasks, client)
    with closing(finished):
        for task, summary in finished:
            enter(ledger, task, summary)
            if progress is not None:
                progress(int(ledger.done.sum()), len(ledger.sums) * job.study.realizations)
