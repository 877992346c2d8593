import gzip
import io
import struct
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from mutsic_jax import InputError, Scenario
from mutsic_jax.reading.formats import array_files, mat_v5
from mutsic_jax.reading.formats.array_files import open_variables
from mutsic_jax.reading.links import read_cell
from tests.samples import DATA

GAINS = {
    **{name: np.array([[1e-9], [2e-9]]) for name in ("h_d", "h_b_d1", "h_b_d2")},
    **{name: np.array([[1e-9, 0, 3e-9], [0, 5e-9, 6e-9]]) for name in ("h_d1_u", "h_d2_u")},
    "h_b_u": np.array([[1e-9, 2e-9, 3e-9]]),
}


def write_group(group, variables):
    for name, values in variables.items():
        kind = "double"
        if isinstance(values, dict):
            write_group(group.create_group(name), values)
            kind = "struct"
        elif isinstance(values, csc_array):
            group.create_group(name).attrs["MATLAB_sparse"] = np.uint64(values.shape[0])
            group[name]["jc"] = values.indptr.astype(np.uint64)
            if values.nnz:
                group[name]["ir"] = values.indices.astype(np.uint64)
                group[name]["data"] = values.data
        elif isinstance(values, str):
            group[name], kind = np.array([[ord(c)] for c in values], np.uint16), "char"
        else:
            group[name] = values.T
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)


def write(path, version, variables):
    if version == "7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            write_group(file, variables)
    else:
        options = {"format": "4" if version == "4" else "5", "do_compression": version == "7"}
        savemat(path, variables, **options)
    return path


@pytest.fixture(params=["6", "7", "7.3"])
def save(request, tmp_path):
    return lambda variables: write(tmp_path / "a.mat", request.param, variables)


def numbers_in(path):
    with open_variables(path) as variables:
        found = {name: each.load() for name, each in variables.items() if each.numeric}
        assert all(variables[name].shape == values.shape for name, values in found.items())
    return found


def element(kind, contents, order="<"):
    return struct.pack(order + "II", kind, len(contents)) + contents + bytes(-len(contents) % 8)


def matrix(kind, *parts, order="<"):
    flags = element(6, struct.pack(order + "II", kind, 0), order)
    return element(14, flags + b"".join(parts), order)


def head(name, shape=(1, 1), order="<"):
    return element(5, struct.pack(order + "2i", *shape), order) + element(1, name, order)


def an_object(name, kind):
    """As MATLAB writes a string, a table or a datetime: no shape, and a reference to its store."""
    reference = matrix(13, head(b"", (6, 1)), element(6, bytes(24)))
    return matrix(17, element(1, name), element(1, b"MCOS"), element(1, kind), reference)


def compressed(variable):
    packed = zlib.compress(variable)
    return struct.pack("<II", 15, len(packed)) + packed


@pytest.mark.parametrize("pack", [bytes, compressed])
def test_objects_do_not_hide_the_arrays_beside_them(tmp_path, pack):
    path = write(tmp_path / "a.mat", "7", GAINS)
    plain = path.read_bytes()
    fields = element(5, struct.pack("<i", 4)) + element(1, b"day\0new\0k\0\0\0")
    seven = matrix(6, head(b""), element(2, b"\x07"))  # MATLAB stores whole doubles as bytes
    others = [
        *(an_object(kind, kind) for kind in (b"string", b"table", b"datetime")),
        matrix(16, head(b"handle"), an_object(b"", b"function_handle_workspace")),
        matrix(2, head(b"s"), fields, an_object(b"", b"datetime"), element(14, b""), seven),
    ]
    store = matrix(9, head(b"", (1, 8)), element(2, bytes(8)))
    path.write_bytes(plain[:128] + b"".join(map(pack, others)) + plain[128:] + pack(store))
    with open_variables(path) as variables:
        unread = [name for name, variable in variables.items() if not variable.numeric]
        assert unread == ["string", "table", "datetime", "handle", "s.day"]
        assert variables["s.k"].load() == 7
        assert variables["s.new"].load().size == 0
    link = read_cell(path, Scenario(), None, None).link
    np.testing.assert_array_equal(link.h_d1_u[..., 0], GAINS["h_d1_u"])


