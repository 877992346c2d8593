"""Cells that `mutsic draw` labels with their optima: against `simulate`, and a million of them."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import command, medians, target
from mutsic_jax import simulate

_CELLS, _RACED_CELLS = 1_000_000, 100_000


def _against_simulate() -> None:
    with TemporaryDirectory() as name:
        run = partial(command, cache=Path(name) / "cache")
        count, out = ("--realizations", _RACED_CELLS), Path(name) / "cells.npz"
        runs = {
            "draw": partial(run, "draw", *count, "--schemes", "fd_sic", "--out", out),
            "simulate": partial(run, "simulate", *count),
        }
        for state, rounds in (("empty cache", 1), ("again", 5)):
            draw_s, simulate_s = medians(runs, rounds).values()
            print(
                f"  {_RACED_CELLS:,} cells, {state}: draw {draw_s:.1f} s, simulate {simulate_s:.1f}"
            )
        peaks_mb = {
            cells: run("draw", "--realizations", cells, "--schemes", "fd_sic", "--out", out).peak_mb
            for cells in (_RACED_CELLS, 3 * _RACED_CELLS, _CELLS)
        }
    print("  peak MB, warm:", ", ".join(f"{mb:.0f} at {cells:,}" for cells, mb in peaks_mb.items()))
    target("draw over simulate", draw_s / simulate_s, most=2.5)


def _a_million() -> None:
    """Writes each array format with an empty cache, and checks the labels against `simulate`."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        for suffix in ("mat", "npz"):
            out = folder / f"cells.{suffix}"
            arguments = "--realizations", _CELLS, "--schemes", "fd_sic", "--out", out
            usage = command("draw", *arguments, cache=folder / suffix)
            print(f"  .{suffix}: {out.stat().st_size / 1e9:.2f} GB in {usage.seconds:.0f} s")
            target(f".{suffix}, peak MB", usage.peak_mb, most=1000)
        totals_mbps = np.load(out)["fd_sic_totals_mbps"]
    expected = simulate(None, _CELLS, schemes=["fd_sic"], keep_totals=True).totals_mbps["fd_sic"]
    error = abs(totals_mbps / expected - 1)
    print(f"  {(error > 1e-5).sum()} totals differ from simulate's by over 1e-5")
    of_mean = abs(totals_mbps.mean() / expected.mean() - 1)
    print(f"  the worst by {error.max():.0e}, and the mean by {of_mean:.0e}")


def main() -> None:
    """Runs the command line."""
    _against_simulate()
    _a_million()
