import io
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from mutsic_jax import InputError, InputWarning, Link, allocate, solve
from tests.reading.cells import read
from tests.samples import DATA, SCHEMES, column, each, expected_totals, link_of, read_rows, totals

ROWS = read_rows(DATA / "cell.csv")
EXPECTED = pytest.approx(expected_totals("cell"), rel=1e-12)


def arrays(**changes):
    def grid(name):
        return column(ROWS, name).reshape(5, 20)

    return {
        **{name: grid(name)[:, 0] for name in ("h_d_db", "h_b_d1_db", "h_b_d2_db")},
        "h_d1_u_db": grid("h_d1_u_db"),
        "h_d2_u": 10 ** (grid("h_d2_u_db") / 10),
        "h_b_u_loss_db": -grid("h_b_u_db")[0],
        "eta_db": np.int8(-110),
        "p1_max_dbm": np.full(5, 24, np.uint8),
        "cu_rate_min_bps": np.full((20, 1), 1_500_000, np.int32),
    } | changes


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            values = np.atleast_2d(values).T
            file[name] = values
            kind = "double" if values.dtype.kind in "fc" else values.dtype.name
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "a.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "rows.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "columns.mat": lambda path, variables: savemat(path, variables, oned_as="column"),
    "v73.mat": save_v73,
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def write(variables):
        SAVERS[request.param](tmp_path / request.param, variables)
        return tmp_path / request.param

    return write


def test_each_container_gives_the_expected_totals(save):
    assert totals(allocate(save(arrays()))) == EXPECTED


def test_a_leading_axis_gives_each_realization_and_the_mean(save):
    cells = [arrays(h_d_db=arrays()["h_d_db"] + change) for change in range(5)]
    gains = {name: np.array([cell[name] for cell in cells]) for name in cells[0] if name[0] == "h"}
    result = allocate(save(arrays(**gains)), schemes=["fd_sic"]).schemes["fd_sic"]
    alone = [totals(allocate(cell, schemes=["fd_sic"]))["fd_sic"] for cell in cells]
    np.testing.assert_allclose(result.totals_mbps, alone)
    assert result.throughput_mbps == pytest.approx(np.mean(alone))
    assert result.cu.shape == (5, 5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"h_b_d1_db": np.full(4, -90.0)}, r"h_b_d1_db: has shape .*\[D\] = \[5\]"),
        ({"h_d2_u": np.full((20, 5), 1e-9)}, r"h_d2_u: has shape \[20, 5\].*\[D, K\] = \[5, 20\]"),
        ({"h_d1_u_db": np.full((20, 5), -90.0)}, r"\[5, 20\] is expected; transpose"),
        ({"p1_max_dbm": np.full(20, 24)}, r"a scalar or \[D\] = \[5\]"),
        ({"h_d2_u": np.full((5, 20), 1e-5j)}, "complex"),
        ({"h_d2_u": np.where(np.eye(5, 20, 7), np.nan, 1e-9)}, r"h_d2_u\[0, 7\]: nan"),
        ({"h_d": np.full(5, 1e-9)}, "given twice"),
        ({"h_d_db": np.zeros(0)}, "empty"),
    ],
)
def test_bad_arrays_are_refused(save, changes, message):
    with pytest.raises(InputError, match=message):
        allocate(save(arrays(**changes)))


def test_scaled_gains_are_accepted_with_a_warning():
    link = each(lambda field: field.reshape(5, 20), link_of(ROWS))
    scaled = link._replace(**{name: getattr(link, name) * 1e15 for name in Link._fields[:6]})
    scaled = scaled._replace(**{name: getattr(link, name) / 1e15 for name in Link._fields[9:12]})
    with pytest.warns(InputWarning, match="above 1"):
        result = allocate(scaled, schemes=["hd_sic"])
    assert totals(result)["hd_sic"] == pytest.approx(expected_totals("cell")["hd_sic"])


