"""The Monte Carlo under the other objectives is `allocate` on the cells that it draws."""

import itertools

import numpy as np
import pytest

from mutsic_jax import Scenario, allocate, draw, simulate, sweep
from mutsic_jax.engine.sizes import SMALL_MONTE_CARLO_LINKS

pytestmark = pytest.mark.exhaustive
LARGE = SMALL_MONTE_CARLO_LINKS // 100 + 1
SUM_RATE = Scenario(objective="sum_rate", cu_weight=0.7, d2d_rate_min_mbps=0.5)
CU_RATE = Scenario(objective="cu_rate", d2d_rate_min_mbps=0.5)


def allocated(scenario, realizations, precision, scheme):
    cells = draw(scenario, realizations, seed=3, precision=precision)
    return allocate(cells, schemes=scheme).schemes[scheme]


def assert_same(own, pairing, precision):
    """Float32 tables may choose another matching where two are worth all but the same."""
    expected = pairing.statistics()
    assert own["objective_mbps"] == pytest.approx(expected["objective_mbps"], rel=1e-7)
    rel = 1e-6 if precision == "float64" else 2e-3
    assert own == pytest.approx(expected, rel=rel, abs=1e-7, nan_ok=True)


@pytest.mark.parametrize(
    ("scenario", "scheme", "precision", "realizations"),
    [
        (SUM_RATE, "hd_sic", "mixed", 300),
        (SUM_RATE, "hd_nosic", "mixed", LARGE),
        (SUM_RATE.replace(admission="most", cu_weight=3), "hd_nosic", "mixed", LARGE),
        (SUM_RATE, "fd_sic", "mixed", 300),
        (SUM_RATE, "fd_nosic", "float64", 300),
        (SUM_RATE.replace(cu_weight=1000, admission="most"), "fd_nosic", "mixed", 300),
        (Scenario(objective="sum_rate", admission="most"), "fd_nosic", "mixed", 300),
        (Scenario(objective="cu_rate"), "hd_sic", "mixed", 300),
        (CU_RATE, "fd_sic", "mixed", 300),
        (CU_RATE, "fd_nosic", "float64", LARGE),
        (Scenario(admission="most", pairs=8, cus=8, d2d_rate_min_mbps=2), "fd_nosic", "mixed", 300),
    ],
)
def test_simulate_is_allocate_on_its_cells(scenario, scheme, precision, realizations):
    result = simulate(scenario, realizations, 3, schemes=scheme, precision=precision)
    pairing = allocated(scenario, realizations, precision, scheme)
    assert_same(result.schemes[scheme].to_dict(), pairing, precision)


@pytest.mark.parametrize(
    ("scenario", "axes"),
    [
        (SUM_RATE, {"cus": [3, 20], "pairs": [2, 5], "cu_weight": [0, 1, 4]}),
        (
            Scenario(d2d_rate_min_mbps=0.5),
            {
                "objective": ["d2d_rate", "sum_rate", "cu_rate"],
                "direction": ["uplink", "downlink"],
                "cus": [4, 20],
            },
        ),
        (SUM_RATE, {"admission": ["gainful", "most"], "noise_bs_dbm": [-119, -100]}),
    ],
)
def test_each_point_of_a_sweep_is_allocate_on_its_cells(scenario, axes):
    study = {"scenario": scenario, "schemes": "hd_nosic", "realizations": 100, "seed": 3}
    result = sweep(study | {"sweep": axes}).sel(scheme="hd_nosic")
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        pairing = allocated(scenario.replace(**point), 100, "mixed", "hd_nosic")
        own = {name: float(result.sel(point)[name]) for name in pairing.statistics()}
        assert_same(own, pairing, "mixed")
    assert np.isfinite(result.objective_mbps).all()
