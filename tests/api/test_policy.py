import math

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.optimize import linear_sum_assignment

import mutsic_jax
from mutsic_jax import InputError, Policy, Scenario, allocate, draw, plots, simulate, sweep
from tests.monte_carlo.test_monte_carlo import rayleigh_pairs
from tests.monte_carlo.test_resume import interrupt
from tests.samples import DATA, SCHEMES

TEN_MW = Policy("ten_mw", lambda link: (0.01, 0.01, None))


def plain_numpy(link, p1, p2):
    """Full duplex with no SIC, and the CU at the lowest power that meets its minimum rate."""
    target = 2 ** (link.cu_rate_min / link.bandwidth) - 1
    pu = target * (p1 * link.h_b_d1 + p2 * link.h_b_d2 + link.noise) / link.h_b_u
    at_d1 = p2 * link.h_d / (link.eta1 * p1 + pu * link.h_d1_u + link.noise)
    at_d2 = p1 * link.h_d / (link.eta2 * p2 + pu * link.h_d2_u + link.noise)
    legal = pu <= link.pu_max * (1 + 1e-5)
    tables = legal * link.bandwidth * np.log2((1 + at_d1) * (1 + at_d2)) / 1e6
    cus = np.array([linear_sum_assignment(table, maximize=True)[1] for table in tables])
    rates, pu = (np.take_along_axis(values, cus[..., None], 2)[..., 0] for values in (tables, pu))
    return rates, pu, legal


def test_a_fixed_power_policy_is_plain_numpy_and_scipy():
    rates, pu, legal = plain_numpy(draw(None, 1000).link, 0.01, 0.01)
    totals, served = rates.sum(1), rates > 0
    result = simulate(schemes=[*SCHEMES, TEN_MW], keep_totals=True)
    own, best = result.schemes["ten_mw"], result.totals_mbps["fd_nosic"]
    np.testing.assert_allclose(result.totals_mbps["ten_mw"], totals, rtol=1e-5)
    assert own.illegal_share == pytest.approx(1 - legal.mean())
    assert own.illegal_share > 0.1
    assert own.unserved_pairs == pytest.approx((~served).sum(1).mean())
    assert own.gap_pct == pytest.approx(100 * (1 - totals.mean() / best.mean()))
    spread = stats.bootstrap(
        (totals, best), lambda a, b: 100 * a.mean() / b.mean(), paired=True, n_resamples=2000, rng=0
    ).standard_error
    assert own.gap_ci95_pct == pytest.approx(1.96 * spread, rel=0.07)
    assert own.d2d_power_w == pytest.approx(0.02)
    assert own.cu_power_w == pytest.approx(pu[served].mean())
    assert own.energy_efficiency_mbit_per_j == pytest.approx(totals.sum() / (0.22 * served.sum()))
    assert math.isnan(result.schemes["fd_nosic"].gap_pct)

    pairing = allocate(draw(None, 1000), schemes=TEN_MW).schemes["ten_mw"]
    assert pairing.statistics() == pytest.approx(own.to_dict(), rel=1e-6, nan_ok=True)


def test_the_baselines_are_their_formulas():
    cells = draw(None, 50)
    link, result = cells.link, allocate(cells, schemes=["full_power", "channel_inversion"])
    inverted = np.minimum(1000 * link.noise / link.h_d, link.p1_max)
    for name, power in {"full_power": link.p1_max, "channel_inversion": inverted}.items():
        rates, _, legal = plain_numpy(link, power, power)
        np.testing.assert_allclose(result.schemes[name].totals_mbps, rates.sum(1), rtol=1e-9)
        assert result.schemes[name].illegal_share == pytest.approx(1 - legal.mean())
    half = mutsic_jax.channel_inversion(10, duplex="half", name="quiet")
    powers = mutsic_jax.solve(cells, schemes=half)["quiet"].allocation
    assert not powers.full_duplex.any()
    with pytest.raises(InputError, match="scheme: must be one of hd_nosic"):
        mutsic_jax.sensitivities(result, scheme="full_power")
    np.testing.assert_allclose(
        powers.p2, (powers.mode > 0) * np.minimum(link.p2_max, 10 * link.noise / link.h_d)
    )


