"""CSV output holds exact numbers, and labels that stay text and still match when read back."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest

from mutsic_jax import allocate
from mutsic_jax.common.rows import Text
from mutsic_jax.writing.csv_writer import as_text, write_csv
from tests.samples import DATA, read_rows

REWRITTEN = (
    *("1 Jan", "MAR1", "SEPT2", "oct4", "Dec-24", "1-Mar", "March 1, 2020", "Mon, 1 Jan 2024"),
    *("1. März", "3 janv.", "1月2日", "2024-01-02 03:04", "2024-01-02T03:04:05Z"),
    *("1 PM", "9:30am", "7 a", "TRUE", "false", "WAHR", "#N/A", "#DIV/0!"),
    *("1 1/2", "$5", "5 €", "(5)", "5 %", "1 000", "1E-3", "5-", "007", "\uff11\uff12"),
    *("=A1", "\uff1dA1", "'007", "''TRUE"),
)
LEFT_ALONE = (
    *("p1", "u20", "a1", "e5", "T1", "5g", "2a", "7", "0", "1_2", "#1", "d2d-1", "пара 1"),
    *("May", "Mark1", "true1", "'tis", "a'b"),
)


def test_what_a_spreadsheet_would_rewrite_is_guarded_and_nothing_else():
    assert [as_text(label) for label in REWRITTEN] == [f"'{label}" for label in REWRITTEN]
    assert [as_text(label) for label in LEFT_ALONE] == list(LEFT_ALONE)


def test_guarded_labels_match_when_they_are_read_back(mutsic):
    labels = ["MAR1", "TRUE", "a;=b", 'say "1,\n2"', "007"]
    rows = read_rows(DATA / "cell.csv")
    for row in rows:
        row["pair"], row["cu"] = labels[int(row["pair"][1:]) - 1], f"{row['cu'][1:]} Jan"
    with Path("plain.csv").open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    numbers = {name: columns[name].astype(float) for name in list(columns)[2:]}
    write_csv(Path("guarded.csv"), [columns | numbers])
    assert read_rows(Path("guarded.csv"))[0]["cu"] == "'1 Jan"
    assert sorted(allocate("guarded.csv", schemes="hd_nosic").pairs) == sorted(labels)

    assert mutsic("allocate", "plain.csv", "--schemes", "hd_nosic", "--out", "out.csv").status == 0
    for cells in ("plain.csv", "guarded.csv"):
        graded = mutsic.json("score", cells, "out.csv", "--duplex", "half")
        assert (graded["illegal_pairs"], graded["gap_pct"]) == (0, pytest.approx(0, abs=1e-9))


def test_every_double_is_written_exactly(tmp_path):
    values = np.random.default_rng(0).integers(0, 2**64, (2, 5000), np.uint64).view(np.float64)
    values[:, :3] = [[np.inf, np.nan, -0.0], [np.nan, -np.inf, 5e-324]]
    write_csv(tmp_path / "out.csv", [{"a": values[0], "b": values[1]}] * 2)
    rows = read_rows(tmp_path / "out.csv")
    written = [repr(float(row[name] or "nan")) for name in "ab" for row in rows]
    assert written == list(map(repr, np.tile(values, 2).ravel().tolist()))


def test_the_layout_needs_no_polars(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "polars", None)
    columns = {
        "a,b": Text(['x"y', "null"], np.array([0, -1, 1])),
        "seed": np.array([2**63 - 1, 0, -1]),
        "w": np.array([1.5e6, np.nan, 1e-12]),
        "single": np.array([0.1, -np.inf, 5.5e-5], np.float32),
        "differs": np.array([True, False, True]),
    }
    write_csv(tmp_path / "out.csv", [columns])
    assert (tmp_path / "out.csv").read_bytes() == (
        b'"a,b",seed,w,single,differs,format_version\n'
        b'"x""y",9223372036854775807,1500000.0,0.1,true,1\n'
        b",0,,-inf,false,1\n"
        b"null,-1,1e-12,0.000055,true,1\n"
    )
