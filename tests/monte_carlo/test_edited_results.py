"""A result that was edited and saved over its own name is not the study, and is not destroyed."""

import shutil

import h5py
import numpy as np
import pytest
import xarray as xr

from mutsic_jax import InputError, InputWarning, export, open_result, sweep
from mutsic_jax.monte_carlo import dataset
from mutsic_jax.plots.overview import overview
from mutsic_jax.reading.study_file import read_study
from tests.samples import DATA

FORMATS = DATA / "formats"
STUDY = {"realizations": 20, "keep_totals": True, "sweep": {"eta_db": [-130, -110, -90]}}
STORED = {"result_v1.nc": "study_v1.toml", "result_v1_sums.nc": "study_v1_ranges.toml"}


def with_values(result, name, change):
    return result.assign({name: result[name].copy(data=change(result[name].values))})


def first_axis(result):
    return result.throughput_mbps.dims[1]


# Each shows in the result of any release.
PLAIN_EDITS = {
    "cut": lambda r: r.isel({first_axis(r): [0]}),
    "one point": lambda r: r.isel({first_axis(r): 0}),
    "one scheme": lambda r: r.sel(scheme="fd_sic"),
    "fewer samples": lambda r: r.isel(realization=slice(10)),
    "reversed": lambda r: r.isel({first_axis(r): slice(None, None, -1)}),
    "transposed": lambda r: r.transpose(),
    "relabelled": lambda r: r.assign_coords(scheme=list("abcd")),
    "shifted axis": lambda r: r.assign_coords({first_axis(r): r[first_axis(r)] + 1}),
    "renamed axis": lambda r: r.rename({first_axis(r): "x"}),
    "rescaled": lambda r: with_values(r, "throughput_mbps", lambda v: v * 1e3),
    "all rescaled": lambda r: (r * 2).assign_attrs(r.attrs),
    "one statistic": lambda r: r[["sic_pairs"]],
    "no samples": lambda r: r.drop_vars("totals_mbps"),
    "more claimed": lambda r: r.assign_attrs(realizations=40),
    "no attributes": lambda r: r.drop_attrs(),
}
SUBTLE_EDITS = {
    "last digit": lambda r: with_values(r, "ci95_mbps", lambda v: np.nextafter(v, 0)),
    "filled": lambda r: r.fillna(0),
    "samples reordered": lambda r: r.isel(realization=slice(None, None, -1)),
    "late statistic dropped": lambda r: r.drop_vars("cu_power_w"),
    "unit": lambda r: r.assign(cu_power_w=r.cu_power_w.assign_attrs(units="mW")),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("original") / "r.nc"
    sweep(STUDY, path)
    return path


@pytest.fixture(scope="module")
def result(original):
    return open_result(original)


@pytest.fixture
def out(original, tmp_path):
    return shutil.copyfile(original, tmp_path / "r.nc")


def assert_refused(study, path, problem="edited copy|not this study's", counts=(20, 40)):
    before = path.read_bytes()
    for realizations in counts:
        with pytest.raises(InputError, match=problem):
            sweep(study | {"realizations": realizations}, path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@pytest.mark.parametrize("edit", PLAIN_EDITS | SUBTLE_EDITS)
def test_an_edited_result_is_refused_and_kept(result, out, edit):
    (PLAIN_EDITS | SUBTLE_EDITS)[edit](result).to_netcdf(out, engine="scipy")
    assert_refused(STUDY, out, counts=[20])


@pytest.mark.exhaustive
@pytest.mark.parametrize("edit", PLAIN_EDITS)
@pytest.mark.parametrize("name", STORED)
def test_an_earlier_releases_edited_result_is_refused_and_still_of_use(tmp_path, name, edit):
    edited, path = PLAIN_EDITS[edit](open_result(FORMATS / name)), tmp_path / "r.nc"
    edited.to_netcdf(path, engine="scipy")
    assert_refused(dict(read_study(FORMATS / STORED[name])), path, counts=[20])
    opened = open_result(path)
    xr.testing.assert_equal(opened, edited)
    assert overview(opened, variable="sic_pairs").axes[0].lines
    export(opened, tmp_path / "r.csv")
    assert len((tmp_path / "r.csv").read_text().splitlines()) == 1 + edited.sic_pairs.size


@pytest.mark.parametrize("name", ["jain_index", "eta_db", "resume/sums"])
def test_an_edit_in_place_is_refused(out, name):
    with h5py.File(out, "r+") as file:
        file[name][1] *= 0.5
    assert_refused(STUDY, out, "edited copy", counts=[40])


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_copy_with_additions_is_the_study_and_keeps_them(result, out, engine):
    noted = result.assign_attrs(note="mine")
    noted.to_netcdf(out, engine=engine)
    xr.testing.assert_identical(sweep(STUDY, out), noted)
    assert_refused(STUDY, out, "attribute note, which would be lost", counts=[40])


@pytest.mark.exhaustive
def test_an_added_group_is_not_lost_and_a_mere_look_changes_nothing(result, out):
    with h5py.File(out, "r+") as file:
        file.create_group("fits")
    assert_refused(STUDY, out, "group fits, which would be lost", counts=[40])
    with h5py.File(out, "r+") as file:
        del file["fits"]
    extended = sweep(STUDY | {"realizations": 40}, out)
    np.testing.assert_array_equal(extended.totals_mbps[..., :20], result.totals_mbps)


def test_a_result_from_before_a_statistic_is_not_edited(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delitem(dataset.STATISTICS, "illegal_share")
        older = sweep(STUDY)
    older.to_netcdf(tmp_path / "r.nc", engine="scipy")
    xr.testing.assert_identical(sweep(STUDY, tmp_path / "r.nc"), older)


def test_a_saved_copy_without_checksums_is_used_with_a_warning_and_never_replaced(tmp_path):
    study, path = dict(read_study(FORMATS / "study_v1_ranges.toml")), tmp_path / "r.nc"
    stored = open_result(FORMATS / "result_v1_sums.nc")
    stored.to_netcdf(path, engine="scipy")
    with pytest.warns(InputWarning, match="saved again by another program"):
        xr.testing.assert_equal(sweep(study, path), stored)
    assert_refused(study, path, "saved again by another program", counts=[40])


@pytest.mark.exhaustive
def test_simulate_refuses_an_edited_result_until_told_to_overwrite(mutsic):
    command = "simulate", "--realizations", 20, "--out", "r.nc"
    right = mutsic.json(*command)
    with_values(open_result("r.nc"), "throughput_mbps", np.round).to_netcdf("r.nc", engine="scipy")
    assert "throughput_mbps was changed" in mutsic.refusal(*command)
    assert mutsic.json(*command, "--overwrite") == right
