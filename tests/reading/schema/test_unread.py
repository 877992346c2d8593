"""What an input holds and the user may think is read gets named, and ordinary extras do not."""

import warnings

import numpy as np
import pytest
from scipy.io import savemat

from mutsic_jax import InputWarning, Scenario, allocate
from mutsic_jax.reading.positions import read_positions
from mutsic_jax.reading.schema.renaming import Naming
from tests.reading.cells import plain_cell, read
from tests.samples import DATA

CELL = plain_cell(2, 3)
EXAMPLES = DATA.parents[1] / "examples"
SETTINGS = (
    *("N0", "N_0", "n0_dBm", "sigma2", "sigma_n2", "\u03c3\u00b2", "noise_power", "NoisePower_dBm"),
    *("B", "W", "BW", "bw_MHz", "Rmin", "R_min_cu", "min_rate", "SINR_th", "gamma_min", "RSI"),
    *("Pmax", "P_max", "Pd_max", "Pmax_c", "Pmax_dBm", "max_power", "tx_power_dbm", "Pt"),
)


def said(action):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        action()
    return [str(warning.message) for warning in seen]


def with_column(tmp_path, example, name):
    header, *rows = (EXAMPLES / example).read_text().splitlines()
    path = tmp_path / example
    path.write_text("\n".join([f"{header},{name}", *(f"{row},1" for row in rows)]), "utf-8")
    return path


def test_a_workspace_gets_one_warning_with_the_settings_that_were_used(mutsic):
    extras = {"N0": 1e-15, "radio": {"B": 180e3}, "kappa": 0.3, "K": 3, "seed": 1, "title": "run"}
    savemat("ws.mat", CELL | extras | {"pu_max_dbm": 20})
    run = mutsic("solve", "ws.mat", "--schemes", "hd_nosic", "--eta-db", -100)
    assert (run.status, run.err.count("\n")) == (0, 1)
    assert (
        "ws.mat: N0, radio.B, kappa were not read. The settings used are eta_db = -100, "
        "noise_dbm = -119, p1_max_dbm = 24, p2_max_dbm = 24, cu_rate_min_mbps = 1.5, "
        "bandwidth_hz = 312500. "
    ) in run.err


def test_a_settings_usual_names_are_named_in_arrays_and_tables(tmp_path):
    for name in SETTINGS:
        for source in (CELL | {name: np.ones(3)}, with_column(tmp_path, "cell.csv", name)):
            (message,) = said(lambda source=source: read(source))
            assert name in message
            assert "noise_dbm = -119" in message


def test_settings_in_a_nested_dictionary_are_named():
    with pytest.warns(InputWarning, match="params was not read"):
        read(CELL | {"params": {"noise_dbm": -100}})


def test_each_cure_ends_the_warning():
    workspace = CELL | {"N0": 1e-14}
    assert read(workspace, naming=Naming({"N0": "noise_w"})).link.noise == 1e-14
    for cure in (
        lambda: read(workspace, Scenario(noise_dbm=-110)),
        lambda: read(workspace, Scenario(noise_density_dbm_hz=-170)),
        lambda: read(workspace | {"noise_dbm": -110}),
        lambda: read(workspace, naming=Naming(ignore="N0")),
    ):
        assert not said(cure)


def test_ordinary_extras_draw_no_warning(tmp_path):
    counts = dict.fromkeys(["i", "K", "D", "nDrops", "num_users", "rng_seed", "alpha", "fc"], 2.0)
    assert not said(lambda: read(CELL | counts | {"distances": np.ones((2, 3)), "note": "text"}))
    for name in ("No.", "distance_m", "sinr_db", "rx_power_dbm", "p1_w", "rate_bps", "time", "los"):
        assert not said(lambda name=name: read(with_column(tmp_path, "cell.csv", name)))
        path = with_column(tmp_path, "positions.csv", name)
        assert not said(lambda path=path: read_positions(path, None, None, Scenario()))


def test_heights_are_named_until_they_are_ignored(tmp_path):
    for name in ("z", "z_m", "Height (m)", "altitude", "alt_ft", "ELEV", "antenna_height", "h_m"):
        path = with_column(tmp_path, "positions.csv", name)
        (message,) = said(lambda path=path: read_positions(path, None, None))
        assert f"{name} was not read, since distances are taken in the plane" in message
    assert not said(lambda: read_positions(path, Naming(ignore="h_m"), None))


@pytest.mark.exhaustive
def test_a_setting_among_positions_is_named(tmp_path):
    path = with_column(tmp_path, "positions.csv", "pu_max_dbm")
    with pytest.warns(InputWarning, match="pu_max_dbm was not read.* pu_max_dbm = 24"):
        allocate(positions=path, schemes="hd_nosic")
