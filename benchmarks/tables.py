"""Large CSV tables through `solve` and `allocate`, as whole processes and from a frame."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import mutsic_jax as mj
from benchmarks.measure import command, medians, target
from tests.samples import DATA

_SIZES = (100_000, 1_000_000)


def _write_table(path: Path, rows: int) -> None:
    """The sample cell's sixteen columns, with new gains in each realization."""
    header, *lines = (DATA / "cell.csv").read_text().splitlines()
    cells = [line.split(",") for line in lines]
    gains_db, rng = np.array([cell[2:8] for cell in cells], float), np.random.default_rng(0)
    with path.open("w") as file:
        print("realization", header, sep=",", file=file)
        for realization in range(rows // len(cells)):
            moved_db = (gains_db + rng.normal(0, 4, gains_db.shape)).round(3).tolist()
            for cell, gains in zip(cells, moved_db, strict=True):
                file.write(",".join(map(str, [realization, *cell[:2], *gains, *cell[8:]])) + "\n")


def _frame_beside_its_file(path: Path) -> None:
    """`allocate` in this process, after a first call has compiled its programs."""
    sources = {"frame": pd.read_csv(path), "file": path}
    mj.allocate(path)
    seconds = medians({name: partial(mj.allocate, own) for name, own in sources.items()}, rounds=3)
    print(f"allocate in Python: frame {seconds['frame']:.1f} s, CSV {seconds['file']:.1f} s")
    target("a frame of a million rows over its CSV", seconds["frame"] / seconds["file"], most=1)


def main() -> None:
    """Each command reads the table and writes CSV, with an empty cache and then a warm one."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        for rows in (100, *_SIZES):
            _write_table(folder / f"{rows}.csv", rows)
        for verb in ("solve", "allocate"):
            cold, _, _, start, small, large = (
                command(
                    verb, folder / f"{rows}.csv", "--out", folder / "out.csv", cache=folder / verb
                )
                for rows in (_SIZES[1], 100, _SIZES[0], 100, *_SIZES)
            )
            print(
                f"{verb}: 100 rows {start.seconds:.1f} s, {_SIZES[0]:,} rows {small.seconds:.1f} s"
            )
            target(f"{verb}, a million rows, s", large.seconds, most=20)
            target(f"{verb}, with a cold cache, s", cold.seconds, most=20)
            target(f"{verb}, peak MB", max(cold.peak_mb, large.peak_mb), most=2000)
            growth = (large.seconds - start.seconds) / (small.seconds - start.seconds)
            target(f"{verb}, time for ten times the rows, start-up aside", growth, most=13)
        _frame_beside_its_file(folder / f"{_SIZES[1]}.csv")
