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

from mutsic_jax.channel.sampler import Sampler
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


def on_threads(tasks: Iterable[Task], threads: int) -> Finished:
    """XLA and Munkres both release the GIL, so one thread's matching overlaps another's tables."""
    with ThreadPoolExecutor(threads) as pool:
        yield from _in_order(tasks, lambda task: pool.submit(run_task, task), lambda: threads)


@lru_cache(maxsize=8)
def _unpack_sampler(packed: bytes) -> Sampler | None:
    return pickle.loads(packed)


def _run_on_worker(task: Task, packed_sampler: bytes) -> Summary:
    # Unpacked once, because JAX compiles anew for every new function object.
    return run_task(task._replace(sampler=_unpack_sampler(packed_sampler)))


def on_cluster(tasks: Iterable[Task], client: Any, sampler: Sampler | None) -> Finished:
    """The scheduler runs a lost worker's tasks again elsewhere. Workers may join at any time."""
    import cloudpickle

    packed = cloudpickle.dumps(sampler)
    return _in_order(
        tasks,
        lambda task: client.submit(_run_on_worker, task._replace(sampler=None), packed, pure=False),
        lambda: max(1, sum(client.nthreads().values())),
    )
