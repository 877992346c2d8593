"""Where a table ends, and the quick way through a large one. Nothing here is solved."""

import sys

import numpy as np
import pytest

from mutsic_jax import InputError, InputWarning, Scenario
from mutsic_jax.reading.formats import table as table_module
from mutsic_jax.reading.schema.quantities import gain_names
from tests.samples import DATA

HEADER, *BODY = (DATA / "cell.csv").read_text().splitlines()
NUMBERS = np.array([line.split(",")[2:] for line in BODY], float)


@pytest.fixture
def read(tmp_path):
    def run(*lines, labels=False, encoding="utf-8", ending="\n"):
        (tmp_path / "t.csv").write_bytes(ending.join([*lines, ""]).encode(encoding))
        names = gain_names(Scenario(), None, table=True, cell=labels)
        names.required = ()
        return table_module.read_table(tmp_path / "t.csv", names, None)

    return run


@pytest.fixture(params=[10**9, 0], ids=["small", "large"])
def either_reader(request, monkeypatch):
    monkeypatch.setattr(table_module, "_QUICK_FROM_BYTES", request.param)


def row(labels, values, form=""):
    return ",".join([labels, *(format(float(value), form) for value in values)])


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize("labels", [False, True], ids=["solve", "allocate"])
@pytest.mark.parametrize(
    ("rows", "held"),
    [
        ([row("Total,", NUMBERS.sum(0))], "sum"),
        ([row("Grand total:,all", [*NUMBERS.sum(0)[:6], *NUMBERS[0, 6:]], ".6g")], "sum"),
        ([row(",MEAN", NUMBERS.mean(0), ".1f"), row(",Max", NUMBERS.max(0))], "mean"),
        ([row("Mittelwert,-", NUMBERS.mean(0))], "mean"),
        ([row("min,min", NUMBERS.min(0))], "minimum"),
    ],
)
def test_a_summary_row_is_refused(read, rows, held, labels):
    with pytest.raises(InputError, match=rf"line 102 \(row 100\): .* the {held} of the rows above"):
        read(HEADER, *BODY, *rows, labels=labels)


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize(
    ("last", "sign"),
    [
        (row(",", NUMBERS.sum(0)), "holds the sum"),
        (row("Yhteensä,", NUMBERS.mean(0), ".2f"), "holds the mean"),
        (row("p5 Total,", NUMBERS[80:].sum(0)), "says 'p5 Total'"),
    ],
)
def test_a_row_that_may_be_a_summary_draws_a_warning(read, last, sign):
    with pytest.warns(InputWarning, match=rf"line 102 \(row 100\): {sign}"):
        assert len(read(HEADER, *BODY, last).lines) == 101


def test_a_summary_row_with_gaps_is_named(read):
    with pytest.raises(InputError, match="is empty; if this is a summary row, delete it"):
        read(HEADER, *BODY, row("Total,", NUMBERS.sum(0)[:6]))


@pytest.mark.usefixtures("either_reader")
def test_data_is_not_taken_for_a_summary(read):
    for body in (
        [line.replace("p5,", "Max,").replace("u20,", "total,") for line in BODY],
        [line + ",mean" for line in BODY[:5]],
        [BODY[0]] * 9,
        [row("p,u", NUMBERS[0] * on) for on in (0, 1, 0, 1)],
        [row("p,u", NUMBERS[0] + step) for step in range(9)],
    ):
        header = HEADER + ",note" * body[0].endswith("mean")
        assert len(read(header, *body).lines) == len(body)


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_one_row_too_many_is_refused_before_any_is_parsed(read, monkeypatch, encoding, ending):
    lines = ["Dämpfung", "", HEADER, "", *BODY[:50], ", ,,", *BODY[50:], " ", ""]
    monkeypatch.setattr(table_module, "MAX_ROWS", 100)
    assert len(read(*lines, encoding=encoding, ending=ending).lines) == 100
    monkeypatch.delattr(table_module, "_parsed_blocks")
    monkeypatch.delattr(table_module, "plain_blocks")
    with pytest.raises(InputError, match="limit of 100 rows"):
        read(*lines, BODY[0], encoding=encoding, ending=ending)


@pytest.fixture
def in_small_blocks(monkeypatch):
    monkeypatch.setattr(table_module, "_QUICK_FROM_BYTES", 0)
    monkeypatch.setattr("mutsic_jax.reading.formats.large_tables._BLOCK_BYTES", 20_000)
    monkeypatch.setitem(sys.modules, "polars", None)


@pytest.mark.usefixtures("in_small_blocks")
@pytest.mark.parametrize("labels", [["NA", "nan", "p"], ["007", "7", "7.0"], ["TRUE", "true"]])
def test_the_quick_reader_is_exact_across_blocks(read, monkeypatch, labels):
    monkeypatch.delattr(table_module, "_parsed_blocks")
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 10, 3000) * 10.0 ** rng.integers(-300, 300, 3000)
    pairs = rng.choice(labels, 3000).tolist()
    residuals = rng.choice(["", "-30"], 3000).tolist()
    lines = map("{},{!r},{}".format, pairs, values.tolist(), residuals)
    table = read("A title", "pair,h_d,sic_residual_db", *lines, "", labels=True, ending="\r\n")
    assert table.columns["h_d"].values.tolist() == values.tolist()
    assert table.columns["sic_residual"].values.tolist() == [float(r or "-inf") for r in residuals]
    assert [table.labels["pair"].names[code] for code in table.labels["pair"].codes] == pairs
    assert table.lines.tolist() == list(range(3, 3003))


@pytest.mark.usefixtures("in_small_blocks")
@pytest.mark.parametrize("entry", ["TRUE", "1\x002", "NA", "0x10", "1e"])
def test_the_quick_reader_makes_no_number_of_text(read, entry):
    with pytest.raises(InputError, match="is not a number"):
        read("A long title" * 400, "h_d,sic_residual_db", f"1e-9,{entry}")
