import warnings

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from mutsic_jax import (
    DrawnCells,
    Gains,
    InputError,
    InputWarning,
    Link,
    Scenario,
    allocate,
    draw,
    simulate,
    sweep,
)
from mutsic_jax.api.inputs import scenario_for
from mutsic_jax.reading.links import read_cell
from mutsic_jax.settings.study import Schemes
from tests.samples import DATA

GAINS = {name: np.full((1, 1), 1e-9) for name in Gains._fields}
LINK = Link(*GAINS.values(), 1e-11, 1e-11, 1e-15, 0.25, 0.25, 0.25, 1.5e6, 312_500)


def advice(source, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read_cell(source, Scenario(**settings), None, None)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("name", "value", "cure"),
    [
        ("h_d", 83.9, "call it h_d_loss_db"),
        ("h_b_u", 2e8, "give 1 / loss"),
        ("p1_max_w", 251, "call it p1_max_mw"),
        ("pu_max_w", 23, "if in dBm, pu_max_dbm"),
        ("p2_max_dbm", 200, "call it p2_max_mw"),
        ("noise_dbm", -174, "call it noise_density_dbm_hz"),
        ("noise_dbm", -165, "call it noise_density_dbm_hz"),
        ("noise_w", 4e-21, "density, multiply it by the bandwidth"),
        ("noise_density_dbm_hz", -114, "call it noise_dbm"),
        ("cu_rate_min_bps", 1.5, "call it cu_rate_min_mbps"),
        ("d2d_rate_min_bps", 0.5, "call it d2d_rate_min_mbps"),
        ("cu_rate_min_mbps", 1.5e6, "call it cu_rate_min_bps"),
        ("bandwidth_hz", 1e7, "noise_dbm (-103.9 in proportion)"),
        ("bandwidth_hz", 180e3, "noise_dbm (-121.4 in proportion)"),
    ],
)
def test_a_unit_mistake_draws_one_warning_with_its_cure(tmp_path, name, value, cure):
    arrays = GAINS | {name: np.full((1, 1), value)}
    table = np.hstack([[[0, 0]], *arrays.values()])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=",".join(["pair", "cu", *arrays]))
    savemat(tmp_path / "a.mat", arrays)
    for source in (arrays, tmp_path / "a.csv", tmp_path / "a.mat"):
        (message,) = advice(source)
        assert f" {name}: " in message
        assert cure in message


@pytest.mark.parametrize(
    ("field", "value", "cure"),
    [
        ("h_d", 83.9, "give h_d=10 ** (-loss / 10)"),
        ("p1_max", 251, "divide it by 1000, since p1_max is in W"),
        ("noise", 4e-21, "multiply it by bandwidth"),
        ("cu_rate_min", 1.5, "multiply it by 1e6, since cu_rate_min is in bit/s"),
        ("rate_d2_min", 0.5, "multiply it by 1e6, since rate_d2_min is in bit/s"),
    ],
)
def test_advice_on_a_link_names_only_its_own_fields(field, value, cure):
    (message,) = advice(LINK._replace(**{field: value}))
    assert cure in message
    assert {word.strip(":,;").partition("=")[0] for word in message.split() if "_" in word} <= {
        *Link._fields
    }


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (LINK._replace(p1_max=2, cu_rate_min=0, bandwidth=2e7), {}),
        (LINK._replace(noise=1, p1_max=100, cu_rate_min=2, bandwidth=1), {}),  # normalised
        (GAINS | {"p1_max_dbm": 46, "cu_rate_min_mbps": 1e-5}, {}),
        (GAINS | {"noise_dbm": -174, "cu_rate_min_bps": 2}, {"bandwidth_hz": 1}),
        (GAINS | {"noise_dbm": -138, "bandwidth_hz": 3750, "cu_rate_min_bps": 20}, {}),
        (GAINS | {"bandwidth_hz": 1e7}, {"noise_dbm": -119}),
        (GAINS | {"bandwidth_hz": 1e7}, {"noise_density_dbm_hz": -174}),
        (GAINS | {"bandwidth_hz": 1}, {"noise_dbm": -174}),
        (GAINS | {"noise_density_dbm_hz": -174}, {"bandwidth_hz": 1e7}),
        (GAINS, {"bandwidth_hz": 312_500}),
    ],
)
def test_what_may_be_meant_draws_no_warning(source, settings):
    assert advice(source, **settings) == []


@pytest.mark.parametrize(
    ("setting", "value", "cure"),
    [
        ("noise_dbm", -174, "set noise_density_dbm_hz instead"),
        ("noise_density_dbm_hz", -119, "set noise_dbm instead"),
        ("p1_max_dbm", 100, "100 mW is 20 dBm"),
        ("cu_rate_min_mbps", 500_000, "is 0.5 Mbit/s"),
        ("bandwidth_hz", 1e7, "leaves the noise at its default"),
    ],
)
def test_a_unit_mistake_in_a_setting_is_told_before_any_work(setting, value, cure):
    scenario = Scenario(**{setting: value})
    for call in (
        lambda: allocate(GAINS, scenario),
        lambda: allocate(None, scenario, positions=DATA.parents[1] / "examples/positions.csv"),
        lambda: draw(scenario),
        lambda: simulate(scenario),
        lambda: sweep({"scenario": {setting: value}}),
        lambda: sweep({"sweep": {setting: [value], "eta_db": [-130, -110]}}),
    ):
        with pytest.raises(InputWarning, match=f"the setting {setting}: .*{cure}"):
            call()


def test_drawn_cells_keep_the_noise_that_was_named():
    def widened(**drawn_with):
        cells = DrawnCells(Gains(**GAINS), None, Scenario(**drawn_with), 0, 0, "mixed")
        return scenario_for(cells, Scenario(bandwidth_hz=1e7), Schemes())

    with pytest.raises(InputWarning, match="leaves the noise at its default"):
        widened()
    assert widened(noise_dbm=-119).bandwidth_hz == 1e7


def test_a_gap_in_a_sparse_matrix_is_never_read_as_0_db(tmp_path):
    rest = {name: np.full((3, 1), 1e-9) for name in Gains._fields[1:5]} | {"h_b_u": 1e-9}
    for name, rename in (("h_d_db", None), ("G", {"G": "h_d_loss_db"})):
        sign = 1 if rename else -1
        savemat(tmp_path / "a.mat", rest | {name: csc_array([[90.0, 0, 80]]) * sign})
        with pytest.raises(InputError, match=rf"{name}\[0, 1\]: 0 is a gap in a sparse matrix"):
            read_cell(tmp_path / "a.mat", Scenario(), rename, None)
    savemat(tmp_path / "a.mat", rest | {"h_d_db": csc_array([[-90.0, -70, -80]])})
    link = read_cell(tmp_path / "a.mat", Scenario(), None, None).link
    np.testing.assert_allclose(link.h_d.ravel(), [1e-9, 1e-7, 1e-8])
