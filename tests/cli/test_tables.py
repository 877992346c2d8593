"""Whatever is printed for people fits 80 columns, and none of it is lost."""

import io
import json
import re
import unicodedata
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mutsic_jax
from mutsic_jax.cli.output import print_line
from mutsic_jax.cli.views import show_allocation, show_simulation, show_solutions, show_sweep
from mutsic_jax.common.display import TextTable, number, print_tables
from tests.samples import DATA, SCHEMES

EXAMPLES = DATA.parents[1] / "examples"
CELL = EXAMPLES / "cell.csv"
LONG, WIDE = "the_roof_of_the_north_building_" * 4, "\u57fa\u5730\u5c40" * 16


def worst_width(text):
    return max(
        sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in line)
        for line in text.splitlines()
    )


def blocks_in(text):
    return len(re.findall("^\u2500+$", text, re.MULTILINE))


def assert_has(text, values):
    assert not Counter(values) - Counter(text.split())


def printed(table):
    print_tables(table, file=(text := io.StringIO()))
    return text.getvalue()


@pytest.mark.parametrize("seed", range(30))
def test_any_table_fits_and_keeps_every_letter_and_number(seed):
    rng = np.random.default_rng(seed)
    texts, numbers, longest = rng.integers(6), rng.integers(1, 12), rng.choice([4, 30, 130])

    def text(letters):
        return "".join(rng.choice([*letters * 6, " ", "_"], rng.integers(1, longest)))

    def figure():
        return number(rng.normal() * 10.0 ** rng.choice([1, 1, 11, 300]), interval=rng.random())

    rows = [
        [*(text("a\u57fa") for _ in range(texts)), *(figure() for _ in range(numbers))]
        for _ in range(3)
    ]
    header = [text("h\u5730") for _ in rows[0]]
    groups = [""] * texts + sorted(rng.choice(["", "Mbit/s", "dB"], numbers)) if seed % 2 else ()
    table = TextTable(" " * longest + text("t\u5c40"), header, rows, texts, None, groups, text("n"))
    shown = printed(table)
    assert worst_width(shown) <= 80
    given = "".join([table.title, table.note, *header, *map("".join, rows)])
    assert not Counter(given.replace(" ", "")) - Counter(shown)
    assert all(shown.count(cell) >= 1 for row in rows for cell in row[texts:])


@pytest.mark.parametrize(("keys", "starts"), [("ab", ["a", "b"]), ("aa", ["1", "2"])])
def test_a_further_block_says_which_row_is_which(keys, starts):
    rows = [[key, *(f"{row}.{at:08}" for at in range(10))] for row, key in enumerate(keys)]
    shown = printed(TextTable("title", ["key", *"ABCDEFGHIJ"], rows))
    assert blocks_in(shown) == 2
    for row, start in enumerate(starts):
        lines = [line.split() for line in shown.splitlines() if line.startswith(start)]
        assert [word for line in lines for word in line if "." in word] == rows[row][1:]


