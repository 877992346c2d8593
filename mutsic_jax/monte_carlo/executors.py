"""Where tasks run: on this process's threads, or on a Dask cluster.

Summaries come back in the tasks' order, so sums are added in the same order wherever they ran.
"""

import math
import pickle
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain, islice
from threading import Event
from typing import Any

from mutsic_jax.common.in_order import in_order
from mutsic_jax.errors import InputError, SettingError, require_count
from mutsic_jax.monte_carlo.job import Job
from mutsic_jax.monte_carlo.own_code import run_task
from mutsic_jax.monte_carlo.task import Summary, Task
from mutsic_jax.monte_carlo.worker import packed_job, release, run_packed
from mutsic_jax.xla.devices import (
    DeviceChoice,
    Hardware,
    chosen_devices,
    devices_for,
    host_cores,
    local_hardware,
)

Finished = Generator[tuple[Task, Summary], None, None]

_MAX_THREADS = 4096
_TASKS_PER_THREAD = 3  # in flight: enough that one slow task does not idle the rest
_THREADS_PER_ACCELERATOR = 3  # more would only fill its memory


class Local:
    """This process's threads and devices.

    XLA and Munkres both release the GIL, so one thread's matching overlaps another's tables.
    """

    def __init__(self, device: DeviceChoice, threads: int | None) -> None:
        require_count("threads", threads, _MAX_THREADS)
        self._choice, self._hardware = device, local_hardware(device)
        devices = len(chosen_devices(device))
        self._cores = threads or host_cores()
        if self._hardware.accelerators:
            most = _THREADS_PER_ACCELERATOR * devices
            self._threads = min(threads or most, most)
        else:
            # Two for each core, since a thread sleeps while XLA works for it.
            self._threads = threads or 2 * max(host_cores(), devices)

    def hardware(self) -> Hardware:
        """The devices that the work is cut for."""
        return self._hardware

    def concurrency(self) -> int:
        """How many tasks at once keep everything busy."""
        return min(self._threads, 2 * self._hardware.accelerators or host_cores())

    def _threads_per_chunk(self, tasks_at_once: int) -> int:
        """The cores share a GPU's few, large chunks, and a CPU's if those would leave some idle."""
        if self._hardware.accelerators:
            return self._cores
        return math.ceil(self.concurrency() / max(1, tasks_at_once))

    def finish(self, job: Job, tasks: Iterable[Task]) -> Finished:
        """Runs the tasks."""
        abandoned, devices = Event(), devices_for(self._choice, is_small=job.blocks is not None)
        first = [*islice(rest := iter(tasks), self.concurrency())]
        tasks, sharing = chain(first, rest), self._threads_per_chunk(len(first))

        def submit(task: Task) -> Any:
            return pool.submit(run_task, job, task, devices, sharing, abandoned)

        with ThreadPoolExecutor(self._threads) as pool:
            try:
                yield from in_order(tasks, submit, lambda: _TASKS_PER_THREAD * self._threads)
            finally:
                abandoned.set()  # or Ctrl-C would wait for every task that has begun


def _errand() -> Callable[[str, bytes], bytes | str]:
    """What Dask is given to run. A local function travels as code, so no scheduler imports it."""

    def errand(clients_release: str, request: bytes) -> bytes | str:
        try:
            from mutsic_jax.monte_carlo.worker import serve
        except ImportError as error:
            return f"has no mutsic_jax, or an older one ({error})"
        return serve(clients_release, request)

    return errand


def _request(function: Callable[..., Any], *arguments: Any) -> tuple[str, bytes]:
    return release(), pickle.dumps((function, arguments))


def _opened(answer: bytes | str) -> Any:
    if isinstance(answer, str):
        raise InputError(f"a worker {answer}; install there what runs here, {release()}")
    result = pickle.loads(answer)
    if isinstance(result, SettingError):
        raise SettingError(result.name, f"on a worker, {result.problem}")
    if isinstance(result, Exception):
        raise result
    return result


class Cluster:
    """A Dask cluster. A lost worker's tasks run again elsewhere, and workers may join later."""

    def __init__(self, device: DeviceChoice, threads: int | None, client: Any) -> None:
        if threads is not None:
            raise SettingError("threads", "has no effect on a cluster; give its workers threads")
        if not isinstance(device, str | None):
            raise SettingError("device", "on a cluster it must be a name, such as gpu")
        self._client, self._device = client, device

    def hardware(self) -> Hardware:
        """The devices of the workers that have joined. It waits for the first."""
        self._client.wait_for_workers(1)
        request = _request(local_hardware, self._device)
        answers = self._client.run(_errand(), *request, on_error="return").values()
        # A worker that was lost meanwhile has answered with an error.
        return Hardware.together([_opened(a) for a in answers if isinstance(a, bytes | str)])

    def concurrency(self) -> int:
        """How many tasks at once keep the workers busy."""
        return max(1, sum(self._client.nthreads().values()))

    def finish(self, job: Job, tasks: Iterable[Task]) -> Finished:
        """Runs the tasks."""
        client, packed = self._client, packed_job(job)

        def submit(task: Task) -> Any:
            request = _request(run_packed, packed, task, self._device)
            return client.submit(_errand(), *request, pure=False)

        answers = in_order(tasks, submit, lambda: _TASKS_PER_THREAD * self.concurrency())
        with closing(answers):
            for task, answer in answers:
                yield task, _opened(answer)


Executor = Local | Cluster
