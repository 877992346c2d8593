"""A .mat file serves MATLAB as it is, and the arrays of `allocate` explain themselves."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, whosmat

import mutsic_jax
from tests.samples import DATA

QUICK = ("--schemes", "hd_nosic")


def not_doubles(path):
    return {name for name, _, kind in whosmat(path) if kind not in ("double", "char", "cell")}


def test_allocate_stores_doubles_and_indices_from_one(mutsic):
    printed = mutsic.json("allocate", DATA / "cell_crowded.csv", *QUICK, "--out", "out.mat")
    pairs, stored = printed["schemes"]["hd_nosic"]["pairs"], loadmat("out.mat", squeeze_me=True)
    assert not not_doubles("out.mat")
    cus, modes = (dict(enumerate(stored[name], start=1)) for name in ("cus", "modes"))
    assert [{0: None, **cus}[n] for n in stored["cu_number"]] == [pair["cu"] for pair in pairs]
    assert [modes[n] for n in stored["mode_number"]] == [pair["mode"] for pair in pairs]
    assert 0 in stored["cu_number"]
    assert stored["modes"][stored["mode_index"]].tolist() == [pair["mode"] for pair in pairs]
    graded = mutsic("score", DATA / "cell_crowded.csv", "out.mat", "--duplex", "half")
    assert (graded.status, graded.err) == (0, "")


def test_labels_beyond_ascii_are_wide_text_which_octave_reads_whole(mutsic):
    text = (DATA / "cell.csv").read_text().replace("p1,", "\u03bb1,").replace("p2,", "\U0001f4e12,")
    Path("in.csv").write_text(text, "utf-8")
    assert mutsic("allocate", "in.csv", *QUICK, "--out", "out.mat").status == 0
    pairs = loadmat("out.mat", squeeze_me=True)["pairs"].tolist()
    assert pairs == ["p3", "p4", "p5", "\u03bb1", "\U0001f4e12"]
    assert "\u03bb1".encode("utf-16")[2:] in Path("out.mat").read_bytes()


@pytest.mark.parametrize("seed", [2**53, 2**53 + 1])
def test_drawn_cells_are_doubles_but_for_a_seed_that_would_round(mutsic, seed):
    assert mutsic("draw", "--realizations", 5, "--seed", seed, *QUICK, "--out", "c.mat").status == 0
    stored = loadmat("c.mat")
    assert int(stored["drawn_seed"].item()) == seed
    assert not_doubles("c.mat") == ({"drawn_seed"} if seed > 2**53 else set())
    for name in ("hd_nosic_cu", "hd_nosic_mode"):
        np.testing.assert_array_equal(stored[f"{name}_number"], stored[f"{name}_index"] + 1)


def test_an_export_stores_doubles_and_indices_from_one(tmp_path):
    result = mutsic_jax.open_result(DATA / "formats/result_v1.nc").assign_attrs(seed=2**63 - 1)
    result = result.rename(d_max_m="cus").assign_coords(cus=[5, 20])
    result["pair_cu"] = result["pair_mode"] = ("pair", np.array([-1, 0, 1], np.int32))
    mutsic_jax.export(result, tmp_path / "r.mat")
    stored = loadmat(tmp_path / "r.mat", squeeze_me=True)
    assert (not_doubles(tmp_path / "r.mat"), stored["seed"]) == ({"seed"}, 2**63 - 1)
    assert stored["pair_cu_number"].tolist() == stored["pair_mode_number"].tolist() == [0, 1, 2]
    assert stored["modes"][:2].tolist() == ["infeasible", "no_sic"]


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_allocate_states_its_dimensions_and_the_settings_that_held(mutsic, suffix):
    gains = {f"{name}_db": -90.0 for name in ("h_d", "h_b_d1", "h_b_d2")}
    gains = {name: np.full(2, value) for name, value in gains.items()} | {"h_b_u_db": [-80.0] * 3}
    gains |= dict.fromkeys(("h_d1_u_db", "h_d2_u_db"), np.full((4, 2, 3), -120.0))
    np.savez("cells.npz", **gains, p1_max_dbm=[10, 20])
    flags = "--eta-db", -120, "--assignment", "greedy", "--out", f"out.{suffix}"
    assert mutsic("allocate", "cells.npz", *QUICK, *flags).status == 0
    stored = np.load("out.npz") if suffix == "npz" else loadmat("out.mat")
    assert np.hstack(stored["dimensions"].ravel()).tolist() == ["scheme", "realization", "pair"]
    scenario = json.loads(stored["scenario"].item())
    expected = {"pairs": 2, "cus": 3, "eta_db": -120, "assignment": "greedy", "p2_max_dbm": 24}
    assert expected.items() <= scenario.items()
    assert not {"p1_max_dbm", "shadowing_db", "d_max_m"} & scenario.keys()
    np.testing.assert_allclose(stored["link_p1_max_w"], [[[0.01, 0.1]] * 4], rtol=1e-12)
    np.testing.assert_allclose(stored["link_eta1"], np.full((1, 4, 2), 1e-12), rtol=1e-12)


def test_allocate_states_its_seed(mutsic):
    flags = "--assignment", "random", "--seed", 7, "--out", "out.mat"
    assert mutsic("allocate", DATA / "cell.csv", *QUICK, *flags).status == 0
    stored = loadmat("out.mat", squeeze_me=True)
    assert (stored["seed"], stored["dimensions"].tolist()) == (7, ["scheme", "pair"])
