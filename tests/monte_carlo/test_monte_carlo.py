import json
import shutil
import subprocess
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linear_sum_assignment

import mutsic_jax
from mutsic_jax import Gains, InputError, Scenario, draw, simulate
from mutsic_jax.channel.draws import Shape, chunk_gains
from mutsic_jax.engine import sizes
from mutsic_jax.xla import programs
from tests.samples import SCHEMES

ROOT = Path(__file__).parents[2]


def kept(*arguments, **options):
    return np.array(list(simulate(*arguments, keep_totals=True, **options).totals_mbps.values()))


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_means_agree_with_the_c_baseline(tmp_path):
    source = ROOT / "benchmarks" / "scalar_mc.c"
    if subprocess.run(["gcc", "-O2", "-fopenmp", source, "-lm", "-o", tmp_path / "mc"]).returncode:
        pytest.skip("needs OpenMP")
    baseline = json.loads(subprocess.check_output([tmp_path / "mc", "200000", "5", "20", "-130"]))
    for scheme, ours in simulate(Scenario(eta_db=-130), 200_000).schemes.items():
        assert ours.throughput_mbps == pytest.approx(baseline[scheme], rel=0.005)


@pytest.mark.parametrize("precision", ["mixed", "float64"])
def test_every_statistic_follows_from_scipys_matching(precision):
    scenario = Scenario(cu_rate_min_mbps=5.5, eta_db=-100)
    result = simulate(scenario, precision=precision, keep_totals=True)
    cells = draw(scenario, precision=precision)
    totals = {}
    for scheme, (links, _) in mutsic_jax.solve(cells).items():
        cus = np.array([linear_sum_assignment(table, maximize=True)[1] for table in links.rate])
        chosen = type(links)(*(np.take_along_axis(f, cus[..., None], 2)[..., 0] for f in links))
        total = totals[scheme] = chosen.rate.sum(1) / 1e6
        ours, served = result.schemes[scheme], chosen.rate > 0
        np.testing.assert_allclose(
            result.totals_mbps[scheme], total, rtol=1e-5 if precision == "mixed" else 1e-11
        )
        low, high = stats.ttest_1samp(total, 0).confidence_interval()
        jain = total[total > 0] ** 2 / (5 * ((chosen.rate[total > 0] / 1e6) ** 2).sum(1))
        assert ours.throughput_mbps == pytest.approx(total.mean())
        assert ours.ci95_mbps == pytest.approx((high - low) / 2)
        assert ours.unserved_pairs == pytest.approx((~served).sum(1).mean())
        assert ours.unserved_pairs > 0.1
        assert ours.sic_pairs == pytest.approx(chosen.uses_sic.sum(1).mean())
        assert ours.one_way_share == pytest.approx(chosen.one_way.sum() / served.sum())
        assert ours.jain_index == pytest.approx(jain.mean())
    pair = totals["fd_sic"], totals["fd_nosic"]
    spread = stats.bootstrap(
        pair, lambda a, b: 100 * a.mean() / b.mean(), paired=True, n_resamples=2000, rng=0
    ).standard_error
    assert result.schemes["fd_sic"].sic_gain_pct == pytest.approx(
        100 * (pair[0].mean() / pair[1].mean() - 1)
    )
    assert result.schemes["fd_sic"].sic_gain_ci95_pct == pytest.approx(1.96 * spread, rel=0.07)


@pytest.mark.parametrize("assignment", ["optimal", "max-min", "greedy", "random"])
def test_simulate_and_allocate_agree_on_the_same_cells(assignment):
    scenario = Scenario(assignment=assignment, sic_margin_db=6, cu_rate_min_mbps=0.3, noise_dbm=-90)
    simulated = simulate(scenario, precision="float64").schemes
    cell = mutsic_jax.allocate(draw(scenario, precision="float64"), scenario)
    for scheme, pairing in cell.schemes.items():
        for name, value in pairing.summary().items():
            assert getattr(simulated[scheme], name) == pytest.approx(value, nan_ok=True), name
    assert simulated["hd_sic"].decodable_share > 0