def test_the_engine_never_takes_a_policys_word():
    def honest(link):
        best = mutsic_jax.hd_sic(link)
        return best.p1, best.p2, (best.pu_slot1, best.pu_slot2)

    def cheating(link):
        return jnp.where(link.h_b_u > 1e-10, 1.001 * link.p1_max, jnp.nan), 0.0, None

    policies = [
        Policy("honest", honest, "half", "paper"),
        Policy("cheat", cheating, "half", "paper"),
    ]
    result = allocate(draw(None, 20), schemes=policies).schemes
    assert result["honest"].gap_pct == pytest.approx(0, abs=1e-9)
    assert (result["cheat"].gap_pct, result["cheat"].illegal_share) == (100, 1)
    assert (result["cheat"].cu == -1).all()


def in_turn(rates_bps):
    """Each pair takes the best CU that is still free."""

    def take(free, row):
        cu = jnp.argmax(row * free)
        return free.at[cu].set(0), jnp.where(free[cu] > 0, cu, -1)

    return jax.lax.scan(take, jnp.ones(rates_bps.shape[1]), rates_bps)[1]


@pytest.mark.usefixtures("unoptimised")
def test_a_users_matching_is_measured_against_the_optimal_one():
    cells, policy = draw(None, 1000), Policy("in_turn", duplex="half", matching=in_turn)
    pairing = allocate(cells, schemes=policy, keep_tables=True).schemes["in_turn"]
    tables, totals = pairing.rate_table_bps.copy(), 0
    for pair in range(5):
        cu = tables[:, pair].argmax(1)
        totals += tables[np.arange(1000), pair, cu] / 1e6
        tables[np.arange(1000), :, cu] = 0
    np.testing.assert_allclose(pairing.totals_mbps, totals, rtol=1e-12)
    assert pairing.gap_pct > 0.1
    point = sweep({"schemes": [policy], "sweep": {"pairs": [2, 5]}}).sel(scheme="in_turn", pairs=5)
    assert point.gap_pct == pytest.approx(pairing.gap_pct, rel=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Policy("fd_sic", abs), "is a built-in scheme"),
        (lambda: Policy("a\nb", abs), "a line of text"),
        (lambda: Policy("p"), "needs powers, a matching, or both"),
        (lambda: Policy("p", 0.1), "must be a function"),
        (lambda: Policy("p", abs, duplex="fd"), "full, half"),
        (lambda: [TEN_MW, Policy("ten_mw", abs)], "two are called ten_mw"),
        (lambda: [lambda link: (0.1, 0.1, None)], r'give Policy\("name"'),
        (
            lambda: Policy("p", lambda link: (0.1, 0.1)),
            r"policy p: its powers must be \(p1, p2, pu",
        ),
        (lambda: Policy("p", lambda link: (0.1, jnp.ones(2), None)), "its p2 must be one real"),
        (lambda: Policy("p", lambda link: (None, 0.1, None)), "its p1 must be one real"),
        (lambda: Policy("p", lambda link: (0.1, 0.1, (0.1, 0.1))), "only two-way half duplex"),
        (lambda: Policy("p", lambda link: (0.1 if link.h_d > 0 else 0, 0, None)), "jnp.where"),
        (lambda: Policy("p", lambda link: (np.log(link.h_d), 0, None)), "jax.numpy"),
        (
            lambda: Policy("p", lambda _: (np.random.default_rng().random(), 0, None)),
            "call to call",
        ),
        (
            lambda: Policy("p", lambda link: (jax.pure_callback(abs, link.h_d, link.h_d), 0, None)),
            "calls back into Python",
        ),
        (lambda: Policy("p", matching=lambda rates: rates[:, 0]), "must give 5 integers"),
        (lambda: Policy("p", matching=lambda _: jnp.arange(16, 21)), "CU 20, but CUs are 0 to 19"),
        (
            lambda: Policy("p", matching=lambda _: jnp.array([3, 1, 2, 3, -1])),
            "policy p: its matching gives CU 3 to both pair 0 and pair 3",
        ),
    ],
)
def test_a_bad_policy_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        allocate(DATA / "cell.csv", schemes=make())


