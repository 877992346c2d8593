"""Compiles a loop with Numba, but only once there is enough work to repay loading Numba."""

import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

_LOAD_S = 0.5  # until Numba is ready; about three seconds the first time on a machine


class NumbaLoop:
    """A function that runs without the GIL. The dtype of its first argument fixes all its types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._savings_s: dict[np.dtype[Any], float] = defaultdict(float)
        self._forms: dict[np.dtype[Any], Any] = {}
        self._lock = threading.Lock()

    def pays(self, dtype: np.dtype[Any], saving_s: float) -> bool:
        """Notes time that it could save. True once all such savings exceed the cost of loading."""
        self._savings_s[dtype] += saving_s
        return self._savings_s[dtype] > _LOAD_S

    def expect(self, dtype: np.dtype[Any], saving_s: float) -> bool:
        """Like `pays` for work to come, which is noted only if it makes the loop pay."""
        return self._savings_s[dtype] + saving_s > _LOAD_S and self.pays(dtype, saving_s)

    def __call__(self, *arguments: Any) -> Any:
        """Runs the function, compiling it first if need be."""
        dtype = arguments[0].dtype
        with self._lock:
            if dtype not in self._forms:
                self._forms[dtype] = _compile(self._function, arguments)
        return self._forms[dtype](*arguments)


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Through Numba's cache on disk, whose faults cost only time."""
    import numba

    signature = tuple(map(numba.typeof, arguments))
    with suppress(Exception):  # the cache may have no folder, no room, or a damaged file
        cached = numba.njit(nogil=True, cache=True)(function)
        try:
            cached.compile(signature)
        except Exception:
            if not cached.signatures:  # so it was not the write that failed
                cached.recompile()  # which empties the cache's index
                cached.compile(signature)
        return cached
    return numba.njit(nogil=True)(function)
