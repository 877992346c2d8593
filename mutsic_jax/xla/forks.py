"""Refuses to compute in a process that was forked after JAX had started.

A fork copies none of JAX's threads, so the child would wait for them for ever. This module loads
no JAX, so that importing the package is enough to watch for forks.
"""

import os
import sys


def _jax_has_started() -> bool:
    # Not through JAX's own query, which takes a lock that a lost thread may hold.
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _note_fork() -> None:
    global _lost_its_threads
    _lost_its_threads = _jax_has_started()


def _has_only_pythons_threads() -> bool:
    """Shows, on Linux, a fork that came before this import."""
    import threading  # here, so that importing the package stays quick
    from pathlib import Path

    return 0 < len(list(Path("/proc/self/task").glob("*"))) <= threading.active_count()


_lost_its_threads = _jax_has_started() and _has_only_pythons_threads()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def refuse_if_forked() -> None:
    """Raises `RuntimeError` if JAX cannot compute in this process."""
    if _lost_its_threads:
        raise RuntimeError(
            "this process was forked after JAX had started, so JAX would hang in it; start "
            'processes with spawn: multiprocessing.get_context("spawn"), which is also the '
            'mp_context of a ProcessPoolExecutor, or multiprocessing_context="spawn" for a '
            "DataLoader"
        )
