import codecs
import csv
import io
import random
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from mutsic_jax import InputError, InputWarning, Scenario, allocate
from mutsic_jax.reading.formats import rows as rows_module
from mutsic_jax.reading.formats import table as table_module
from mutsic_jax.reading.formats.number_parsing import BadNumberError, decimal_mark, parse_numbers
from mutsic_jax.writing.csv_writer import as_text
from tests.samples import DATA, expected_totals, read_rows, totals

TEXT = (DATA / "cell.csv").read_text()
HEADER, *BODY = TEXT.splitlines()
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")
EXPECTED = pytest.approx(expected_totals("cell"), rel=1e-12)


def lines(*parts):
    return "\n".join(parts) + "\n"


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def recast(old, new, convert):
    rows = read_rows(DATA / "cell.csv")
    for row in rows:
        row[new] = convert(float(row.pop(old)))
    return as_csv(rows)


def with_entry(name, value, row=3):
    rows = read_rows(DATA / "cell.csv")
    rows = [{name: "1"} | each for each in rows]
    rows[row][name] = value
    return as_csv(rows)


FORMS = {
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-32", "utf-16-le", "utf-16-be", "utf-32-le")
    },
    "big-endian mark": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "legacy title": ("Dämpfung, gemessen\n" + TEXT).encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "grouped with dots": EUROPEAN.replace("1500000", "1.500.000").replace("312500", "312.500"),
    "grouped with spaces": EUROPEAN.replace("1500000", "1\u202f500\u202f000,00"),
    "grouped with commas": TEXT.replace("312500", '"312,500"'),
    "quoted decimal commas": re.sub(r"(-\d+)\.(\d+)", r'"\1,\2"', TEXT),
    "sep line": "sep=;\n" + EUROPEAN,
    "unicode minus": TEXT.replace("-", "\u2212"),
    "full width": TEXT.replace(".", "\uff0e").replace("-8", "\uff0d\uff18"),
    "header case": lines(HEADER.upper().replace("_", " ").replace(",", " , "), *BODY),
    "units in brackets": lines(HEADER.replace("_dbm", " (dBm)").replace("_db", " [dB]"), *BODY),
    "title": lines('Cell 7; "pair, cu', "", ",,,", HEADER, *BODY),
    "empty rows": lines(HEADER, "", *BODY[:9], "," * 15, "  ", *BODY[9:], "", ""),
    "shuffled": lines(HEADER, *random.Random(0).sample(BODY, len(BODY))),
    "padded": TEXT.replace(",", " , "),
    "trailing delimiter": TEXT.replace("\n", ",\n"),
    "unknown column": TEXT.replace("\n", ",comment\n"),
    "linear gain": recast("h_d_db", "h_d", lambda db: 10 ** (db / 10)),
    "loss": recast("h_b_u_db", "h_b_u_loss_db", lambda db: -db),
    "watts": recast("noise_dbm", "noise_w", lambda dbm: 10 ** (dbm / 10 - 3)),
    "milliwatts": recast("p1_max_dbm", "p1_max_mw", lambda dbm: 10 ** (dbm / 10)),
    "mbps": recast("cu_rate_min_bps", "cu_rate_min_mbps", lambda bps: bps / 1e6),
    "noise density": recast(
        "noise_dbm", "noise_density_dbm_hz", lambda dbm: dbm - 10 * np.log10(312500) - 7
    )
    .replace("\r\n", ",7\n")
    .replace(",7\n", ",noise_figure_db\n", 1),
    "settings left out": lines(*(",".join(line.split(",")[:8]) for line in [HEADER, *BODY])),
}


def save(tmp_path, contents):
    path = tmp_path / "cell.csv"
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return path


@pytest.fixture(params=["small", "large"])
def either_reader(request, monkeypatch):
    """Large files go to a quicker reader first, which must change no result and no message."""
    if request.param == "large":
        monkeypatch.setattr(table_module, "_QUICK_FROM_BYTES", 0)


@pytest.mark.parametrize("form", ["utf-8-sig", "crlf", "tabs", "shuffled", "linear gain"])
def test_the_quick_reader_takes_clean_files_and_reads_the_same_bits(tmp_path, monkeypatch, form):
    careful = allocate(save(tmp_path, FORMS[form])).schemes["fd_sic"].link
    monkeypatch.setattr(table_module, "_QUICK_FROM_BYTES", 0)
    monkeypatch.delattr(table_module, "_parsed_blocks")
    np.testing.assert_equal(
        tuple(allocate(tmp_path / "cell.csv").schemes["fd_sic"].link), tuple(careful)
    )


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize("form", FORMS)
def test_each_saved_form_gives_the_expected_totals(tmp_path, form):
    result = allocate(save(tmp_path, FORMS[form]))
    assert totals(result) == EXPECTED
    assert result.cus == [f"u{number}" for number in range(1, 21)]


