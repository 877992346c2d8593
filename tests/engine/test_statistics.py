"""Every statistic and its interval, against plain NumPy on each pair's rates and powers."""

import numpy as np
import pytest
from scipy import stats

from mutsic_jax import Scenario, allocate, draw, simulate
from tests.matching.test_objective_matching import small_cells
from tests.objective_oracle import Problem, alone_rate

OLDER_INTERVALS = {"throughput_mbps": "ci95_mbps"}


def ratio_and_interval(top, bottom=1.0):
    """The ratio of two means, and its 95 % half-width by the delta method."""
    top, bottom = np.broadcast_arrays(1.0 * top, 1.0 * bottom)
    if not bottom.any():
        return np.nan, np.nan
    ratio = top.mean() / bottom.mean()
    spread = stats.sem(top - ratio * bottom) / bottom.mean()
    return ratio, stats.t.ppf(0.975, len(top) - 1) * spread


def totals(link, cu, a, objective):
    """Each realization's sums of the pairs' rates, the CUs' and the objective, in Mbit/s."""
    shape = np.broadcast_shapes(*(np.shape(field) for field in link if field is not None))
    cu_bps = np.broadcast_to(alone_rate(link) * link.bandwidth, shape)[:, :1].copy()
    realization, pair = np.nonzero(cu >= 0)
    cu_bps[realization, 0, cu[realization, pair]] = a.cu_rate[realization, pair]
    d2d_bps = np.zeros_like(cu_bps)
    d2d_bps[realization, 0, cu[realization, pair]] = a.rate[realization, pair]
    value = np.broadcast_to(Problem(objective, "", "").value(link, d2d_bps, cu_bps), shape)
    efficiency = np.broadcast_to(d2d_bps / link.bandwidth * 1e6, shape)
    return [values[:, 0].sum(1) / 1e6 for values in (d2d_bps, cu_bps, value, efficiency)]


def plain_statistics(link, cu, a, objective):
    d2d, cus, value, efficiency = totals(link, cu, a, objective)
    served, pairs = (a.rate > 0).sum(1), cu.shape[1]
    d2d_w = ((a.p1 + a.p2) * np.where(a.full_duplex, 1, 0.5)).sum(1)
    squares = ((a.rate / 1e6) ** 2).sum(1)
    sides = {
        "throughput_mbps": [d2d],
        "cu_throughput_mbps": [cus],
        "system_throughput_mbps": [d2d + cus],
        "objective_mbps": [value],
        "spectral_efficiency_bps_hz": [efficiency],
        "access_share": [served, pairs],
        "served_pairs": [served],
        "unserved_pairs": [pairs - served],
        "sic_pairs": [(a.mode > 1).sum(1)],
        "one_way_share": [((a.rate_d1 > 0) != (a.rate_d2 > 0)).sum(1), served],
        "jain_index": [d2d**2 / (pairs * np.where(d2d > 0, squares, 1)), d2d > 0],
        "cu_power_w": [(a.pu_slot1 + a.pu_slot2).sum(1) / 2, served],
        "d2d_power_w": [d2d_w, served],
        "energy_efficiency_mbit_per_j": [d2d, d2d_w + 0.2 * served],
    }
    expected = {}
    for name, both in sides.items():
        interval = OLDER_INTERVALS.get(name, f"{name}_ci95")
        expected[name], expected[interval] = ratio_and_interval(*both)
    return expected


def assert_has(statistics, expected):
    """A variance that is truly 0 keeps the root of the rounding of its sums."""
    for name, value in expected.items():
        close = pytest.approx(value, rel=1e-7, abs=1e-8 * ("ci95" in name), nan_ok=True)
        assert statistics[name] == close, name


@pytest.mark.parametrize("objective", ["d2d_rate", "sum_rate", "cu_rate"])
def test_given_cells_whose_cus_differ_in_weight_and_bandwidth(objective):
    link = small_cells(4, 5, seed=0)
    link = link if objective == "sum_rate" else link._replace(cu_weight=None)
    own = allocate(link, Scenario(objective=objective), schemes="hd_nosic").schemes["hd_nosic"]
    expected = plain_statistics(link, own.cu, own.allocation, objective)
    assert_has(own.statistics(), expected)
    for name in ("cu_throughput_mbps", "system_throughput_mbps", "objective_mbps", "access_share"):
        assert getattr(own, name) == pytest.approx(expected[name], rel=1e-12)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "scenario",
    [Scenario(), Scenario(objective="sum_rate", cu_weight=0.7, d2d_rate_min_mbps=0.5)],
    ids=lambda scenario: scenario.objective,
)
def test_a_monte_carlo(scenario):
    schemes = ["hd_nosic", "hd_sic"]
    result = simulate(scenario, 300, schemes=schemes, keep_pairs=True)
    lean, link = simulate(scenario, 300, schemes=schemes), draw(scenario, 300).link
    kept = {s: (link, result.cu[s], result.pairs[s], scenario.objective) for s in schemes}
    expected = {scheme: plain_statistics(*own) for scheme, own in kept.items()}
    ratio, interval = ratio_and_interval(totals(*kept["hd_sic"])[2], totals(*kept["hd_nosic"])[2])
    expected["hd_sic"] |= {"sic_gain_pct": 100 * (ratio - 1), "sic_gain_ci95_pct": 100 * interval}
    for scheme in schemes:
        assert_has(result.schemes[scheme].to_dict(), expected[scheme])
        assert_has(lean.schemes[scheme].to_dict(), expected[scheme])


def test_the_shares_of_decodable_pairs_and_of_infeasible_links():
    cells = draw(realizations=100)
    result = allocate(cells, schemes=["fd_sic", "full_power"]).schemes
    sic, link = result["fd_sic"], cells.link
    decodable = ratio_and_interval(
        (sic.sic_headroom_db >= 0).sum(1), (sic.allocation.mode > 1).sum(1)
    )
    at_bs = link.p1_max * link.h_b_d1 + link.p2_max * link.h_b_d2 + link.noise
    too_low = link.pu_max * link.h_b_u / at_bs < 2 ** (link.cu_rate_min / link.bandwidth) - 1
    illegal = ratio_and_interval(too_low.mean((1, 2)))
    for scheme, name, both in (
        ("fd_sic", "decodable", decodable),
        ("full_power", "illegal", illegal),
    ):
        assert_has(
            result[scheme].statistics(), {f"{name}_share": both[0], f"{name}_share_ci95": both[1]}
        )