def test_a_matching_is_refused_where_nothing_is_matched():
    with pytest.raises(InputError, match="no effect on single links"):
        mutsic_jax.solve(DATA / "cell.csv", schemes=Policy("p", matching=in_turn))


@pytest.mark.usefixtures("unoptimised")
def test_changed_weights_are_never_served_from_a_cache_or_resumed(tmp_path):
    weights = np.full(2000, 0.01)  # too many for a printed trace to show

    def powers(link):
        power = jax.jit(lambda gain: jnp.asarray(weights)[1000 + (gain < 0)])(link.h_d)
        return power, power, None

    policy, out = Policy("net", powers, "half"), tmp_path / "r.nc"
    study = {"schemes": [policy], "realizations": 2000, "keep_pairs": True}
    with pytest.raises(KeyboardInterrupt):
        sweep(study, out, progress=interrupt)
    weights[1000] = 0.02
    with pytest.raises(InputError, match="a policy differs"):
        sweep(study, out)
    assert simulate(schemes=policy).schemes["net"].d2d_power_w == pytest.approx(0.02)
    weights[1000], seen = 0.01, []
    resumed = sweep(study, out, progress=lambda done, _: seen.append(done))
    assert seen == [2000]
    assert resumed.d2d_power_w == pytest.approx(0.01)
    xr.testing.assert_identical(resumed, sweep(study))
    xr.testing.assert_identical(resumed, sweep(study, out, progress=interrupt))
    for other in (Policy("net", powers, "half", "paper"), Policy("net", TEN_MW.powers, "half")):
        with pytest.raises(InputError, match="not this study's"):
            sweep(study | {"schemes": [other]}, out)


@pytest.mark.usefixtures("unoptimised")
def test_a_sampler_whose_numbers_changed_is_not_served_from_a_cache():
    scale = [1.0]

    def sampler(*arguments):
        return (gains := rayleigh_pairs(*arguments))._replace(h_d=gains.h_d * scale[0])

    before = draw(None, 3, sampler=sampler).gains.h_d
    scale[0] = 2.0
    np.testing.assert_allclose(draw(None, 3, sampler=sampler).gains.h_d, 2 * before, rtol=1e-6)


def test_plots_give_each_policy_a_look_and_its_literal_name(mutsic, tmp_path):
    name = r"_my $\nosuch$"
    study = {"schemes": [*SCHEMES, TEN_MW], "sweep": {"eta_db": [-130, -90]}, "realizations": 50}
    result = sweep(study | {"keep_pairs": True}, tmp_path / "r.nc")
    twice = xr.concat(
        [result, result.sel(scheme=["ten_mw"]).assign_coords(scheme=[name])], "scheme"
    )
    ax = plots.curves(twice)
    assert [text.get_text() for text in ax.get_legend().get_texts()][:2] == [name, "ten_mw"]
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines}) == 6
    ax.figure.savefig(tmp_path / "curves.svg")
    gaps = plots.curves(result, variable="gap_pct")
    assert (len(gaps.lines), len(gaps.collections)) == (1, 1)
    np.testing.assert_array_equal(gaps.lines[0].get_ydata(), result.gap_pct.sel(scheme="ten_mw"))
    assert gaps.lines[0].get_color() == ax.lines[1].get_color()
    cell = allocate(draw(None, 3), schemes=TEN_MW)
    title = plots.cell_map(cell, scheme="ten_mw", realization=2).get_title()
    assert title == f"ten_mw: {cell.schemes['ten_mw'].totals_mbps[2]:.1f} Mbit/s"
    assert mutsic("plot", "r.nc", "--scheme", "ten_mw", "--variable", "pair_p1_w").status == 0
    plt.close("all")


def test_the_gap_is_to_the_optimal_matching_whatever_the_rule():
    cells = draw(Scenario(assignment="greedy"), 30)
    result = allocate(cells, schemes=["fd_nosic", TEN_MW]).schemes
    best = allocate(cells, Scenario(assignment="optimal")).schemes["fd_nosic"].throughput_mbps
    assert result["fd_nosic"].throughput_mbps < best
    assert result["ten_mw"].gap_pct == pytest.approx(
        100 * (1 - result["ten_mw"].throughput_mbps / best)
    )