def test_a_realization_depends_only_on_seed_index_and_scenario():
    whole = kept(None, 60_000, 7)
    np.testing.assert_array_equal(kept(None, 60_000, 7, threads=1), whole)
    np.testing.assert_array_equal(kept(None, 50_001, 7), whole[:, :50_001])
    small = kept(None, 9000, 7)
    np.testing.assert_array_equal(kept(None, 1, 7), small[:, :1])
    # Two pairings that float32 cannot tell apart may fall either way.
    np.testing.assert_allclose(small, whole[:, :9000], rtol=1e-6)
    other_chunks = kept(None, 1500, 7, chunk_size=37, schemes=["hd_sic"])
    np.testing.assert_allclose(other_chunks, whole[1:2, :1500], rtol=1e-4)
    assert len(np.unique(whole[0])) == 60_000
    assert not np.isin(kept(None, 1000, 8), whole).any()


def test_a_small_job_has_a_large_ones_statistics(monkeypatch):
    scenario = Scenario(sic_margin_db=6, cu_rate_min_mbps=0.3, noise_dbm=-90)
    small = simulate(scenario, 1300).to_pandas()
    monkeypatch.setattr("mutsic_jax.engine.sizes.SMALL_MONTE_CARLO_LINKS", 0)
    np.testing.assert_allclose(
        simulate(scenario, 1300, chunk_size=12_016).to_pandas(), small, rtol=1e-9
    )


def test_a_small_job_of_another_size_compiles_nothing(monkeypatch):
    simulate()
    compiled, load = [], programs.load_or_compile
    monkeypatch.setattr(
        programs, "load_or_compile", lambda *entry: compiled.append(entry[0]) or load(*entry)
    )
    scenario = Scenario(pairs=32, cus=7)
    result = simulate(scenario, 600, keep_totals=True)
    assert compiled == []
    rates = mutsic_jax.solve(draw(scenario, 600), schemes="fd_sic")["fd_sic"].allocation.rate
    best = [table[linear_sum_assignment(table, maximize=True)].sum() / 1e6 for table in rates]
    np.testing.assert_allclose(result.totals_mbps["fd_sic"], best, rtol=1e-5)


def test_tiles_hold_the_channels_of_a_whole_chunk(x64):
    shape = Shape(17, 33, 130)
    assert sizes.tile_for(shape)
    drawn = partial(chunk_gains, Scenario(), 3, 77, shape, "float32")
    for tiled, whole in zip(drawn(tile=sizes.tile_for(shape)), drawn(), strict=True):
        np.testing.assert_array_equal(tiled, np.asarray(whole), strict=True)


def test_both_precisions_draw_the_same_channels(x64):
    shape = Shape(5, 20, 1000)
    drawn = partial(chunk_gains, Scenario(), 3, 0, shape, tile=sizes.tile_for(shape))
    single, double = drawn("float32"), drawn("float64")
    for low, high in zip(single, double, strict=True):
        assert (low.dtype, high.dtype) == (np.float32, np.float64)
        np.testing.assert_allclose(low, high, rtol=5e-4)


def test_mixed_precision_is_float64_up_to_rounding():
    np.testing.assert_allclose(
        kept(None, 20_000), kept(None, 20_000, precision="float64"), rtol=1e-4
    )


