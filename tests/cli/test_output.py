"""What reaches a full disk, a legacy code page, a terminal and a picture."""

import errno
import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import mutsic_jax
from mutsic_jax.common.atomic import atomic_write
from tests.samples import DATA

CELL = (DATA / "cell.csv").read_text()
QUICK = ("--schemes", "hd_nosic")
NASTY = "a\x1b[2J\x07\x7f\x9b\u202e\uffffz"
ESCAPED = r"a\x1b[2J\x07\x7f\x9b\u202e\uffffz"
RAW = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e\uffff]")


class Disk(io.RawIOBase):
    """Takes a little at a time, as a system call may, until it is full."""

    def __init__(self, room):
        self.room, self.contents = room, b""

    def writable(self):
        return True

    def write(self, contents):
        if len(self.contents) == self.room:
            raise OSError(errno.ENOSPC, "No space left on device")
        taken = bytes(contents)[: min(100, self.room - len(self.contents))]
        self.contents += taken
        return len(taken)


@pytest.fixture
def unbuffered(mutsic, monkeypatch):
    """Runs a command with standard output as PYTHONUNBUFFERED makes it."""

    def run(*arguments, room=10**6, encoding="utf-8"):
        disk = Disk(room)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", io.TextIOWrapper(disk, encoding, write_through=True))
            return mutsic(*arguments), disk.contents

    return run


@pytest.mark.parametrize("form", [["--json"], []], ids=["json", "tables"])
def test_output_is_whole_or_the_status_is_1(mutsic, unbuffered, form):
    command = "allocate", DATA / "cell.csv", *QUICK, *form
    whole = mutsic(*command).out.encode()
    result, written = unbuffered(*command, room=len(whole))
    assert (result.status, written) == (0, whole)
    result, _ = unbuffered(*command, room=len(whole) - 1)
    assert result.status == 1
    assert result.err == "mutsic: error: standard output: No space left on device\n"


@pytest.mark.parametrize("flag", ["1", ""], ids=["unbuffered", "buffered"])
def test_a_process_that_runs_out_of_room_ends_with_status_1(tmp_path, flag):
    script = """
import resource
from mutsic_jax.cli import run
resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
run()
"""
    with (tmp_path / "out").open("w") as out:
        result = subprocess.run(
            [sys.executable, "-B", "-c", script, "--help"],
            stdout=out,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": flag},
        )
    assert (result.returncode, result.stderr.count(b"\n")) == (1, 1)


def test_a_closed_output_gets_one_message(mutsic, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert "standard output: is closed" in mutsic.refusal("--version")


def test_a_code_page_gets_escapes_for_what_it_lacks(unbuffered):
    Path("in.csv").write_text(CELL.replace("p1,", "\u03bbé,"), "utf-8")
    result, written = unbuffered("allocate", "in.csv", *QUICK, encoding="cp1252")
    rows = [line for line in written.decode("cp1252").splitlines() if "no_sic" in line]
    assert (result.status, rows[-1].split()[0]) == (0, r"\u03bbé")
    assert len({row.index("no_sic") for row in rows}) == 1
    _, written = unbuffered("allocate", "in.csv", *QUICK, "--json", encoding="cp1252")
    for read_as in ("cp1252", "utf-8"):
        pairs = json.loads(written.decode(read_as))["schemes"]["hd_nosic"]["pairs"]
        assert pairs[-1]["pair"] == "\u03bbé"
    result, written = unbuffered(
        "solve", "in.csv", *QUICK, "--out", "\u03bb.csv", encoding="cp1252"
    )
    assert (result.status, written.split()[-1]) == (0, rb"\u03bb.csv")


def test_control_characters_in_labels_are_escaped(mutsic):
    Path("in.csv").write_text(CELL.replace("p1,", f"{NASTY},"), "utf-8")
    result = mutsic_jax.allocate("in.csv", schemes="hd_nosic")
    for shown in (mutsic("allocate", "in.csv", *QUICK).out, repr(result), result._repr_html_()):
        assert ESCAPED in shown
        assert not RAW.search(shown)
    printed = mutsic("allocate", "in.csv", *QUICK, "--json").out
    assert not RAW.search(printed)
    assert json.loads(printed)["schemes"]["hd_nosic"]["pairs"][0]["pair"] == NASTY


def test_control_characters_in_messages_are_escaped(mutsic):
    Path("missing.csv").write_text(CELL.replace("h_d_db", NASTY), "utf-8")
    Path(f"{NASTY}.csv").write_text(CELL.replace("eta1_db", "etaa1_db\x07"), "utf-8")
    for arguments in (["missing.csv"], [f"{NASTY}.csv"], [f"no{NASTY}"], [f"--{NASTY}"]):
        said = mutsic("allocate", *arguments, *QUICK).err
        assert ESCAPED in said
        assert not RAW.search(said)


def test_the_name_of_a_written_file_is_escaped(mutsic):
    for command in (
        ["solve", DATA / "cell.csv", *QUICK],
        ["export", DATA / "formats/result_v1.nc"],
    ):
        assert mutsic(*command, "--out", f"{NASTY}.csv").out.endswith(f"{ESCAPED}.csv\n")
    assert mutsic.json(*command, "--out", "\udcff.csv")["out"] == r"\udcff.csv"


@pytest.mark.usefixtures("unoptimised")
def test_a_map_is_valid_svg_whatever_its_labels(mutsic):
    nodes = f"role,id,x_m,y_m\nbs,b,0,0\ncu,u\x01--,50,0\nd1,{NASTY},0,90\nd2,{NASTY},0,99\n"
    Path("nodes.csv").write_text(nodes, "utf-8")
    result = mutsic("allocate", "--positions", "nodes.csv", *QUICK, "--plot", "map.svg")
    assert (result.status, result.err) == (0, "")
    ElementTree.parse("map.svg")
    assert ESCAPED in Path("map.svg").read_text()


def test_curves_are_valid_svg_whatever_their_labels():
    result = mutsic_jax.open_result(DATA / "formats/result_v1.nc").isel(d_max_m=0, scheme=[0])
    result = result.assign_coords(scheme=[NASTY], eta_db=[NASTY, "b"])
    result["eta_db"].attrs["long_name"] = NASTY
    text = io.StringIO()
    mutsic_jax.plots.curves(result).figure.savefig(text, format="svg")
    ElementTree.fromstring(text.getvalue())
    assert text.getvalue().count(ESCAPED) == 3


@pytest.mark.parametrize("refusals", [3, 99])
def test_a_refused_rename_is_tried_again_for_a_while(tmp_path, monkeypatch, refusals):
    replace, pauses_s, path = Path.replace, [], tmp_path / "out"

    def held(scratch, target):
        if len(pauses_s) < refusals:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(scratch, target)

    def write():
        with atomic_write(path) as file:
            file.write(b"new")

    path.write_text("old")
    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr("time.sleep", pauses_s.append)
    if refusals == 3:
        write()
    else:
        with pytest.raises(PermissionError, match="close any program that has it open"):
            write()
        assert 1 < sum(pauses_s) < 5
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new" if refusals == 3 else "old"]
