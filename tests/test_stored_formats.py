"""Files written by released versions. They are never regenerated; a new version adds its own."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat

import mutsic_jax
from mutsic_jax.reading.study_file import read_study
from tests.samples import DATA, read_rows
from tests.stored_functions import OWN_STUDY, own_sampler
from tests.test_release import assert_keeps

FORMATS = DATA / "formats"


def test_a_v1_study_still_gives_its_v1_result(tmp_path):
    stored = mutsic_jax.open_result(FORMATS / "result_v1.nc")
    today = mutsic_jax.sweep(FORMATS / "study_v1.toml")
    xr.testing.assert_allclose(today[list(stored)], stored, rtol=1e-4)
    copy = shutil.copy(FORMATS / "result_v1.nc", tmp_path)
    xr.testing.assert_identical(mutsic_jax.sweep(FORMATS / "study_v1.toml", copy), stored)


@pytest.mark.filterwarnings("ignore:.*was begun with")
def test_a_v1_checkpoint_resumes(tmp_path):
    shutil.copytree(FORMATS / "checkpoint_v1", tmp_path / "r.nc.partial")
    study, seen = read_study(FORMATS / "study_v1.toml"), []
    resumed = mutsic_jax.sweep(study, tmp_path / "r.nc", progress=lambda done, _: seen.append(done))
    assert seen == [4 * study.realizations]
    stored = mutsic_jax.open_result(FORMATS / "result_v1.nc")
    xr.testing.assert_allclose(resumed[list(stored)], stored, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*was begun with")
def test_what_a_checkpoint_did_not_count_is_undefined(tmp_path):
    shutil.copytree(FORMATS / "checkpoint_v1", tmp_path / "r.nc.partial")
    state = dict(np.load(tmp_path / "r.nc.partial/state.npz"))
    del state["one_way_pairs"]
    np.savez(tmp_path / "r.nc.partial/state.npz", **state)
    resumed = mutsic_jax.sweep(FORMATS / "study_v1.toml", tmp_path / "r.nc")
    stored = mutsic_jax.open_result(FORMATS / "result_v1.nc")
    begun = state["count"].T.reshape(stored.one_way_share.shape) > 0
    assert 0 < begun.mean() < 1
    expected = np.where(begun, np.nan, stored.one_way_share)
    np.testing.assert_allclose(resumed.one_way_share, expected, rtol=1e-4)
    np.testing.assert_array_equal(resumed.cu_power_w.isnull(), begun)
    np.testing.assert_allclose(resumed.throughput_mbps, stored.throughput_mbps, rtol=1e-4)


def load(path):
    if path.suffix == ".csv":
        rows = read_rows(path)
        return {name: [row[name] for row in rows] for name in rows[0]}
    stored = np.load(path) if path.suffix == ".npz" else loadmat(path, squeeze_me=True)
    return {name: stored[name] for name in stored if not name.startswith("__")}


@pytest.mark.parametrize(
    ("command", "source", "name"),
    [
        ("solve", DATA / "cell_crowded.csv", "solve_v1.csv"),
        *(
            ("allocate", DATA / "cell_crowded.csv", f"allocate_v1.{end}")
            for end in ("csv", "npz", "mat")
        ),
        *(("export", FORMATS / "result_v1.nc", f"export_v1.{end}") for end in ("csv", "mat")),
    ],
)
def test_outputs_keep_every_v1_field(mutsic, tmp_path, command, source, name):
    assert mutsic(command, source, "--out", name).status == 0
    today = load(tmp_path / name)
    for field, then in load(FORMATS / name).items():
        try:
            now, then = (
                np.array([v or "nan" if isinstance(v, str) else v for v in np.ravel(x)], float)
                for x in (today[field], then)
            )
        except ValueError:
            np.testing.assert_array_equal(today[field], then)
        else:
            np.testing.assert_allclose(now, then, rtol=1e-7, err_msg=field)


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_v1_drawn_cells_open_and_are_still_the_seeds(suffix):
    stored = mutsic_jax.allocate(FORMATS / f"cells_v1.{suffix}")
    cells = mutsic_jax.draw(mutsic_jax.Scenario(pairs=3, cus=3, eta_db=-120), 2, 7)
    for scheme, pairing in mutsic_jax.allocate(cells).schemes.items():
        np.testing.assert_allclose(stored.schemes[scheme].totals_mbps, pairing.totals_mbps, 1e-5)
    labels = np.load(FORMATS / "cells_v1.npz")["hd_nosic_totals_mbps"]
    np.testing.assert_allclose(stored.schemes["hd_nosic"].totals_mbps, labels, rtol=1e-12)


def test_a_score_keeps_every_v1_field(mutsic):
    examples = DATA.parents[1] / "examples"
    today = mutsic.json("score", examples / "cell.csv", examples / "answers.csv")
    assert_keeps(today, json.loads((FORMATS / "score_v1.json").read_text()), ("score",))


@pytest.mark.filterwarnings("ignore:.*was begun with")
def test_a_v1_result_with_its_sums_is_extended(tmp_path):
    stored = mutsic_jax.open_result(FORMATS / "result_v1_sums.nc")
    copy = shutil.copy(FORMATS / "result_v1_sums.nc", tmp_path)
    longer = dict(read_study(FORMATS / "study_v1_ranges.toml")) | {"realizations": 30}
    extended = mutsic_jax.sweep(longer, copy)
    np.testing.assert_array_equal(extended.totals_mbps[..., :20], stored.totals_mbps)
    fresh = mutsic_jax.sweep(longer)
    xr.testing.assert_allclose(extended[list(stored)], fresh[list(stored)], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*was begun with")
def test_a_v1_result_of_a_users_policy_and_sampler_is_extended(tmp_path):
    stored, seen = mutsic_jax.open_result(FORMATS / "own_result_v1.nc"), []
    copy = shutil.copy(FORMATS / "own_result_v1.nc", tmp_path)
    xr.testing.assert_identical(mutsic_jax.sweep(OWN_STUDY, copy, sampler=own_sampler), stored)
    longer = OWN_STUDY | {"realizations": 30}
    extended = mutsic_jax.sweep(
        longer, copy, sampler=own_sampler, chunk_size=8, progress=lambda done, _: seen.append(done)
    )
    assert seen == [2 * 28, 2 * 30]
    for name in ("totals_mbps", "pair_rate_bps", "pair_cu"):
        np.testing.assert_array_equal(extended[name].isel(realization=slice(20)), stored[name])
    fresh = mutsic_jax.sweep(longer, sampler=own_sampler, chunk_size=8)
    xr.testing.assert_allclose(extended[list(stored)], fresh[list(stored)], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*was begun with")
def test_a_v1_checkpoint_of_a_users_policy_and_sampler_resumes(tmp_path):
    shutil.copytree(FORMATS / "own_checkpoint_v1", tmp_path / "r.nc.partial")
    stored, seen = mutsic_jax.open_result(FORMATS / "own_result_v1.nc"), []
    resumed = mutsic_jax.sweep(
        OWN_STUDY, tmp_path / "r.nc", sampler=own_sampler, progress=lambda n, _: seen.append(n)
    )
    assert seen == [2 * 16, 2 * 20]
    xr.testing.assert_allclose(resumed[list(stored)], stored, rtol=1e-4)
