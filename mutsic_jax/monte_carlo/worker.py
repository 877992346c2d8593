"""What runs on a Dask worker. Requests and answers are bytes that the scheduler never opens."""

import pickle
from functools import lru_cache

import jax

from mutsic_jax.errors import DeviceMemoryError, InputError
from mutsic_jax.monte_carlo.chunk import run_task
from mutsic_jax.monte_carlo.job import Job, schemes_of
from mutsic_jax.monte_carlo.task import Summary, Task
from mutsic_jax.xla.cache import SOURCE_DIGEST
from mutsic_jax.xla.devices import chosen_devices, host_cores, local_hardware


def release() -> str:
    """This process's software. Releases may share a version number, so the source counts too."""
    from mutsic_jax import __version__

    return f"mutsic_jax {__version__} ({SOURCE_DIGEST[:8]}) on JAX {jax.__version__}"


def serve(clients_release: str, request: bytes) -> bytes | str:
    """Calls a pickled function. Gives its pickled result or refusal, or else why it would not.

    Clients of every release call this, so its name and signature must stay.
    """
    if clients_release != release():
        return f"has {release()}"
    function, arguments = pickle.loads(request)
    try:
        return pickle.dumps(function(*arguments))
    except (InputError, DeviceMemoryError) as refusal:
        return pickle.dumps(refusal)


@lru_cache(maxsize=8)
def _unpack(packed: bytes) -> Job:
    """Once for each worker, since checking a policy traces it."""
    try:
        study, sampler, policies_id = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise InputError(f"a worker cannot load your sampler or policy: {error}") from None
    job = Job(study, schemes_of(study), sampler)
    # A function that can be imported travels by name, without the weights that it reads.
    if job.policies_id != policies_id:
        raise InputError(
            "a policy computes something else on a worker than here; give the workers the same "
            "code, and let the function close over its weights"
        )
    return job


def run_packed(packed_job: bytes, task: Task, device: str | None) -> Summary:
    """Runs a task on this worker's devices."""
    matching_threads = host_cores() if local_hardware(device).accelerators else 1
    return run_task(_unpack(packed_job), task, chosen_devices(device), matching_threads)
