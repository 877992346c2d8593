"""A million cells, each labelled with its optimum, written by `mutsic draw`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import command, target
from mutsic_jax import simulate

_CELLS = 1_000_000


def main() -> None:
    """Writes each array format with an empty cache, and checks the labels against `simulate`."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        for suffix in ("mat", "npz"):
            out = folder / f"cells.{suffix}"
            arguments = "--realizations", _CELLS, "--schemes", "fd_sic", "--out", out
            usage = command("draw", *arguments, cache=folder / suffix)
            print(f"  .{suffix}: {out.stat().st_size / 1e9:.2f} GB in {usage.seconds:.0f} s")
            target(f".{suffix}, peak MB", usage.peak_mb, most=2000)
        totals_mbps = np.load(out)["fd_sic_totals_mbps"]
    expected = simulate(None, _CELLS, schemes=["fd_sic"], keep_totals=True).totals_mbps["fd_sic"]
    error = abs(totals_mbps / expected - 1)
    print(f"  {(error > 1e-5).sum()} totals differ from simulate's by over 1e-5")
    of_mean = abs(totals_mbps.mean() / expected.mean() - 1)
    print(f"  the worst by {error.max():.0e}, and the mean by {of_mean:.0e}")