@pytest.mark.parametrize(
    ("command", "tables"),
    [
        (["simulate"], 3),
        (["allocate", CELL], 7),
        (["allocate", "--positions", EXAMPLES / "positions.csv"], 7),
        (["solve", CELL], 4),
        (["solve", DATA / "links.csv"], 4),
        (["score", CELL, EXAMPLES / "answers.csv"], 4),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
@pytest.mark.usefixtures("unoptimised")
def test_an_everyday_table_is_one_block(mutsic, command, tables):
    shown = mutsic(*command).out
    assert worst_width(shown) <= 80
    assert blocks_in(shown) == tables


def test_long_labels_and_modes_and_large_numbers_lose_nothing(tmp_path, capsys):
    path, scenario = tmp_path / "in.csv", mutsic_jax.Scenario(bandwidth_hz=1e9, noise_dbm=-84)
    path.write_text(CELL.read_text().replace("p1,", f"{LONG},").replace("u2,", f"{WIDE},"), "utf-8")

    def with_the_longest_mode(allocation):
        return allocation._replace(mode=np.full_like(allocation.mode, max(mutsic_jax.Mode)))

    solved, cell = mutsic_jax.solve(path, scenario), mutsic_jax.allocate(path, scenario)
    link, pairing = solved["hd_sic"], cell.schemes["hd_sic"]
    for name in ("adaptive", LONG):
        solved[name] = link._replace(allocation=with_the_longest_mode(link.allocation))
        cell.schemes[name] = replace(pairing, allocation=with_the_longest_mode(pairing.allocation))
    for result, show in ((solved, partial(show_solutions, out=None)), (cell, show_allocation)):
        show(result, False)
        shown, rows = capsys.readouterr().out, result.to_pandas()
        assert worst_width(shown + repr(result)) <= 80
        assert_has(shown, rows["mode"])
        assert_has(shown, (f"{rate / 1e6:.3f}" for rate in rows.filter(like="rate").values.flat))
        powers_w = (w for row in rows.filter(regex="_w$").values for w in set(row) - {0})
        assert_has(shown, (f"{10 * np.log10(w) + 30:z.1f}" for w in powers_w))
    assert shown.count(WIDE[0]) >= WIDE.count(WIDE[0]) * (rows["cu"] == WIDE).sum() > 0
    shown = repr(mutsic_jax.score(path, {"cu_index": [1, 0, 2], "p1_w": 9.0, "p2_w": 9.0}))
    assert worst_width(shown) <= 80
    assert shown.count("15.5") == 6  # 9 W over 24 dBm, for each device


def test_a_batch_and_its_reading_fit(mutsic):
    gains = mutsic_jax.allocate(CELL).schemes["fd_sic"].link
    shapes = {"h_d": (2, 3), "h_b_d1": (2, 3), "h_b_d2": (2, 3), "h_b_u": (2, 6)}
    arrays = {n: np.resize(getattr(gains, n), shapes.get(n, (2, 3, 6))) for n in gains._fields[:6]}
    np.savez("cells.npz", **arrays)
    shown, schemes = (
        mutsic("allocate", "cells.npz").out,
        mutsic.json("allocate", "cells.npz")["schemes"],
    )
    assert worst_width(shown) <= 80
    assert shown.startswith("Read with the axes")
    assert "\n\n\n" not in shown
    assert_has(shown, (f"{total:.3f}" for own in schemes.values() for total in own["totals_mbps"]))


def sweep_over(schemes=SCHEMES, **axes):
    dimensions, shape = ("scheme", *axes), (len(schemes), *map(len, axes.values()))
    means = np.random.default_rng(0).uniform(10, 99, shape)
    variables = {"throughput_mbps": (dimensions, means), "ci95_mbps": (dimensions, means / 100)}
    return xr.Dataset(variables, {"scheme": list(schemes), **axes}, {"device": "cpu"})


@pytest.mark.parametrize(
    ("result", "is_one_block"),
    [
        (sweep_over(eta_db=[-130.0, -90.0], cu_rate_min_mbps=[1.5, 3.0]), True),
        (sweep_over(p_max_dbm=[10.0, 15.0]), True),
        (sweep_over([*SCHEMES, "fd_decodable", LONG], eta_db=[-130.0, -90.0]), False),
        (sweep_over(**{f"setting_{n}": [LONG[:16], "other"] for n in range(5)}), False),
    ],
)
def test_a_sweep_fits_and_keeps_every_value(capsys, result, is_one_block):
    show_sweep(result, False, Path("r.nc"))
    shown = capsys.readouterr().out
    assert worst_width(shown) <= 80
    assert (blocks_in(shown) == 1) == is_one_block
    assert_has(shown, (f"{value:.2f}" for value in result.to_dataarray().values.flat))
    assert shown.endswith(" r.nc\n")


def test_settings_that_move_together_are_columns(capsys):
    plain = sweep_over(["fd_sic"], eta_db=[-130.0, -90.0], pairs=[2, 4, 8])
    together = {"cus": [20, 20, 40], "partner": ["near", "far", "near"]}
    result = plain.assign_coords({name: ("pairs", values) for name, values in together.items()})
    show_sweep(result, False, None)
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].split() == ["eta_db", "pairs", "cus", "partner", "fd_sic"]
    assert lines[7].split()[:5] == [
        "-90",
        "4",
        "20",
        "far",
        f"{result.throughput_mbps[0, 1, 1]:.2f}",
    ]
    assert lines[-1] == "Computed on cpu"
    for own, expected in ((result, {"pairs": together}), (plain, {})):
        show_sweep(own, True, None)
        fields = json.loads(capsys.readouterr().out)
        assert (fields["out"], fields["together"]) == (None, expected)
        assert list(fields["axes"]) == ["eta_db", "pairs"]


def test_a_simulation_names_its_file_if_it_has_one(capsys):
    result = mutsic_jax.simulate(seed=2**63 - 1)
    for out in (None, Path("r.nc")):
        show_simulation(result, False, out)
        shown = capsys.readouterr().out
        assert worst_width(shown) <= 80
        assert shown.endswith("Wrote r.nc\n") == (out is not None)
        show_simulation(result, True, out)
        assert json.loads(capsys.readouterr().out).get("out", "absent") == (
            "r.nc" if out else "absent"
        )


@pytest.mark.parametrize("folders", [1, 6, 20])
def test_a_path_stays_in_one_piece(capsys, folders):
    path = "my  study/" * folders + "r.nc"
    print_line("word " * 25 + "in", path)
    *before, last = capsys.readouterr().out.splitlines()
    assert last.endswith(path)
    assert worst_width("\n".join([*before, "" if last == path else last])) <= 80
