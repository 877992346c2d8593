import numpy as np
import pandas as pd
import pytest

from mutsic_jax import InputError
from mutsic_jax.reading.schema.renaming import Naming
from tests.reading.cells import holds, read
from tests.reading.schema.test_node_matrix import network


def as_csv(**options):
    return lambda path, matrix: pd.DataFrame(matrix).to_csv(path, **options)


BARE = {"header": False, "index": False}
WRITERS = {
    "savetxt.txt": lambda path, matrix: np.savetxt(path, matrix, header="gains\nin dB"),
    "aligned.dat": lambda path, matrix: np.savetxt(path, matrix, "%25.16e", newline="\r\n"),
    "padded.csv": lambda path, matrix: np.savetxt(path, matrix, delimiter=", "),
    "trailing.txt": lambda path, matrix: np.savetxt(path, matrix, delimiter="\t", newline="\t\n"),
    "empty_entries.csv": as_csv(**BARE, encoding="utf-8-sig"),
    "errors.csv": as_csv(**BARE, na_rep="#NUM!"),
    "german.csv": as_csv(**BARE, sep=";", decimal=","),
    "german.txt": as_csv(**BARE, sep=" ", decimal=",", na_rep="NaN"),
    "unicode.txt": as_csv(**BARE, sep="\t", encoding="utf-16"),
    "sheet.xlsx": lambda path, matrix: pd.DataFrame(matrix).to_excel(path, **BARE, startrow=2),
}


@pytest.fixture
def cell_and_matrix(tmp_path):
    cell, matrix = network(tmp_path / "roles.csv")
    return cell, np.fmax(matrix[0, 0], matrix[0, 0].T)


def read_matrix(path, **options):
    return read(
        path, None, Naming({"matrix": "gain_db"}), nodes=path.parent / "roles.csv", **options
    )


@pytest.mark.parametrize("name", WRITERS)
def test_a_bare_matrix_gives_the_cell(tmp_path, cell_and_matrix, name):
    cell, matrix = cell_and_matrix
    WRITERS[name](tmp_path / name, matrix)
    assert holds(read_matrix(tmp_path / name), cell)


def test_the_axes_say_who_sends(tmp_path):
    cell, matrix = network(tmp_path / "roles.csv")
    np.savetxt(tmp_path / "m.txt", matrix[0, 0].T)
    assert holds(read_matrix(tmp_path / "m.txt", axes="receiver,sender"), cell)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (as_csv(), "numbers the nodes"),
        (as_csv(index=False), "numbers the nodes"),
        (as_csv(header=False), "numbers the nodes"),
        (as_csv(header=list("abcdefgh"), index=False), "line 1: 'a' is not a number"),
        (lambda path, _: path.write_text("-1 -2\n-3\n"), "line 2: has 1 entries"),
        (lambda path, _: path.write_text("# nothing\n"), "holds no numbers"),
    ],
)
def test_anything_but_a_bare_matrix_is_refused(tmp_path, cell_and_matrix, write, message):
    write(tmp_path / "m.csv", cell_and_matrix[1])
    with pytest.raises(InputError, match=message):
        read_matrix(tmp_path / "m.csv")


def test_the_messages_lead_to_the_right_command(mutsic, cell_and_matrix):
    np.savetxt("m.txt", cell_and_matrix[1])
    assert "needs --nodes" in mutsic.refusal("allocate", "m.txt")
    assert "--map matrix=gain_db" in mutsic.refusal("allocate", "m.txt", "--nodes", "roles.csv")
