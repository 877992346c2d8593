import random

import numpy as np
import pytest

from mutsic_jax import InputError, Scenario
from mutsic_jax.reading.links import read_cell
from mutsic_jax.reading.positions import read_positions
from tests.samples import DATA

HEADER, *BODY = (line.split(",") for line in (DATA / "cell.csv").read_text().splitlines())


def parted(rows, gap=" "):
    return "".join(gap.join(row) + "\n" for row in rows)


def aligned(rows, justify=str.rjust, gap=" "):
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return parted((map(justify, row, widths) for row in rows), gap)


def read(tmp_path, text):
    (tmp_path / "cell.txt").write_bytes(text.encode())
    return read_cell(tmp_path / "cell.txt", Scenario(), None, None)


FORMS = {
    "single spaces": parted([HEADER, *BODY]),
    "right-aligned": aligned([HEADER, *BODY]),
    "left-aligned": aligned([HEADER, *BODY], str.ljust, "   "),
    "numpy": "# " + parted([HEADER, *BODY]) + "# end of the run\n",
    "matlab": "% Cell 7, measured\r\n%" + parted([HEADER, *BODY], "  ").replace("\n", " \r\n"),
    "tabs below": parted([HEADER]) + parted(BODY, "\t"),
    "ruled": aligned([HEADER, ["____"] * len(HEADER), [""] * len(HEADER), *BODY]),
    "decimal commas": parted([HEADER, *BODY]).replace(".", ","),
    "units in brackets": parted([HEADER, *BODY]).replace("_db ", " (dB) "),
    "grouped": parted([HEADER, *BODY]).replace("1500000", "1,500,000"),
    "grouped with hard spaces": parted([HEADER, *BODY]).replace("312500", "312\xa0500"),
    "quoted": parted([HEADER, *BODY]).replace("p1 ", '"p 1" ').replace("p2 ", "'p 2' "),
}


@pytest.mark.parametrize("form", FORMS)
def test_spaces_give_what_commas_give(tmp_path, form):
    cell = read(tmp_path, FORMS[form])
    expected = read_cell(DATA / "cell.csv", Scenario(), None, None)
    assert sorted(pair.replace(" ", "") for pair in cell.pairs) == expected.pairs
    order = np.argsort([pair.replace(" ", "") for pair in cell.pairs])
    np.testing.assert_equal([f[order] for f in cell.link[:14]], list(expected.link[:14]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1500000", "1 500 000", "line 2: has 18 entries separated by spaces under a header of 16"),
        ("u2 ", "user 2 ", "line 3: has 17 entries"),
        (" -110 -110", " -110 ", "line 2: has 15 entries"),
        ("p1 u2 ", "#p1 u2 ", "line 3: could be a comment or a row"),
    ],
)
def test_a_row_with_other_entries_than_its_header_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, FORMS["single spaces"].replace(old, new))


def test_a_name_with_a_space_cannot_make_room_for_a_grouped_number(tmp_path):
    (tmp_path / "nodes.txt").write_text("role id x_m y_m site name\nbs s1 1 200 300 roof\n")
    with pytest.raises(InputError, match="'1 200' could be one entry or two"):
        read_positions(tmp_path / "nodes.txt", None, None)


def test_whole_metres_are_not_taken_for_grouped_thousands(tmp_path):
    rows = ["role id x_m y_m", "bs site 0 0", "cu 1 215 100", "d1 a 5 120", "d2 a 100 200"]
    for text in ("\n".join(rows), aligned([row.split() for row in rows])):
        (tmp_path / "nodes.txt").write_text(text)
        layout, _, _ = read_positions(tmp_path / "nodes.txt", None, None)
        assert np.ravel(layout).tolist() == [5, 120, 100, 200, 215, 100]


def test_spaces_in_entries_and_empty_entries_never_cancel_into_another_number(tmp_path):
    rng, outcomes = random.Random(0), set()
    for _ in range(300):
        row = dict(zip(HEADER, BODY[0], strict=True))
        row |= {"rate_d2_min_bps": rng.choice(["", "250000"]), "note": rng.choice(["", "ok"])}
        row["cu"] = rng.choice(["u1", "user 1", "u1 2", "user one"])
        row["bandwidth_hz"] = rng.choice(["312500", "312 500"])
        names = rng.sample(list(row), len(row))
        layout = rng.choice([str.ljust, str.rjust, str.center]), rng.choice([" ", "  "])
        try:
            cell = read(tmp_path, aligned([names, [row[name] for name in names]], *layout))
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        assert (cell.pairs, cell.cus) == (["p1"], [row["cu"]])
        assert (cell.link.bandwidth, cell.link.rate_d2_min) == (312500, 250000)
    assert outcomes == {"read", "refused"}