def workbook(path, *titles):
    book = openpyxl.Workbook()
    book.active.append(["Notes, not data"])
    for title in titles:
        sheet = book.create_sheet(title)
        for row in [["A title"], [], HEADER.split(","), []]:
            sheet.append(row)
        for line in BODY:
            pair, cu, first, *rest = line.split(",")
            sheet.append([pair, int(cu[1:]), first, *map(float, rest)])
    book.save(path)
    return path


def test_a_workbook_gives_the_expected_totals(tmp_path):
    result = allocate(workbook(tmp_path / "cell.xlsx", "gains"))
    assert totals(result) == EXPECTED
    assert result.cus[:2] == ["1", "2"]
    with pytest.raises(InputError, match="sheets a, b each hold a table"):
        allocate(workbook(tmp_path / "two.xlsx", "a", "b"))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "is empty"),
        (b"\xd0\xcf\x11\xe0\x00\x00\x01", "not a text table"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (lines(HEADER), "no rows"),
        (TEXT.replace("h_b_u_db", "uplink"), "h_b_u_db or h_b_u or h_b_u_loss_db is missing"),
        (TEXT.replace("h_b_u_db", "h_b_u_dbm"), "If h_b_u_dbm is meant"),
        (TEXT.replace("pair,", "name,"), "pair is missing"),
        (TEXT.replace("noise_dbm", "noise"), "noise names no unit"),
        (TEXT.replace("eta1_db", "h_d_loss_db"), "h_d is given twice"),
        (TEXT.replace("eta1_db", "eta_db"), "eta is given twice"),
        (TEXT.replace("h_d_db", "h_d"), "negative linear gain; if it is in dB, call it h_d_db"),
        (TEXT.replace("h_d_db", "h_d_loss_db"), "call it h_d_db"),
        (TEXT.replace("noise_dbm", "noise_w"), "call it noise_dbm"),
        (recast("h_d_db", "h_d_db", lambda db: -db), "call it h_d_loss_db"),
        (with_entry("h_d_db", "NaN"), "line 5 (row 3), column h_d_db: nan is not a number"),
        (with_entry("h_d_db", "n/a"), "line 5 (row 3), column h_d_db: 'n/a' is not a number"),
        (with_entry("h_d_db", ""), "line 5 (row 3), column h_d_db: is empty"),
        (with_entry("h_d_db", "inf"), "column h_d_db: inf is too large"),
        (with_entry("h_d_db", "400"), "passes the limit of 250 dB"),
        (with_entry("h_d_db", "0.1-0.2i"), "complex"),
        (with_entry("eta2_db", "3"), "(row 3), column eta2_db: 3 is above 0 dB"),
        (with_entry("bandwidth_hz", "0"), "must be positive"),
        (with_entry("cu_rate_min_bps", "-1"), "is negative"),
        (with_entry("sic_margin_db", "-1"), "from 0 to 100 dB"),
        (with_entry("sic_residual_db", "0"), "below 0 dB"),
        (with_entry("noise_figure_db", "3"), "needs noise_density_dbm_hz"),
        (with_entry("cu", " "), "(row 3), column cu: is empty"),
        (
            lines(HEADER, *BODY, BODY[1]),
            "line 102 (row 100): is a duplicate of line 3 (pair p1, cu u2)",
        ),
        (TEXT.replace(".", ","), "decimal commas need quotes"),
        (TEXT.replace("312500\np1,u5", "312500,7\np1,u5"), "line 5: has 17 entries"),
        (TEXT[:-30], "line 101 (row 99)"),
        (lines(HEADER, *(f"{n}{BODY[0]}" for n in range(4097))), "4,097 pairs"),
    ],
    ids=lambda value: value if len(value) < 80 and isinstance(value, str) else "",
)
@pytest.mark.usefixtures("either_reader")
def test_bad_input_gets_one_message_and_no_output(mutsic, tmp_path, contents, message):
    (tmp_path / "out.csv").write_text("earlier results")
    error = mutsic.refusal("allocate", save(tmp_path, contents), "--out", "out.csv")
    assert "cell.csv" in error
    assert message in error


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (TEXT.replace("eta1_db", "etaa1_db"), "is it eta1_db"),
        (TEXT.replace("bandwidth_hz", "bandwidth_khz"), "is it bandwidth_hz"),
        (TEXT.replace("p1,", "pé,").encode("cp1252"), "Windows-1252"),
    ],
    ids=["misspelt", "unknown unit", "code page"],
)
def test_suspicious_input_draws_a_warning(tmp_path, contents, message):
    with pytest.warns(InputWarning, match=message):
        assert totals(allocate(save(tmp_path, contents))) == EXPECTED


def test_a_few_positive_db_gains_are_ordinary(tmp_path):
    assert allocate(save(tmp_path, with_entry("h_d_db", "2"))).schemes["fd_sic"].cu[0] == 3