def test_continuous_settings_and_the_count_compile_nothing(x64):
    simulate(), draw()
    changed = Scenario(
        eta_db=-93,
        d_max_m=41,
        shadowing_db=3,
        sic_margin_db=2,
        cu_rate_min_mbps=0.7,
        bs_loss_exponent=3.5,
    )
    compiles = []

    def listen(event, duration, **_):
        compiles.extend([event] * ("/core/compile/" in event))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        simulate(changed, 2345, seed=2**40)
        draw(changed, 12, start=5)
        assert compiles == []
        jax.jit(lambda x: x + 1)(1)
        assert compiles
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.usefixtures("unoptimised")
def test_crowded_and_hopeless_cells_are_ordinary_results():
    crowded = simulate(Scenario(pairs=4, cus=1, cu_rate_min_mbps=0), schemes="hd_nosic").schemes
    assert crowded["hd_nosic"].unserved_pairs == 3
    assert crowded["hd_nosic"].jain_index == pytest.approx(0.25)
    for result in simulate(Scenario(cu_rate_min_mbps=1000)).schemes.values():
        assert (result.throughput_mbps, result.ci95_mbps, result.unserved_pairs) == (0, 0, 5)


@pytest.mark.usefixtures("unoptimised")
def test_adaptive_is_never_beaten():
    totals = kept(schemes=[*SCHEMES, "adaptive"], precision="float64")
    assert (totals[4] >= totals[:4] - 1e-9).all()
    assert totals[4].mean() > totals[3].mean() + 0.1


def rayleigh_pairs(key, settings):
    pairs, cus = settings.pairs, settings.cus
    direct = 1e-8 / settings.d_max_m * jax.random.exponential(key, (pairs,))
    none = jnp.zeros((pairs, cus))
    return Gains(direct, 0 * direct, 0 * direct, none, none, jnp.ones(cus))


@pytest.mark.usefixtures("unoptimised")
def test_a_users_sampler_gets_chunks_sweeps_and_statistics():
    study = {
        "realizations": 20_000,
        "schemes": ["hd_nosic"],
        "sweep": {"pairs": [1, 3], "d_max_m": [10, 100]},
    }
    result = mutsic_jax.sweep(study, sampler=rayleigh_pairs).sel(scheme="hd_nosic")
    for pairs, d_max_m in [(1, 10), (3, 100)]:
        snr = 1e-8 / d_max_m * 10 ** (143 / 10)
        expected = pairs * 0.3125 * stats.expon.expect(lambda x, snr=snr: np.log2(1 + snr * x))
        point = result.sel(pairs=pairs, d_max_m=d_max_m)
        assert abs(point.throughput_mbps - expected) < 2 * point.ci95_mbps
    alone = simulate(
        Scenario(pairs=3), 20_000, schemes="hd_nosic", sampler=rayleigh_pairs, chunk_size=512
    )
    assert alone.schemes["hd_nosic"].throughput_mbps == pytest.approx(
        float(point.throughput_mbps), rel=1e-9
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda gains: gains._replace(h_d1_u=gains.h_d1_u.T),
            r"h_d1_u has shape \(20, 5\), not \(5, 20\)",
        ),
        (lambda gains: gains._replace(h_d=jnp.log(gains.h_d)), "h_d holds a negative"),
        (lambda gains: gains._replace(h_d=gains.h_d * 1j), "complex"),
        (tuple, "must return Gains"),
    ],
)
def test_a_bad_sampler_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        simulate(sampler=lambda key, settings: spoil(rayleigh_pairs(key, settings)))


def test_a_setting_that_a_sampler_would_ignore_is_refused():
    with pytest.raises(InputError, match="bs_model"):
        simulate(Scenario(bs_model="uma"), sampler=rayleigh_pairs)


@pytest.mark.usefixtures("unoptimised")
def test_ratios_past_float32_are_never_silently_wrong():
    quiet = Scenario(noise_dbm=-220, eta_db=-3)
    np.testing.assert_array_equal(kept(quiet), kept(quiet, precision="float64"))

    def loud(key, settings):
        return rayleigh_pairs(key, settings)._replace(h_d=jnp.full(5, 1e20))

    mixed, exact = (kept(sampler=loud, precision=precision) for precision in ("mixed", "float64"))
    np.testing.assert_array_equal(mixed, exact)
