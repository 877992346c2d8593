import jax
import numpy as np
import pytest

import mutsic_jax
from mutsic_jax import InputError, Mode, evaluate
from tests import oracle
from tests.effort import optimised
from tests.samples import BATCH, DATA, awkward_links, column, each, link_of, random_links, read_rows

pytestmark = pytest.mark.usefixtures("x64", "unoptimised")
MODELS = {
    "hd_nosic": {"duplex": "half", "sic": "none"},
    "hd_sic": {"duplex": "half", "sic": "paper"},
    "fd_nosic": {"duplex": "full", "sic": "none"},
    "fd_sic": {"duplex": "full", "sic": "paper"},
}
TABLES = ["links.csv", "links_impaired.csv"]


def rate_powers(scheme, link, p1, p2, pu1=None, pu2=None):
    pu = pu1 if pu1 is None or scheme.startswith("fd") else (pu1, pu2)
    return jax.tree.map(np.asarray, evaluate(link, p1, p2, pu, **MODELS[scheme]))


def optimum(scheme, link, fallback="infeasible"):
    scenario = mutsic_jax.Scenario(fallback=fallback)
    return mutsic_jax.solve(link, scenario, schemes=scheme)[scheme].allocation


def rows_of(table):
    return (read_rows(DATA / table) * 2)[:BATCH]


@pytest.mark.parametrize("scheme", MODELS)
@pytest.mark.parametrize("table", TABLES)
def test_every_optimum_is_feasible_and_has_its_rate(scheme, table):
    rows = rows_of(table)
    link, feasible = link_of(rows), column(rows, "expected_feasible") > 0
    best, expected = optimum(scheme, link), column(rows, f"expected_{scheme}_bps")
    given = rate_powers(scheme, link, *best[4:8])
    np.testing.assert_array_equal(given.legal, feasible)
    np.testing.assert_array_equal(given.mode[feasible], best.mode[feasible])
    assert np.abs((given.rate - expected) / link.bandwidth).max() < 1e-8
    for name in ("rate_d1", "rate_d2", "cu_rate"):
        np.testing.assert_allclose(getattr(given, name), getattr(best, name), rtol=1e-9)

    # With the CU's power left open, the optimum's own device powers reach the optimum again.
    best = optimum(scheme, link, "best")
    chosen = rate_powers(scheme, link, best.p1, best.p2)
    np.testing.assert_array_equal(chosen.legal, feasible)
    assert np.abs((chosen.rate - best.rate) / link.bandwidth).max() < 1e-8

    # And so do its powers after six digits in a file.
    printed = [np.array([float(f"{power:.6e}") for power in powers]) for powers in best[4:8]]
    rounded = rate_powers(scheme, link, *printed)
    np.testing.assert_array_equal(rounded.legal, feasible)
    assert np.abs((rounded.rate - best.rate) / link.bandwidth).max() < 1e-5


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.exhaustive
def test_the_float32_optimum_is_feasible_in_float32(table):
    rows = rows_of(table)
    link = each(np.float32, link_of(rows))
    with optimised():  # as the tests of exactness need it, which share this program
        best = mutsic_jax.fd_sic(link)
    given = rate_powers("fd_sic", link, *best[4:8])
    assert given.rate.dtype == np.float32
    np.testing.assert_array_equal(given.legal, column(rows, "expected_feasible"))
    assert np.abs((given.rate - best.rate) / link.bandwidth).max() < 1e-4


def by_the_oracle(scheme, link, p1, p2, pu1, pu2):
    """Feasibility and rate from the stated constraints, with no tolerance."""

    def period(ways, *powers):
        feasible, sinrs = None, None
        for way in ways:  # a later way takes over wherever its PMCs hold
            cu, *pmcs = (high >= low for high, low in oracle.constraints(link, way, *powers))
            own = np.array(oracle.sinrs(link, way, *powers)[:2])
            holds = np.all(pmcs, axis=0)
            feasible = cu if feasible is None else np.where(holds, cu, feasible)
            sinrs = own if sinrs is None else np.where(holds, own, sinrs)
        return feasible, link.bandwidth * np.log2(1 + sinrs).sum(0)

    count = 3 if scheme.endswith("_sic") else 1
    if scheme.startswith("fd"):
        feasible, rate = period(["no_sic", "m2_first", "m1_first"][:count], p1, p2, pu1)
        pu2 = pu1
    else:
        one = period(["slot1", "sic_slot1"][:count], p1, 0 * p2, pu1)
        two = period(["slot2", "sic_slot2"][:count], 0 * p1, p2, pu2)
        feasible, rate = one[0] & two[0], (one[1] + two[1]) / 2
    within = (p1 <= link.p1_max) & (p2 <= link.p2_max) & (np.maximum(pu1, pu2) <= link.pu_max)
    return feasible & within, rate


