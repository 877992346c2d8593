"""Which devices do the work, and how host threads come to use them."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax

from mutsic_jax.common.in_order import in_order
from mutsic_jax.errors import DeviceMemoryError, SettingError
from mutsic_jax.xla.backends import default_devices, start_jax, why_missing
from mutsic_jax.xla.switches import default_switches
from mutsic_jax.xla.users_code import is_out_of_memory

Device: TypeAlias = Any  # JAX's own class has no usable annotation
# A kind of device such as "gpu", one of them such as "gpu:1", or None for JAX's default.
DeviceChoice: TypeAlias = str | Device | None
Item = TypeVar("Item")
Result = TypeVar("Result")


def host_cores() -> int:
    """The cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def chosen_devices(choice: DeviceChoice = None) -> list[Device]:
    """This process's devices that a choice names. None follows `jax.default_device`."""
    if choice is None:
        choice = jax.config.jax_default_device  # type: ignore[attr-defined]
    if choice is None:
        return default_devices()
    if isinstance(choice, jax.Device):
        return [choice]
    named = re.fullmatch(r"([a-z]+)(?::([0-9]{1,6}))?", choice) if isinstance(choice, str) else None
    if named is None:
        raise SettingError("device", f"must be like cpu, gpu or gpu:1, not {choice!r}")
    kind, index = named.groups()
    start_jax()
    try:
        devices = jax.local_devices(backend=kind)
    except RuntimeError:
        raise SettingError("device", f"JAX finds no {kind} here: {why_missing(kind)}") from None
    if index is not None and int(index) >= len(devices):
        raise SettingError("device", f"the last is {kind}:{len(devices) - 1}, so no {choice}")
    return devices if index is None else [devices[int(index)]]


def _is_named(choice: DeviceChoice) -> bool:
    return choice is not None or jax.config.jax_default_device is not None  # type: ignore[attr-defined]


def devices_for(choice: DeviceChoice = None, *, is_small: bool) -> list[Device]:
    """The devices of a job. A small one is done sooner on the CPU, unless the user names others."""
    devices = chosen_devices(choice)
    stays = is_small and not _is_named(choice) and jax.default_backend() != "cpu"
    return [host_device()] if stays else devices


def current_device() -> Device:
    """Where this thread's programs run. Only a large job chooses a GPU of its own accord."""
    return devices_for(is_small=True)[0]


def host_device() -> Device:
    """The CPU, for work too small for a GPU. The current device if JAX was started without one."""
    start_jax()
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return current_device()


def device_label(device: Device) -> str:
    """What results call a device: `cpu`, or such as `gpu (Tesla T4)`."""
    kind = device.device_kind
    return kind if kind == device.platform else f"{device.platform} ({kind})"


class Hardware(NamedTuple):
    """The devices that work is cut for.

    Attributes:
        accelerators: How many devices there are, or 0 if they are CPUs.
        memory_bytes: Of the smallest, if they say.
    """

    accelerators: int = 0
    memory_bytes: int | None = None

    @classmethod
    def together(cls, parts: Sequence["Hardware"]) -> "Hardware":
        """The hardware of several devices or processes. Any CPU among them sizes the work."""
        if not all(part.accelerators for part in parts):
            return cls()
        memories = (part.memory_bytes for part in parts if part.memory_bytes)
        return cls(sum(part.accelerators for part in parts), min(memories, default=None))


def local_hardware(choice: DeviceChoice = None) -> Hardware:
    """The hardware of the chosen devices."""
    devices = chosen_devices(choice)
    if (devices[0].platform if _is_named(choice) else jax.default_backend()) == "cpu":
        return Hardware()
    return Hardware.together(
        [Hardware(1, (device.memory_stats() or {}).get("bytes_limit")) for device in devices]
    )


@contextmanager
def computing_on(device: Device | None = None) -> Iterator[None]:
    """Runs programs on a device, by default the current one, in 64 bits and default switches."""
    device = device or current_device()
    try:
        with default_switches(), jax.enable_x64(True), jax.default_device(device):
            yield
    except jax.errors.JaxRuntimeError as error:
        if not is_out_of_memory(error):
            raise
        raise DeviceMemoryError(
            f"the {device_label(device)} ran out of memory; free it of other programs, choose "
            "another device, or give a Monte Carlo fewer threads or a smaller chunk size"
        ) from error


def _on_this_device(call: Callable[[], Result]) -> Callable[[], Result]:
    """The call for another thread, which would not inherit this one's device."""
    return computing_on(current_device())(call)


@contextmanager
def in_background(calls: Sequence[Callable[[], Result]]) -> Iterator[list[Future[Result]]]:
    """Makes each call on a thread of its own, so that their programs compile at the same time."""
    with ThreadPoolExecutor(max(1, len(calls))) as pool:
        yield [pool.submit(_on_this_device(call)) for call in calls]


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Does each item `in_background`, and waits for the results."""
    with in_background([partial(work, item) for item in items]) as futures:
        return [future.result() for future in futures]


def ahead(work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Each item's result in turn, while so many threads work on the items after it.

    With one thread, that is the caller's.
    """
    if threads == 1:
        yield from map(work, items)
        return

    def submit(item: Item) -> Future[Result]:
        return pool.submit(_on_this_device(partial(work, item)))

    with (
        ThreadPoolExecutor(threads) as pool,
        closing(in_order(items, submit, lambda: threads + 1)) as landed,
    ):
        yield from (result for _, result in landed)
