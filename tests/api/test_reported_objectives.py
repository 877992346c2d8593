"""The objective and the SINRs reach every table, file and plot, against formulas."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.io import loadmat

import mutsic_jax as mj
from mutsic_jax.cell.display import statistics_tables
from mutsic_jax.cell.posed import Posed
from mutsic_jax.engine.statistics import STATISTICS
from mutsic_jax.plots.overview import overview
from tests.samples import DATA
from tests.stored_functions import OWN_STUDY, own_sampler

FIGURES = ["sinr_d1_db", "sinr_d2_db", "sinr_cu_db", "objective_bps"]
CROWDED, FORMATS = DATA / "cell_crowded.csv", DATA / "formats"
STRICT = mj.Scenario(cu_rate_min_mbps=7)  # which leaves some pairs unserved


@np.errstate(divide="ignore", invalid="ignore")
def figures_without_sic(pairing):
    """In full duplex, from the powers and the gains alone."""
    link, own = pairing.link, pairing.allocation
    sinrs = (
        own.p2 * link.h_d / (link.noise + own.pu_slot1 * link.h_d1_u + own.p1 * link.eta1),
        own.p1 * link.h_d / (link.noise + own.pu_slot1 * link.h_d2_u + own.p2 * link.eta2),
        own.pu_slot1 * link.h_b_u / (link.noise + own.p1 * link.h_b_d1 + own.p2 * link.h_b_d2),
    )
    levels_db = [np.where(pairing.cu >= 0, 10 * np.log10(sinr), np.nan) for sinr in sinrs]
    rate_bps = link.bandwidth * np.log2((1 + sinrs[0]) * (1 + sinrs[1]))
    return dict(zip(FIGURES, [*levels_db, rate_bps], strict=True))


def assert_close(got, expected):
    np.testing.assert_allclose(np.array(got, float), expected, rtol=1e-5, atol=1e-4)


def new_axes():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def expected():
    cells = mj.draw(STRICT, 9)
    figures = figures_without_sic(mj.allocate(cells, schemes="fd_nosic").schemes["fd_nosic"])
    assert np.isnan(figures["sinr_d1_db"]).any()
    assert np.isneginf(figures["sinr_d1_db"]).any()
    return figures


def test_every_file_of_a_cell_has_the_sinrs(mutsic, expected):
    flags = "--schemes", "fd_nosic"
    drawing = "--realizations", 9, "--cu-rate-min-mbps", 7
    assert mutsic("draw", *drawing, *flags, "--out", "cells.npz").status == 0
    for name in ("a.csv", "a.npz", "a.mat"):
        assert mutsic("allocate", "cells.npz", *flags, "--out", name).err == ""
    rows = mutsic.json("allocate", "cells.npz", *flags)["schemes"]["fd_nosic"]["pairs"]
    table = pd.read_csv("a.csv")
    assert list(table)[-5:] == [*FIGURES, "format_version"]
    for name, values in expected.items():
        assert_close(np.load("cells.npz")[f"fd_nosic_{name}"], values)
        for stored in (table[name], np.load("a.npz")[name], loadmat("a.mat")[name]):
            assert_close(np.ravel(stored), values.ravel())
        finite = np.where(np.isfinite(values), values, np.nan)  # JSON has only null
        assert_close([row[name] for row in rows], finite.ravel())
    assert np.load("a.npz")["access_share"] == np.mean(expected["objective_bps"] > 0)


def test_a_simulation_keeps_the_sinrs_of_its_served_pairs(expected):
    result = mj.simulate(STRICT, 9, schemes="fd_nosic", keep_pairs=True)
    dataset, served = result.to_xarray(), expected["objective_bps"] > 0
    for name, values in expected.items():
        assert_close(getattr(result, name)["fd_nosic"], np.where(served, values, np.nan))
        assert_close(dataset[f"pair_{name}"][0], np.where(served, values, np.nan))
    levels_db = np.sort(expected["sinr_d1_db"][served])
    shares, sends = np.arange(1, served.sum() + 1) / served.sum(), np.isfinite(levels_db)
    (line,) = mj.plots.cdf(result, new_axes(), variable="pair_sinr_d1_db").lines
    assert_close(line.get_data(), [levels_db[sends], shares[sends]])

    for name in FIGURES:  # as an earlier release pickled it
        del vars(result)[name]
    earlier = pickle.loads(pickle.dumps(result)).to_xarray()
    assert earlier.pair_sinr_cu_db.isnull().all()
    xr.testing.assert_equal(earlier.pair_rate_bps, dataset.pair_rate_bps)


def test_a_pickled_pairing_gives_the_same_statistics():
    pairing = mj.allocate(CROWDED, schemes="fd_nosic").schemes["fd_nosic"]
    np.testing.assert_equal(pickle.loads(pickle.dumps(pairing)).statistics(), pairing.statistics())


@pytest.mark.parametrize(
    ("serves_most", "optima_served", "note"),
    [
        (True, {"own": 5.0}, "* Serves fewer"),
        (True, {}, "* May serve fewer"),
        (True, {"own": 4.0}, ""),
        (False, {"own": 5.0}, ""),
    ],
)
def test_a_gap_is_marked_if_it_does_not_rank(serves_most, optima_served, note):
    own = {"gap_pct": -3.0, "served_pairs": 4.0, "unserved_pairs": 1.0}
    schemes, posed = dict.fromkeys(STATISTICS, np.nan) | own, Posed(serves_most=serves_most)
    tables = statistics_tables("", {"own": schemes}, posed, optima_served)
    (table,) = (table for table in tables if "gap" in table.header[-1])
    assert table.note.partition(" pairs")[0] == note
    assert table.rows == [["own", "* " * bool(note) + "-3.000"]]


@pytest.mark.parametrize(
    "setting",
    [
        {"objective": "sum_rate"},
        {"direction": "downlink"},
        {"admission": "most"},
        {"cu_sinr_min_db": 10},
        {"d2d_sinr_min_db": 0},
        {"noise_bs_dbm": -110},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_a_result_is_not_reused_for_another_problem(tmp_path, setting):
    copy = shutil.copy(FORMATS / "result_v1_sums.nc", tmp_path)
    study = json.loads(mj.open_result(copy).attrs["study"])
    scenario = mj.Scenario(**study["scenario"]).replace(**setting)
    with pytest.raises(mj.InputError, match="is not this study's result"):
        mj.sweep(study | {"scenario": scenario}, copy)


def test_what_a_stored_result_lacks_is_named(tmp_path):
    stored = mj.open_result(FORMATS / "own_result_v1.nc")
    with pytest.raises(mj.InputError, match=r"access_share was .* not counted"):
        mj.export(stored, tmp_path / "t.tex", variable="access_share")
    with pytest.raises(mj.InputError, match=r"pair_sinr_cu_db was .* not counted"):
        overview(stored, variable="pair_sinr_cu_db")


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:.*was begun with")
@pytest.mark.parametrize("stored", ["own_result_v1.nc", "own_checkpoint_v1"])
def test_stored_work_goes_on_with_what_it_did_not_count_undefined(tmp_path, stored):
    path, longer = tmp_path / "r.nc", OWN_STUDY | {"realizations": 30}
    if stored.endswith(".nc"):
        shutil.copy(FORMATS / stored, path)
    else:
        shutil.copytree(FORMATS / stored, tmp_path / "r.nc.partial")
    got, fresh = (mj.sweep(longer, out, sampler=own_sampler) for out in (path, None))
    for name in fresh:
        assert_close(got[name], fresh[name].where(got[name].notnull()))
    assert got.cu_throughput_mbps.isnull().all()
    assert got.pair_sinr_cu_db.isel(realization=0).isnull().all()
    assert_close(got.pair_sinr_cu_db[:, :, 20:], fresh.pair_sinr_cu_db[:, :, 20:])
    assert_close(got.objective_mbps, fresh.throughput_mbps)
    got.to_netcdf(tmp_path / "copy.nc")
    xr.testing.assert_equal(mj.sweep(longer, tmp_path / "copy.nc", sampler=own_sampler), got)


@pytest.mark.exhaustive
def test_a_sweep_shows_what_was_maximised(mutsic, tmp_path):
    problem = "--objective", "sum_rate", "--direction", "downlink", "--schemes", "hd_nosic"
    command = "sweep", *problem, "--vary", "cu_weight=0.5,2", "--realizations", 20, "--out", "r.nc"
    shown, result = mutsic(*command, "--export", "r.dat").out, mj.open_result("r.nc")
    means_mbps = (result.throughput_mbps + result.cu_weight * result.cu_throughput_mbps)[0].data
    assert shown.startswith("Objective: weighted sum rate (sum_rate), in the downlink\n")
    assert all(f"{mean:.2f} +/-" in shown for mean in means_mbps)
    table = pd.read_csv("r.dat", sep=" ", comment="%")
    assert_close(
        table[["hd_nosic", "hd_nosic_ci95"]].T, [means_mbps, result.objective_mbps_ci95[0]]
    )
    assert 'direction = "downlink", objective = "sum_rate"' in (tmp_path / "r.dat").read_text()
    for ax in (overview(result).axes[0], mj.plots.curves(result, new_axes())):
        assert_close(ax.lines[0].get_ydata(), means_mbps)
        assert len(ax.collections) == 1  # the band
    (asked,) = mj.plots.curves(result, new_axes(), variable="throughput_mbps").lines
    assert_close(asked.get_ydata(), result.throughput_mbps[0])
    assert result.cu_power_w.long_name.endswith("BS")
    other = (word if word != "downlink" else "uplink" for word in command)
    assert "is not this study's result" in mutsic.refusal(*other)


@pytest.mark.exhaustive
@pytest.mark.parametrize("command", ["allocate", "solve"])
def test_a_table_says_why_nobody_sends(mutsic, command):
    given = CROWDED, "--objective", "cu_rate", "--direction", "downlink", "--schemes", "hd_nosic"
    silent, served = (mutsic(command, *given, *more).out for more in ((), ("--d2d-sinr-min-db", 0)))
    assert "No pair sends under hd_nosic. With no D2D minimum" in silent
    assert "No pair sends" not in served
    assert served.startswith("Objective: CU throughput (cu_rate)")
    assert {"BS", "Pu"} & set(served.split()) == {"BS"}
    assert max(map(len, (silent + served).splitlines())) <= 80


@pytest.mark.exhaustive
@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_labels_under_other_requirements_are_read_back_and_score_no_gap(mutsic, suffix):
    own = "--cu-weight", 2, "--cu-sinr-min-db", 10, "--d2d-sinr-min-db", 3, "--noise-bs-dbm", -110
    path, objective = f"cells.{suffix}", ("--objective", "sum_rate")
    mutsic("draw", *own, *objective, "--realizations", 9, "--schemes", "hd_nosic", "--out", path)
    labels = np.load(path) if suffix == "npz" else loadmat(path)
    answers = {name: labels[f"hd_nosic_{name}"] for name in ("cu_index", "p1_w", "p2_w")}
    np.savez("answers.npz", **answers)
    ran = mutsic("score", path, "answers.npz", "--duplex", "half", *objective, "--json")
    score, served = json.loads(ran.out), answers["cu_index"] >= 0
    assert ran.err == ""
    assert score["objective"] == "sum_rate"
    assert score["objective_mbps"] == pytest.approx(score["optimum_mbps"], rel=1e-9)
    value_bps = labels["hd_nosic_rate_bps"] + 2 * labels["hd_nosic_cu_rate_bps"]
    assert_close(labels["hd_nosic_objective_bps"], value_bps)
    assert labels["hd_nosic_sinr_cu_db"][served].min() >= 10 - 1e-9
    assert labels["hd_nosic_sinr_d1_db"][served].min() >= 3 - 1e-9
