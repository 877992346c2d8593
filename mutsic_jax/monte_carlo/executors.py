"""Where tasks run: on this process's threads, or on a Dask cluster.

Summaries come back in the tasks' order, so sums are added in the same order wherever they ran.
"""

import os
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import jax

from mutsic_jax.errors import InputError
from mutsic_jax.monte_carlo.job import Job, schemes_of
from mutsic_jax.monte_carlo.task import Summary, Task, run_task

Finished = Generator[tuple[Task, Summary], None, None]

_TASKS_PER_THREAD = 3  # in flight: enough that one slow task does not idle the rest


def default_threads() -> int:
    """Two for each core or device, since a thread sleeps while XLA works for it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return 2 * max(cores or 1, jax.local_device_count())


def _in_order(
    tasks: Iterable[Task], submit: Callable[[Task], Any], threads: Callable[[], int]
) -> Finished:
    flying: deque[tuple[Task, Any]] = deque()

    def land() -> tuple[Task, Summary]:
        summary = flying[0][1].result()
        return flying.popleft()[0], summary

    try:
        for task in tasks:
            flying.append((task, submit(task)))
            while len(flying) >= _TASKS_PER_THREAD * threads():
                yield land()
        while flying:
            yield land()
    finally:
        for _, future in flying:
            future.cancel()


def on_threads(job: Job, tasks: Iterable[Task], threads: int) -> Finished:
    """XLA and Munkres both release the GIL, so one thread's matching overlaps another's tables."""
    with ThreadPoolExecutor(threads) as pool:
        yield from _in_order(tasks, lambda task: pool.submit(run_task, job, task), lambda: threads)


@lru_cache(maxsize=8)
def _unpack(packed: bytes) -> Job:
    """Once for each worker, since checking a policy traces it."""
    study, sampler, policies_id = pickle.loads(packed)
    job = Job(study, schemes_of(study), sampler)
    # A function that can be imported travels by name, without the weights that it reads.
    if job.policies_id != policies_id:
        raise InputError(
            "a policy computes something else on a worker than here; give the workers the same "
            "code and the same JAX, and let the function close over its weights"
        )
    return job


def _run_on_worker(packed_job: bytes, task: Task) -> Summary:
    return run_task(_unpack(packed_job), task)


def on_cluster(job: Job, tasks: Iterable[Task], client: Any) -> Finished:
    """The scheduler runs a lost worker's tasks again elsewhere. Workers may join at any time."""
    import cloudpickle

    packed = cloudpickle.dumps((job.study, job.sampler, job.policies_id))
    return _in_order(
        tasks,
        lambda task: client.submit(_run_on_worker, packed, task, pure=False),
        lambda: max(1, sum(client.nthreads().values())),
    )
