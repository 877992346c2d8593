"""Tells glibc which freed memory to keep: a run's, but not the compiler's."""

import ctypes
import os
import sys
from functools import cache

_M_TOP_PAD, _M_MMAP_THRESHOLD = -2, -3  # from malloc.h
_HEAP_BYTES = 64 * 2**20  # of each heap that glibc gives to threads
# Of each heap's free end. Keeping more lets a long run's memory creep up, and less slows it.
_KEPT_BYTES = _HEAP_BYTES // 2


def _call_glibc(name: str, *arguments: int) -> None:
    """Does nothing where the C library has no such function."""
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)


@cache
def keep_freed_memory() -> None:
    """Has glibc keep a chunk's arrays for the next chunk, unless the user has tuned it.

    Otherwise it hands them back to the system, and clearing their pages again takes a tenth of a
    Monte Carlo's time.
    """
    tuned = any(name.startswith("MALLOC_") and name.endswith("_") for name in os.environ)
    if not (tuned or "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", "")):
        _call_glibc("mallopt", _M_MMAP_THRESHOLD, _HEAP_BYTES // 2)  # the most that it takes
        _call_glibc("mallopt", _M_TOP_PAD, _KEPT_BYTES)


def return_freed_memory() -> None:
    """Hands back what a compile or other work has freed, which glibc would keep for its thread."""
    _call_glibc("malloc_trim", 0)