@pytest.mark.parametrize("scheme", MODELS)
@pytest.mark.parametrize("impaired", [False, True])
def test_random_powers_follow_the_oracle_and_never_beat_the_optimum(scheme, impaired):
    link, rng = random_links(0, impaired), np.random.default_rng(0)
    best, feasible_count, sic_count = optimum(scheme, link, "best"), 0, 0
    limits = np.array([link.p1_max, link.p2_max, link.pu_max, link.pu_max])
    for spread_db in np.repeat([0.1, 3, 30], 30):
        centre = np.where(np.array(best[4:8]) > 0, best[4:8], limits * 1e-6)
        powers = centre * 10 ** (rng.normal(0, spread_db, limits.shape) / 10)
        ours = rate_powers(scheme, link, *powers)
        feasible, rate = by_the_oracle(scheme, link, *powers)
        margins = np.array([*ours.violations.values(), *ours.pmc_violations.values()])
        clear = ~((margins > 0) & (margins < 1e-4)).any(0)  # of the tolerance
        assert clear.mean() > 0.95
        np.testing.assert_array_equal(ours.legal[clear], feasible[clear])
        np.testing.assert_allclose(ours.rate[clear], rate[clear], rtol=1e-9, atol=1e-6)
        open_pu = rate_powers(scheme, link, *powers[:2])
        assert open_pu.legal[feasible].all()
        assert ((open_pu.rate - rate) / link.bandwidth)[feasible].min(initial=0) > -1e-9
        for result in (ours, open_pu):
            excess = (result.rate - best.rate) / link.bandwidth
            assert excess[result.legal].max(initial=0) < 1e-4  # what the tolerance is worth
            exact = result.legal & ~np.any([*result.violations.values()], axis=0)
            assert excess[exact & (result.mode == Mode.NO_SIC)].max(initial=0) < 1e-9
        feasible_count += feasible.sum()
        sic_count += (feasible & (ours.mode > Mode.NO_SIC)).sum()
    assert feasible_count > 1000
    assert (sic_count > 200) == scheme.endswith("_sic")


@pytest.mark.parametrize("scheme", MODELS)
@pytest.mark.parametrize("table", TABLES)
def test_a_thousandth_past_any_limit_is_refused_by_name(scheme, table):
    link = link_of(rows_of(table))
    best = optimum(scheme, link)
    given = rate_powers(scheme, link, *best[4:8])
    worst_sinr = np.expm1(np.log(2) * link.cu_rate_min / link.bandwidth)
    tight = np.isclose(best.cu_rate, link.cu_rate_min, rtol=1e-9) & (link.cu_rate_min > 0)
    for name, tightened, rows in [
        ("p1_max", best.p1 / 1.001, best.p1 > 0),
        ("p2_max", best.p2 / 1.001, best.p2 > 0),
        ("pu_max", np.maximum(best.pu_slot1, best.pu_slot2) / 1.001, best.pu_slot1 > 0),
        ("cu_rate_min", link.bandwidth * np.log2(1 + 1.001 * worst_sinr), tight & given.legal),
    ]:
        past = rate_powers(scheme, link._replace(**{name: tightened}), *best[4:8])
        assert rows.sum() > 50
        assert not past.legal[rows].any(), name
        same_mode = rows & (past.mode == best.mode)
        np.testing.assert_allclose(past.violations[name][same_mode], 0.001, rtol=1e-4)


@pytest.mark.parametrize(
    ("pmc", "gain"),
    [("PMC1", "h_b_d2"), ("PMC2", "h_d1_u"), ("PMC3", "h_b_d1"), ("PMC4", "h_d2_u")],
)
def test_a_thousandth_past_a_pmc_cancels_nothing(pmc, gain):
    link = link_of(rows_of("links.csv"))
    best = optimum("fd_sic", link)
    rows = (best.mode == Mode.SIC_M2_FIRST) & (best.p1 > 0)
    with np.errstate(all="ignore"):
        sides = oracle.constraints(link, "m2_first", best.p1, best.p2, best.pu_slot1)
        high, low = sides[{"PMC1": 1, "PMC3": 2, "PMC2": 3, "PMC4": 4}[pmc]]
        weakened = getattr(link, gain) * np.where(rows, low / high / 1.001, 1)
    past = rate_powers("fd_sic", link._replace(**{gain: weakened}), *best[4:8])
    rows &= weakened * best.p2 > link.h_b_d1 * best.p1 if pmc == "PMC1" else True
    assert rows.sum() > 50
    assert (past.mode[rows] == Mode.NO_SIC).all()
    np.testing.assert_allclose(past.pmc_violations[pmc][rows], 0.001, rtol=1e-6)


@pytest.mark.parametrize("bad", [-1e-12, np.nan, np.inf])
def test_what_is_no_power_is_infeasible(bad):
    link = random_links(0)._replace(cu_rate_min=np.zeros(BATCH))
    for which in range(3):
        powers = np.full((3, BATCH), 1e-4)
        assert rate_powers("fd_sic", link, *powers).legal.all()
        powers[which] = bad
        assert not rate_powers("fd_sic", link, *powers).legal.any()


@pytest.mark.parametrize("scheme", ["hd_sic", "fd_sic"])
def test_gradients_are_finite_and_match_differences(scheme):
    def loss(powers, link):
        result = evaluate(link, *powers, **MODELS[scheme])
        return result.rate / link.bandwidth - jax.numpy.log1p(result.violations["cu_rate_min"])

    slopes = jax.jit(jax.grad(lambda *given: loss(*given).sum()))
    powers = 10 ** np.random.default_rng(0).uniform(-7, -3, (2, BATCH))
    for seed in range(10):
        assert np.isfinite(slopes(powers * (seed % 2), awkward_links(seed, True))).all()
    link = random_links(1, impaired=True)
    step = powers * [[1e-6], [0]]
    below, here, above = (np.asarray(loss(powers + k * step, link)) for k in (-1, 0, 1))
    smooth = np.abs(above - 2 * here + below) < 1e-9
    assert smooth.mean() > 0.99
    error = (slopes(powers, link) * step).sum(0) - (above - below) / 2
    assert np.abs(error[smooth]).max() < 1e-12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"duplex": "both"}, "duplex: must be one of full, half"),
        ({"sic": True}, "sic: must be one of none, paper"),
        ({"pu": (0.1, 0.1)}, "only two-way half duplex takes a pair"),
        ({"p2": None}, "only pu may be None"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(random_links(0), **{"p1": 0.1, "p2": 0.1} | arguments)
