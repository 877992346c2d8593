"""SINR targets are their minimum rates, and the BS's noise is a scaling of its gains."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mutsic_jax import Gains, Scenario, allocate, draw, simulate, solve
from tests.api.test_downlink import assert_alike
from tests.samples import BATCH, random_links

exhaustive = pytest.mark.exhaustive
LINK = random_links(0)
COLUMNS = dict(zip(Gains._fields, LINK, strict=False))
COLUMNS |= {"bandwidth_hz": LINK.bandwidth, "noise_dbm": -119.0}


def rate_bps(sinr_db, bandwidth_hz):
    return bandwidth_hz * np.log2(1 + 10 ** (sinr_db / 10))


@pytest.mark.parametrize(
    ("scheme", "traffic", "airtime"),
    [
        ("hd_nosic", "two_way", 0.5),
        pytest.param("fd_nosic", "two_way", 1, marks=exhaustive),
        pytest.param("hd_sic", "one_way", 1, marks=exhaustive),
    ],
)
@pytest.mark.parametrize("given_as", ["settings", "columns"])
def test_a_target_is_its_rate_in_each_links_own_bandwidth(
    given_as, scheme, traffic, airtime, tmp_path
):
    def solved(columns, **settings):
        pd.DataFrame(COLUMNS | columns).to_csv(tmp_path / "links.csv", index=False)
        return solve(tmp_path / "links.csv", Scenario(traffic=traffic, **settings), schemes=scheme)[
            scheme
        ]

    random_db = np.random.default_rng(0).uniform(-5, 25, (2, BATCH))
    cu_db, d2d_db = random_db if given_as == "columns" else (7.0, 12.0)
    targets = {"cu_sinr_min_db": cu_db, "d2d_sinr_min_db": d2d_db}
    own = solved(targets) if given_as == "columns" else solved({}, **targets)
    directions = ["rate_d2_min_bps", "rate_d1_min_bps"][: 1 + (traffic == "two_way")]
    rates = dict.fromkeys(directions, airtime * rate_bps(d2d_db, LINK.bandwidth))
    assert_alike(own, solved(rates | {"cu_rate_min_bps": rate_bps(cu_db, LINK.bandwidth)}))
    feasible = own.allocation.mode > 0
    assert 20 < feasible.sum() < BATCH - 20
    assert (own.sinr_cu_db - cu_db)[feasible].min() == pytest.approx(0, abs=1e-9)
    assert (own.sinr_d2_db - d2d_db)[feasible].min() > -1e-9


@exhaustive
def test_adaptive_holds_each_duplex_to_the_target():
    scenario = Scenario(d2d_sinr_min_db=20, fallback="best")
    result = solve(COLUMNS, scenario, schemes=["adaptive", "hd_sic", "fd_sic"])
    own, *both = (solution.allocation.rate for solution in result.values())
    np.testing.assert_allclose(own, np.max(both, 0), rtol=1e-9)


@exhaustive
def test_a_monte_carlo_takes_targets():
    targets = Scenario(cu_sinr_min_db=10, d2d_sinr_min_db=40)
    rates = Scenario(
        cu_rate_min_mbps=rate_bps(10, 0.3125), d2d_rate_min_mbps=rate_bps(40, 0.3125) / 2
    )
    own, expected = (
        simulate(s, 200, schemes="hd_nosic").schemes["hd_nosic"] for s in (targets, rates)
    )
    assert 0 < own.access_share < 1
    assert own.to_dict() == pytest.approx(expected.to_dict(), rel=1e-6, abs=1e-7, nan_ok=True)


@pytest.mark.parametrize("given_as", ["settings", "columns"])
@pytest.mark.parametrize("scheme", ["fd_nosic", pytest.param("hd_decodable", marks=exhaustive)])
def test_more_noise_at_the_bs_is_less_gain_to_it(scheme, given_as):
    rise_db = 13.0 if given_as == "settings" else np.random.default_rng(0).uniform(-5, 25, BATCH)
    noise = {"noise_bs_dbm": -119 + rise_db}
    columns, settings = (noise, {}) if given_as == "columns" else ({}, noise)
    own = solve(COLUMNS | columns, Scenario(**settings), schemes=scheme)
    weaker = {name: COLUMNS[name] / 10 ** (rise_db / 10) for name in ("h_b_d1", "h_b_d2", "h_b_u")}
    assert_alike(own[scheme], solve(COLUMNS | weaker, schemes=scheme)[scheme])


@exhaustive
def test_a_monte_carlo_takes_the_noise_at_the_bs():
    own = simulate(Scenario(noise_bs_dbm=-99), 200, schemes="fd_nosic").schemes["fd_nosic"]
    cells = draw(None, 200)
    weaker = {name: getattr(cells.gains, name) / 100 for name in ("h_b_d1", "h_b_d2", "h_b_u")}
    cells = replace(cells, gains=cells.gains._replace(**weaker))
    expected = allocate(cells, schemes="fd_nosic").schemes["fd_nosic"]
    assert own.to_dict() == pytest.approx(expected.statistics(), rel=1e-5, abs=1e-7, nan_ok=True)
