"""Timing, and the reporting of targets."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

Key = TypeVar("Key")
RESULTS = Path("results/benchmarks")

missed: list[str] = []


def seconds(work: Callable[[], object]) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(contenders: Mapping[Key, Callable[[], object]], rounds: int = 5) -> dict[Key, float]:
    """Median seconds. Contenders take turns, so that a drifting machine slows all alike."""
    times = [{name: seconds(work) for name, work in contenders.items()} for _ in range(rounds)]
    return {name: statistics.median(turn[name] for turn in times) for name in contenders}


def target(
    name: str, value: float, *, least: float | None = None, most: float | None = None
) -> None:
    """Prints a figure beside its target."""
    met = value >= least if least is not None else value <= most
    bound = f"at least {least:g}" if least is not None else f"at most {most:g}"
    print(f"  {name}: {value:.2f} ({bound}: {'met' if met else 'MISSED'})")
    if not met:
        missed.append(name)


def vector_instructions() -> str:
    """The widest that the processor has, on which every ratio to scalar code depends."""
    info = Path("/proc/cpuinfo")
    flags = info.read_text().split() if info.exists() else []
    names = {"avx512f": "AVX-512", "avx2": "AVX2", "avx": "AVX", "sve": "SVE", "asimd": "NEON"}
    return next((names[flag] for flag in names if flag in flags), "vector instructions unknown")


class Usage(NamedTuple):
    """What a whole process took."""

    seconds: float
    peak_mb: float


# A child's peak memory starts from its parent's, so a small process in between does the measuring.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*arguments: object, cache: Path, source: Path | None = None) -> Usage:
    """Runs `mutsic` as `python` does."""
    return python("-m", "mutsic_jax", *arguments, cache=cache, source=source)


def python(*arguments: object, cache: Path, source: Path | None = None) -> Usage:
    """Runs Python as a process of its own, with its compiled code cached in `cache`.

    `source` is a folder with another copy of the package.
    """
    caches = {"MUTSIC_CACHE_DIR": str(cache), "NUMBA_CACHE_DIR": str(cache / "numba")}
    line = [sys.executable, "-c", _WATCHER, sys.executable, *map(str, arguments)]
    output = subprocess.check_output(line, env=os.environ | caches, cwd=source)
    elapsed, peak = map(float, output.split())
    return Usage(elapsed, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
