"""The default Monte Carlo against an earlier commit's, which BASE names."""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import command, seconds, target

_ROOT = Path(__file__).parents[1]
_BASE = os.environ.get("BASE", "b07302b")
_SERVER = """
import sys, mutsic_jax
for _ in sys.stdin:
    print(mutsic_jax.simulate(None, 128_000).schemes["fd_sic"].throughput_mbps, flush=True)
"""


def _time_ratio(then: Callable[[], object], now: Callable[[], object], rounds: int) -> float:
    """The median over rounds, each in the order then, now, now, then to cancel drift."""
    turns = ([seconds(work) for work in (then, now, now, then)] for _ in range(rounds))
    return statistics.median((turn[1] + turn[2]) / (turn[0] + turn[3]) for turn in turns)


def main() -> None:
    """Races the two in processes that are already warm, then as whole commands."""
    archive = subprocess.run(
        ["git", "archive", _BASE, "mutsic_jax"], cwd=_ROOT, capture_output=True
    )
    if archive.returncode:
        print(f"  not run: git has no commit {_BASE} here")
        return
    with TemporaryDirectory() as name, ExitStack() as stack:
        base = Path(name)
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=base, check=True)

        def warm(source: Path) -> Callable[[], float]:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            line = [sys.executable, "-c", _SERVER]
            server = stack.enter_context(subprocess.Popen(line, cwd=source, **pipes))

            def ask() -> float:
                print(file=server.stdin, flush=True)
                return float(server.stdout.readline())

            return ask

        def whole(source: Path, cache: Callable[[], str]) -> Callable[[], object]:
            return lambda: command("simulate", cache=Path(cache()), source=source)

        then, now = warm(base), warm(_ROOT)
        assert abs(now() / then() - 1) < 1e-6, "they disagree"
        target(f"time a realization, over {_BASE}'s", _time_ratio(then, now, 38), most=1.05)

        empty = [
            whole(at, lambda: stack.enter_context(TemporaryDirectory())) for at in (base, _ROOT)
        ]
        target("mutsic simulate with an empty cache", _time_ratio(*empty, 2), most=1.05)
        kept = [whole(at, lambda: str(base / "cache")) for at in (base, _ROOT)]
        for run in kept:
            run()
        target("mutsic simulate again", _time_ratio(*kept, 7), most=1.05)
