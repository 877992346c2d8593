"""What `sum_rate` and `cu_rate` cost beside `d2d_rate`: a realization, the first answer, memory."""

import statistics
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import command, medians, target
from mutsic_jax import Scenario, draw, simulate, solve
from mutsic_jax.problem.choices import PAPER_SCHEMES

# Each row has its schemes, its realizations, and the most that `sum_rate` may cost.
_CLOSED_FORM, _SEARCHED = 3, 100
_RUNS = (
    (("hd_nosic",), 200_000, _CLOSED_FORM),
    (("hd_sic",), 200_000, _CLOSED_FORM),
    (("hd_decodable",), 50_000, _CLOSED_FORM),
    (("fd_nosic",), 50_000, _SEARCHED),
    (PAPER_SCHEMES, 50_000, _SEARCHED),
    (("fd_decodable",), 1000, _SEARCHED),
)
_SUM_RATE = "--objective", "sum_rate"


def _a_realization() -> None:
    for schemes, count, most in _RUNS:
        runs = {
            name: partial(simulate, Scenario(objective=name), count, schemes=schemes)
            for name in ("d2d_rate", "sum_rate", "cu_rate")
        }
        medians(runs, rounds=1)
        times = medians(runs, rounds=3)
        each = ", ".join(f"{name} {took / count * 1e6:.1f}" for name, took in times.items())
        print(f"  {' '.join(schemes)}, us a realization: {each}")
        target("  sum_rate over d2d_rate", times["sum_rate"] / times["d2d_rate"], most=most)


def _small_jobs() -> None:
    """The costliest links, in jobs that would be small with cheap ones, against a large job."""
    scenario, own = Scenario(objective="sum_rate"), {"schemes": "fd_decodable"}
    large, small, cells = 26_000, 1000, 200
    runs = {
        large: partial(simulate, scenario, large, **own),
        small: partial(simulate, scenario, small, **own),
        cells: partial(solve, draw(scenario, cells), **own),
    }
    medians(runs, rounds=1)
    each_s = {count: took / count for count, took in medians(runs, rounds=1).items()}
    print(f"  fd_decodable under sum_rate: {each_s[large] * 1e3:.2f} ms a realization of {large:,}")
    target(f"  one of {small:,} over that", each_s[small] / each_s[large], most=2.5)
    print(f"    solve of {cells} cells: {each_s[cells] * 1e3:.1f} ms each")


def _first_answer() -> None:
    ratios = []
    for _ in range(3):
        with TemporaryDirectory() as one, TemporaryDirectory() as other:
            default = partial(command, "simulate", cache=Path(one))
            own = partial(command, "simulate", *_SUM_RATE, cache=Path(other))
            ratios.append([own().seconds / default().seconds for _ in ("empty cache", "again")])
    cold, warm = map(statistics.median, zip(*ratios, strict=True))
    target("first answer of sum_rate over the default's, empty cache", cold, most=3)
    target("the same again", warm, most=3)


def _memory() -> None:
    with TemporaryDirectory() as folder:
        run = partial(command, "simulate", *_SUM_RATE, "--realizations", cache=Path(folder))
        target("peak MB of sum_rate, empty cache", run(300_000).peak_mb, most=1000)
        # By 300,000 a run has met each program of the float64 redo, and has loaded it for good.
        peaks = {count: run(count).peak_mb for count in (30_000, 300_000, 1_500_000)}
        print("  peak MB:", ", ".join(f"{mb:.0f} at {count:,}" for count, mb in peaks.items()))
        target("the last over the one before", peaks[1_500_000] / peaks[300_000], most=1.1)


def main() -> None:
    """Races the objectives in one warm process, and then as whole commands."""
    _a_realization()
    _small_jobs()
    _first_answer()
    _memory()
