import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mutsic_jax
from mutsic_jax import Gains, Mode
from tests import oracle
from tests.samples import BATCH, SCHEMES, devices_swapped, each, random_links

pytestmark = pytest.mark.usefixtures("x64")
seeds = st.integers(0, 2**32)


@pytest.fixture(scope="module", params=SCHEMES)
def solver(request):
    return getattr(mutsic_jax, request.param)


def assert_same_rate(link, first, second):
    assert np.max(np.abs(first - second) / link.bandwidth) < 1e-9


@pytest.mark.parametrize("impaired", [False, True])
def test_swapping_the_devices_swaps_the_answer(solver, impaired):
    link = random_links(3, impaired)
    one, other = solver(link), solver(devices_swapped(link))
    assert_same_rate(link, one.rate, other.rate)
    np.testing.assert_allclose(one.rate_d1, other.rate_d2, rtol=1e-6, atol=1e-3)
    np.testing.assert_array_equal(np.array([0, 1, 3, 2, 5, 4, 6])[one.mode], other.mode)


@pytest.mark.parametrize("scale", [1e-12, 1e13])
def test_scaling_gains_and_noise_together_changes_nothing(solver, scale):
    link = random_links(4)
    names = (*Gains._fields, "eta1", "eta2", "noise")
    scaled = link._replace(**{name: getattr(link, name) * scale for name in names})
    assert_same_rate(link, solver(link).rate, solver(scaled).rate)


@pytest.mark.parametrize("scheme", ["hd_sic", "fd_sic"])
@pytest.mark.usefixtures("unoptimised")
def test_loosening_a_limit_never_hurts_under_best(scheme):
    solver = getattr(mutsic_jax, scheme)

    @given(seeds, st.sampled_from(["p1_max", "p2_max", "pu_max", "cu_rate_min"]), st.floats(1, 100))
    def check(seed, name, factor):
        link = random_links(seed)
        factor = 1 / factor if name == "cu_rate_min" else factor
        looser = link._replace(**{name: getattr(link, name) * factor})
        gain = solver(looser, "best").rate - solver(link, "best").rate
        assert np.min(gain / link.bandwidth) > -1e-9

    check()


@pytest.mark.usefixtures("unoptimised")
def test_best_takes_sic_only_where_it_pays():
    worse = 0
    for seed in range(20):
        link = random_links(seed)
        plain, paper = mutsic_jax.fd_nosic(link), mutsic_jax.fd_sic(link)
        best = mutsic_jax.fd_sic(link, "best")
        assert_same_rate(link, best.rate, np.maximum(plain.rate, paper.rate))
        oracle.assert_feasible(link, best)
        worse += int(np.sum(paper.rate < plain.rate * 0.999))
    assert worse > 0


@pytest.mark.usefixtures("unoptimised")
def test_adaptive_is_the_best_of_all():
    link = random_links(5)
    rates = [mutsic_jax.hd_sic(link, "best").rate, mutsic_jax.fd_sic(link, "best").rate]
    result = mutsic_jax.adaptive(link)
    assert_same_rate(link, result.rate, np.max(rates, axis=0))
    oracle.assert_feasible(link, result)
    assert 0 < result.full_duplex[result.mode > 0].mean() < 1


@pytest.mark.parametrize("impaired", [False, True])
def test_zeros_are_the_limit_of_small_values(solver, impaired):
    link = random_links(6, impaired)
    for names in [("eta1", "eta2"), ("cu_rate_min",), ("eta1", "eta2", "cu_rate_min"), ("h_d",)]:
        zero = link._replace(**{name: getattr(link, name) * 0 for name in names})
        small = link._replace(**{name: getattr(link, name) * 1e-28 for name in names})
        oracle.assert_feasible(zero, solver(zero))
        assert_same_rate(link, solver(zero).rate, solver(small).rate)


def test_without_eta_or_a_cu_rate_both_devices_send_at_full_power():
    link = random_links(7)._replace(
        **dict.fromkeys(["eta1", "eta2", "cu_rate_min"], np.zeros(BATCH))
    )
    alone = sum(np.log2(1 + p * link.h_d / link.noise) for p in (link.p1_max, link.p2_max))
    assert_same_rate(link, mutsic_jax.fd_nosic(link).rate, link.bandwidth * alone)
    assert_same_rate(link, mutsic_jax.hd_nosic(link).rate, link.bandwidth * alone / 2)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_equal_gains_leave_no_room_for_sic(solver, dtype):
    link = random_links(8)
    link = link._replace(**dict.fromkeys(Gains._fields, link.h_b_u))
    result = solver(each(dtype, link))
    assert result.mode.max() == Mode.NO_SIC
    if dtype == np.float64:
        oracle.assert_feasible(link, result)


def test_gains_that_tie_in_db_fail_the_strict_test():
    direct, cross, uplink = np.random.default_rng(0).integers(-100, -70, (3, BATCH))
    link = random_links(9)._replace(
        h_d=10 ** (direct / 10),
        h_b_u=10 ** (uplink / 10),
        h_d2_u=10 ** (cross / 10),
        h_b_d1=10 ** ((direct + uplink - cross) / 10),
    )
    assert not np.isin(mutsic_jax.hd_sic(link).mode, [Mode.SIC_SLOT1, Mode.SIC_BOTH_SLOTS]).any()


def test_a_silent_device_has_exactly_zero_power():
    for seed, name in itertools.product(range(10), ["p1", "p2"]):
        power = np.asarray(getattr(mutsic_jax.fd_nosic(random_links(seed)), name))
        assert (power == 0).any()
        assert power[power > 0].min() > 1e-25


def test_a_misspelt_fallback_is_refused():
    with pytest.raises(mutsic_jax.InputError, match="infeasible, best"):
        mutsic_jax.fd_sic(random_links(0), "bets")