def test_a_big_endian_file_is_read(tmp_path):
    values = element(9, struct.pack(">2d", 1.5, -2), ">")
    variable = matrix(6, head(b"x", (1, 2), ">"), values, order=">")
    (tmp_path / "a.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + variable)
    np.testing.assert_equal(numbers_in(tmp_path / "a.mat"), {"x": [[1.5, -2]]})


def test_a_workspace_that_octave_wrote_is_read():
    expected = {
        "s.radio.p_dbm": [[23, 24]],
        "s.radio.cube": np.arange(1, 25).reshape((2, 3, 4), order="F"),
        "s.gaps": [[0, 1.5, 0], [-2, 0, 0]],
        "s.last": [[0.25]],
    }
    np.testing.assert_equal(numbers_in(DATA / "octave_v7.mat"), expected)


def test_random_workspaces_give_back_every_array(save):
    rng, expected = np.random.default_rng(0), {}

    def workspace(prefix):
        variables = {"note": "text"}
        for name in ("a", "bb", "a_longer_name"):
            kind = rng.integers(prefix.count(".") == 3, 4)
            shape = rng.integers(1, 5, 2 if kind == 1 else rng.integers(2, 4))
            values = rng.normal(0, 50, shape) * (rng.random(shape) < 0.6)
            if kind == 0:
                variables[name] = workspace(f"{prefix}{name}.")
                continue
            values = values.astype(rng.choice(["i2", "i8", "f4"]) if kind == 2 else float)
            variables[name] = csc_array(values) if kind == 1 else values
            expected[prefix + name] = values
        return variables

    path = save({f"s{n}": workspace(f"s{n}.") for n in range(10)} | workspace(""))
    assert max(name.count(".") for name in expected) == 3
    np.testing.assert_equal(numbers_in(path), expected)


@pytest.mark.parametrize("version", ["4", "6", "7", "7.3"])
def test_sparse_gains_are_read_as_dense(tmp_path, version):
    path = write(tmp_path / "a.mat", version, {name: csc_array(g) for name, g in GAINS.items()})
    link = read_cell(path, Scenario(), None, None).link
    np.testing.assert_array_equal(link.h_d2_u[..., 0], GAINS["h_d2_u"])


def test_fields_are_read_under_their_dotted_names(save):
    rename = {f"run.cell.{name}": name for name in GAINS}
    link = read_cell(save({"run": {"cell": GAINS}}), Scenario(), rename, None).link
    np.testing.assert_array_equal(link.h_d2_u[..., 0], GAINS["h_d2_u"])


def test_a_sparse_field_counts_at_its_dense_size(save):
    path = save(GAINS | {"s": {"huge": csc_array((10**9, 1000))}})
    with pytest.raises(InputError, match=r"\[1000000000, 1000\] passes the limit"):
        read_cell(path, Scenario(), {"s.huge": "noise_w"}, None)


def test_an_array_of_structs_is_not_read_as_its_first(tmp_path):
    write(tmp_path / "a.mat", "7", {"s": np.array([(1.0,), (2.0,)], [("x", object)])})
    with h5py.File(write(tmp_path / "b.mat", "7.3", {"s": {}}), "a") as file:
        file["#refs#/a"] = np.ones((1, 1))
        file["s"].create_dataset("x", data=[[file["#refs#/a"].ref] * 2], dtype=h5py.ref_dtype)
    for name in ("a.mat", "b.mat"):
        with open_variables(tmp_path / name) as variables:
            assert {name: each.numeric for name, each in variables.items()} == {"s": False}


def test_no_flipped_bit_changes_a_compressed_number(tmp_path):
    variables = {"x": GAINS["h_d1_u"], "s": {"y": csc_array(GAINS["h_d1_u"]), "note": "text"}}
    path = write(tmp_path / "a.mat", "7", variables)
    whole, refused = path.read_bytes(), 0
    for at in range(128, len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            for values in numbers_in(path).values():
                np.testing.assert_array_equal(values, GAINS["h_d1_u"])
        except InputError:
            refused += 1
    assert refused > 100


def test_a_sparse_index_out_of_range_is_refused(save):
    broken = csc_array(GAINS["h_d1_u"])
    broken.indices[-1] = 10**6
    with pytest.raises(InputError, match="not a readable"):
        numbers_in(save({"x": broken}))


def test_limits_stop_a_listing(tmp_path, monkeypatch):
    with h5py.File(write(tmp_path / "loop.mat", "7.3", {"s": {}}), "a") as file:
        file["s/a"] = file["s/b"] = file["s"]
    monkeypatch.setattr(array_files, "MAX_VARIABLES", 20)
    with pytest.raises(InputError, match="limit of 20 variables"):
        numbers_in(tmp_path / "loop.mat")
    monkeypatch.setattr(mat_v5, "MAX_STRUCT_BYTES", 8000)
    with pytest.raises(InputError, match="structs unpack to more than the limit of 8,000"):
        numbers_in(write(tmp_path / "a.mat", "7", {"s": {"x": np.zeros(1000)}}))


def written(function, *arguments, **keywords):
    file = io.BytesIO()
    function(file, *arguments, **keywords)
    return file.getvalue()


def octave_hdf5(file):
    with h5py.File(file, "w") as root:
        root.create_group("h_d").attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        root["h_d/value"] = np.ones(2)


OCTAVE_TEXT = b"# Created by Octave 7.3.0\n# name: h_d\n# type: scalar\n1e-09\n"
OCTAVE_BINARY = b"Octave-1-L\0\3\0\0\0h_d\0\0\0\0\0\xff\6\0\0\0scalar\7" + bytes(8)
FOREIGN = {
    "text format; .* save -v7": OCTAVE_TEXT,
    "binary format; .* save -v7": OCTAVE_BINARY,
    "text format, gzipped; .* save -v7": gzip.compress(OCTAVE_TEXT),
    "binary format, gzipped; .* save -v7": gzip.compress(OCTAVE_BINARY),
    "HDF5 format; .* save -v7": written(octave_hdf5),
    "gzip; unpack it": gzip.compress(b"pair,cu\n"),
    r"old \.xls .* \.xlsx": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(504),
    r"\.npy file.* \.npz": written(np.save, np.ones(3)),
}


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.csv", "a.xlsx", "a.xls", "a.npy", "a"])
def test_a_format_that_is_not_read_is_named_under_any_extension(tmp_path, name):
    for message, contents in FOREIGN.items():
        (tmp_path / name).write_bytes(contents)
        with pytest.raises(InputError, match=message):
            read_cell(tmp_path / name, Scenario(), None, None)


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.xls", b"<html><table>", "save it as .xlsx"),
        ("a.npy", b"\0damaged", "write an .npz"),
        ("a.npy", written(np.savez, **GAINS), "must end in .npz"),
        ("a", written(savemat, GAINS), "must end in .mat"),
        ("a.mat", b" 1.0e-09 2.0e-09\n", "without -ascii"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_misleading_extension_is_named(mutsic, tmp_path, name, contents, message):
    (tmp_path / name).write_bytes(contents)
    assert message in mutsic.refusal("allocate", name)


def test_a_text_table_is_read_though_it_ends_in_xls(tmp_path):
    (tmp_path / "a.xls").write_text((DATA / "cell.csv").read_text().replace(",", "\t"))
    assert len(read_cell(tmp_path / "a.xls", Scenario(), None, None).cus) == 20