def test_a_link_takes_vectors_per_pair_and_per_cu():
    link = each(lambda field: field.reshape(5, 20), link_of(ROWS))
    assert (
        totals(
            allocate(link._replace(h_d=link.h_d[:, 0], h_b_u=link.h_b_u[0], noise=link.noise[0, 0]))
        )
        == EXPECTED
    )


def test_bandwidth_per_cu_steers_the_assignment():
    wide = np.where(np.arange(20) == 11, 1e9, 312500)
    assert 11 not in allocate(arrays()).schemes["hd_nosic"].cu
    assert 11 in allocate(arrays(bandwidth_hz=wide, noise_dbm=-119)).schemes["hd_nosic"].cu


def test_a_square_cell_does_not_guess_whose_noise_it_is():
    square = {name: values[..., :5] for name, values in arrays().items() if name[0] == "h"}
    with pytest.raises(InputError, match="per pair or per CU"):
        allocate(square | {"noise_dbm": -119 - np.arange(5)})


def test_solve_lists_a_cells_links_like_its_table():
    np.testing.assert_allclose(
        solve(arrays())["fd_sic"].allocation.rate,
        solve(DATA / "cell.csv")["fd_sic"].allocation.rate,
    )


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", **arrays(notes=np.array([Trap()])))
    assert totals(allocate(tmp_path / "a.npz")) == EXPECTED
    np.savez(tmp_path / "a.npz", **arrays(h_d_db=np.array([Trap()])))
    with pytest.raises(InputError, match="plain array of numbers"):
        allocate(tmp_path / "a.npz")


def test_a_small_file_that_declares_a_huge_array_is_refused(tmp_path):
    rest = {name: values for name, values in arrays().items() if name != "h_d2_u"}
    np.savez(tmp_path / "a.npz", **rest)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive:
        archive.writestr("h_d2_u.npy", header.getvalue())
    save_v73(tmp_path / "a.mat", rest)
    with h5py.File(tmp_path / "a.mat", "a") as file:
        file.create_dataset("h_d2_u", (10**6, 10**6), "f8", compression="gzip")
    savemat(tmp_path / "b.mat", arrays())
    shape, huge = np.array([5, 20], "<i4").tobytes(), np.array([10**6] * 2, "<i4").tobytes()
    (tmp_path / "b.mat").write_bytes((tmp_path / "b.mat").read_bytes().replace(shape, huge))
    for name in ("a.npz", "a.mat", "b.mat"):
        with pytest.raises(InputError, match="passes the limit"):
            allocate(tmp_path / name)


def test_a_truncated_file_is_refused(save):
    path = save(arrays())
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match=path.name):
        allocate(path)


def test_allocate_writes_the_same_numbers_in_every_format(mutsic, tmp_path):
    for suffix in ("csv", "npz", "mat"):
        printed = mutsic.json("allocate", DATA / "cell_crowded.csv", "--out", f"out.{suffix}")[
            "schemes"
        ]
    rates = [[pair["rate_bps"] for pair in printed[scheme]["pairs"]] for scheme in SCHEMES]
    cus = [pair["cu"] or "" for scheme in SCHEMES for pair in printed[scheme]["pairs"]]
    rows = read_rows(tmp_path / "out.csv")
    np.testing.assert_array_equal(column(rows, "rate_bps"), np.ravel(rates))
    assert [row["cu"] for row in rows] == cus
    for stored in (
        dict(np.load(tmp_path / "out.npz")),
        loadmat(tmp_path / "out.mat", squeeze_me=True),
    ):
        np.testing.assert_array_equal(stored["rate_bps"], rates)
        assert [stored["cus"][i] if i >= 0 else "" for i in stored["cu_index"].flat] == cus


def test_an_object_with_only_keys_and_indexing_is_read_as_a_mapping():
    class Store:
        keys, __getitem__ = arrays().keys, arrays().__getitem__

    np.testing.assert_equal(read(Store()).link, read(arrays()).link)