def test_a_named_encoding_keeps_labels(tmp_path):
    path = save(tmp_path, TEXT.replace("p1,", "пара,").encode("cp1251"))
    assert "пара" in allocate(path, encoding="cp1251").pairs


def test_a_thousands_separator_is_never_guessed():
    assert decimal_mark([("_hz", ["312,500"]), ("_db", ["-90"])]) is None
    assert decimal_mark([("_hz", ["312.500"]), ("_db", ["-90,125"])]) == ","
    with pytest.raises(BadNumberError, match="ambiguous"):
        parse_numbers(["312,500"], "_hz", None)
    assert parse_numbers(["312,500", "312.500"], "_hz", ",").tolist() == [312.5, 312500]
    assert parse_numbers(["312,500", "312.500"], "_hz", ".").tolist() == [312500, 312.5]


def test_flags_fill_in_only_what_the_table_leaves_out(tmp_path):
    scenario = Scenario(eta_db=-80)
    with pytest.warns(InputWarning, match="the setting eta_db has no effect"):
        assert totals(allocate(DATA / "cell.csv", scenario)) == EXPECTED
    flagged = totals(allocate(save(tmp_path, FORMS["settings left out"]), scenario))
    assert flagged == totals(
        allocate(save(tmp_path, TEXT.replace("-110,-110,-119", "-80,-80,-119")))
    )
    assert flagged != EXPECTED


def test_absent_links_are_counted_and_never_matched(mutsic, tmp_path):
    kept = [line for line in BODY if line.split(",")[1] in ("u1", "u2") and line[:5] != "p1,u1"]
    result = mutsic.json("allocate", save(tmp_path, lines(HEADER, *kept[:3], BODY[-1])))
    assert result["absent_links"] == 3 * 3 - 4
    for scheme in result["schemes"].values():
        assert [(p["pair"], p["cu"]) for p in scheme["pairs"]] == [
            ("p1", "u2"),
            ("p2", "u1"),
            ("p5", "u20"),
        ]
    assert "5 pair and CU combinations were absent" in mutsic("allocate", "cell.csv").out


def test_a_realization_column_gives_a_result_for_each(mutsic, tmp_path):
    crowded = (DATA / "cell_crowded.csv").read_text().splitlines()[1:]
    text = lines(
        "realization," + HEADER, *("a," + row for row in BODY), *("b," + row for row in crowded)
    )
    for scheme, result in mutsic.json("allocate", save(tmp_path, text))["schemes"].items():
        each = [expected_totals(name)[scheme] for name in ("cell", "cell_crowded")]
        assert result["totals_mbps"] == pytest.approx(each)
        assert result["throughput_mbps"] == pytest.approx(np.mean(each))
        assert (len(result["pairs"]), result["unserved_pairs"]) == (11, 1.5)
    assert "mean over realizations" in mutsic("allocate", "cell.csv").out


def test_map_renames_columns(mutsic, tmp_path):
    path = save(tmp_path, TEXT.replace("h_d_db", "Direct gain").replace("pair", "link"))
    result = mutsic.json("allocate", path, "--map", "direct gain=h_d_db", "--map", "link=pair")
    assert {name: entry["throughput_mbps"] for name, entry in result["schemes"].items()} == EXPECTED
    assert "nearest is h_d_db" in mutsic.refusal("allocate", path, "--map", "link=h_d_dB2")
    assert "nothing has that name" in mutsic.refusal("allocate", path, "--map", "other=pair")


def test_limits_stop_a_read(tmp_path, monkeypatch):
    monkeypatch.setattr(table_module, "MAX_ROWS", 99)
    with pytest.raises(InputError, match="limit of 99 rows"):
        allocate(DATA / "cell.csv")
    monkeypatch.setattr(rows_module, "MAX_WORKBOOK_BYTES", 10**6)
    with zipfile.ZipFile(
        workbook(tmp_path / "cell.xlsx", "gains"), "a", zipfile.ZIP_DEFLATED
    ) as book:
        book.writestr("padding", bytes(10**6))
    with pytest.raises(InputError, match="unpacks to more"):
        allocate(tmp_path / "cell.xlsx")


def test_labels_stay_text_in_a_spreadsheet(mutsic, tmp_path):
    path = save(tmp_path, TEXT.replace("p1,", '"=SUM(1,2)",').replace("p2,", "[/bold],"))
    assert "[/bold]" in mutsic("allocate", path, "--out", "out.csv").out
    assert {"'=SUM(1,2)", "[/bold]", "p3"} < {
        row["pair"] for row in read_rows(tmp_path / "out.csv")
    }
    for label in ("+1", "-x", "@a", "007", "1e5", "3-4", "1.50", "12345678901234567"):
        assert as_text(label) == f"'{label}"
    assert [as_text(label) for label in ("7", "0", "5g", "a;=b")] == ["7", "0", "5g", "a;'=b"]
