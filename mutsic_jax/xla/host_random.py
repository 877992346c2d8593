"""Finds out whether a user's function draws from NumPy or `random` while it is traced.

Such a draw is made once and becomes a constant of the compiled code. A second trace shows it,
unless it has few outcomes, or its generator is seeded anew. So the second trace is also watched.
"""

import dis
import pickle
import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import pairwise
from types import BuiltinMethodType, CodeType, FrameType, MethodType
from typing import NamedTuple

import numpy as np

from mutsic_jax.xla.fingerprint import Call, Fingerprint, fingerprint_of
from mutsic_jax.xla.switches import past_jits_caches

_TRACES_IF_SUSPECT = 24
_LIBRARIES = {"jax", "jaxlib", "numpy", "scipy", "mutsic_jax", *sys.stdlib_module_names}
_GENERATORS = np.random.Generator, np.random.RandomState, random.Random
_METHODS = MethodType, BuiltinMethodType
_MAKERS = {"default_rng", "RandomState", "Random", "PCG64", "MT19937", "Philox", "SFC64"}


class Traces(NamedTuple):
    """What tracing a function several times showed.

    Attributes:
        fingerprint: Of the first trace.
        vary: Whether one call can differ from the next.
        seeds_a_generator: Whether the function makes or seeds a generator of NumPy or `random`.
    """

    fingerprint: Fingerprint
    vary: bool
    seeds_a_generator: bool


@contextmanager
def _users_frames() -> Iterator[list[FrameType]]:
    """Collects the calls of users' code in this thread, unless a profiler is at work."""
    frames: list[FrameType] = []

    def note(frame: FrameType, event: str, _: object) -> None:
        if event == "call" and str(frame.f_globals.get("__name__")).split(".")[0] not in _LIBRARIES:
            frames.append(frame)

    if sys.getprofile() is not None:
        yield frames
        return
    sys.setprofile(note)
    try:
        yield frames
    finally:
        sys.setprofile(None)


def _holds_a_generator(frame: FrameType) -> bool:
    """Whether a call names a generator or its method, directly or as an attribute."""
    names = frame.f_code.co_names
    values = [*frame.f_locals.values(), *map(frame.f_globals.get, names)]
    owners = [getattr(value, "__dict__", {}) for value in values]
    values += [attributes.get(name) for attributes in owners for name in names]
    values += [value.__self__ for value in values if isinstance(value, _METHODS)]
    return any(isinstance(value, _GENERATORS) for value in values)


def _numpys_state() -> bytes:
    return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002


def _seeds_a_generator(code: CodeType) -> bool:
    if "seed" in code.co_names:
        words = (instruction.argval for instruction in dis.get_instructions(code))
        if ("random", "seed") in pairwise(words):
            return True
    return not _MAKERS.isdisjoint(code.co_names)


def repeated_traces(calls: Sequence[Call], *, into_jit: bool = False) -> Traces:
    """Traces twice, and many more times if a generator of NumPy or `random` may be in use.

    Args:
        calls: As for `fingerprint_of`.
        into_jit: Whether to look into jitted functions and loops' bodies too, which takes longer.
    """

    def trace_again() -> Fingerprint:
        with past_jits_caches() if into_jit else nullcontext():
            return fingerprint_of(calls)

    first, state = fingerprint_of(calls), _numpys_state()
    with _users_frames() as frames:
        second = trace_again()
    seeds = any(map(_seeds_a_generator, {frame.f_code for frame in frames}))
    # Another thread may have moved the state, so only a trace that differs is proof.
    is_suspect = seeds or _numpys_state() != state or any(map(_holds_a_generator, frames))
    vary = first.has_state
    if is_suspect or second != first:
        later = (trace_again() for _ in range(_TRACES_IF_SUSPECT))
        vary |= fingerprint_of(calls) != first or any(trace != second for trace in later)
    return Traces(first, vary, seeds)
