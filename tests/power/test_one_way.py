"""Pairs in which d1 sends to d2 all the time."""

import csv

import numpy as np
import pytest

import mutsic_jax
from mutsic_jax import Gains, InputError, InputWarning, Mode, Scenario
from tests import decodable_oracle
from tests.samples import DATA, random_links, read_rows, totals

pytestmark = pytest.mark.usefixtures("x64", "unoptimised")
ONE_WAY = Scenario(traffic="one_way")
RETURN_GAINS = {"h_b_d2": None, "h_d1_u": None}


@pytest.mark.parametrize("receivers", ["nosic", "sic", "decodable"])
def test_it_is_the_first_slot_for_all_the_time(receivers):
    half, full = (getattr(mutsic_jax, f"{duplex}_{receivers}") for duplex in ("hd", "fd"))
    link = random_links(0, impaired=True)
    slots = mutsic_jax.solve(link, schemes=half)[half.__name__].allocation
    least = np.random.default_rng(0).uniform(0, 8, link.h_d.shape) * link.bandwidth
    four_gains = link._replace(**RETURN_GAINS, rate_d2_min=least * 0)
    result = half(four_gains, traffic="one_way")
    np.testing.assert_allclose(result.rate, 2 * slots.rate_d2, rtol=1e-12)
    np.testing.assert_allclose(result[6:8], [slots.pu_slot1] * 2, rtol=1e-12)
    assert not np.any([result.rate_d1, result.p2, result.full_duplex, result.cancels.d1])
    np.testing.assert_array_equal(result.cancels.d2, slots.cancels.d2)
    np.testing.assert_array_equal(result, full(four_gains, traffic="one_way"))

    held = half(four_gains._replace(rate_d2_min=least), traffic="one_way")
    assert (held.rate >= least)[held.mode > 0].all()
    np.testing.assert_array_equal(
        held.rate[result.rate >= least], result.rate[result.rate >= least]
    )
    if receivers == "decodable":
        labels = [mode.label for mode in Mode]
        decodable_oracle.assert_decodes(link._replace(rate_d2_min=least), held, labels, True)

    sic = receivers.replace("nosic", "none").replace("sic", "paper")
    given = mutsic_jax.evaluate(four_gains, result.p1, None, result[6], sic=sic, traffic="one_way")
    np.testing.assert_array_equal(given.legal, result.mode > 0)
    np.testing.assert_allclose(given[:4], result[:4], rtol=1e-9)


def test_without_sic_it_is_the_textbooks_closed_form():
    link = random_links(1)
    target = 2 ** (link.cu_rate_min / link.bandwidth) - 1
    p1 = np.minimum(link.p1_max, (link.pu_max * link.h_b_u / target - link.noise) / link.h_b_d1)
    pu = target * (p1 * link.h_b_d1 + link.noise) / link.h_b_u
    rate = np.log2(1 + p1.clip(0) * link.h_d / (abs(pu) * link.h_d2_u + link.noise))
    result = mutsic_jax.solve(link._replace(**RETURN_GAINS), ONE_WAY, schemes="fd_nosic")
    assert np.abs(result["fd_nosic"].allocation.rate / link.bandwidth - rate).max() < 1e-9


def test_four_gains_are_enough_in_every_kind_of_input(mutsic, tmp_path):
    rows = read_rows(DATA / "cell.csv")
    with (tmp_path / "four.csv").open("w", newline="") as file:
        kept = [name for name in rows[0] if name not in ("h_b_d2_db", "h_d1_u_db")]
        writer = csv.DictWriter(file, kept, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    whole = mutsic_jax.allocate(DATA / "cell.csv", ONE_WAY, schemes="fd_nosic")
    flags = "--traffic", "one_way", "--schemes", "fd_nosic"
    four = mutsic.json("allocate", "four.csv", *flags)["schemes"]["fd_nosic"]
    assert four["throughput_mbps"] == totals(whole)["fd_nosic"]
    assert four["one_way_share"] == 1
    assert four["d2d_power_w"] == pytest.approx(np.mean([pair["p1_w"] for pair in four["pairs"]]))
    assert "h_b_d2" in mutsic.refusal("allocate", "four.csv")

    gains = Gains._make(gain[0] for gain in mutsic_jax.draw(realizations=1).gains)
    expected = totals(mutsic_jax.allocate(gains, ONE_WAY, schemes="fd_nosic"))
    arrays = {name: gain for name, gain in gains._asdict().items() if name not in RETURN_GAINS}
    for source in (gains._replace(**RETURN_GAINS), arrays):
        assert totals(mutsic_jax.allocate(source, ONE_WAY, schemes="fd_nosic")) == expected
    with pytest.raises(InputError, match="only one_way traffic"):
        mutsic_jax.fd_nosic(random_links(0)._replace(**RETURN_GAINS))

    pairing = whole.schemes["fd_nosic"]
    answers = {"cu_index": pairing.cu, "p1_w": pairing.allocation.p1}
    assert abs(mutsic_jax.score(tmp_path / "four.csv", answers, ONE_WAY).gap_pct) < 1e-9
    with pytest.warns(InputWarning, match="p2 has no effect"):
        mutsic_jax.score(tmp_path / "four.csv", answers | {"p2_w": 0.1}, ONE_WAY)


def test_only_d2_can_have_a_minimum_rate():
    link = random_links(0)
    scenario = ONE_WAY.replace(d2d_rate_min_mbps=1)
    held, free = (
        mutsic_jax.solve(link, own, schemes="fd_nosic")["fd_nosic"].allocation.rate
        for own in (scenario, ONE_WAY)
    )
    np.testing.assert_allclose(held, np.where(free >= 1e6, free, 0), rtol=1e-12)
    with pytest.raises(InputError, match="d2 does not send"):
        mutsic_jax.solve(link._replace(rate_d1_min=1e5), ONE_WAY)


def test_a_monte_carlo_takes_a_sampler_of_four_gains():
    def sampler(key, settings):
        pairs, cus = np.ones(settings.pairs), np.ones(settings.cus)
        return Gains(1e-8 * pairs, 1e-16 * pairs, None, None, 0 * np.outer(pairs, cus), 1e-9 * cus)

    result = mutsic_jax.simulate(ONE_WAY, 3, schemes="fd_nosic", sampler=sampler)
    own = result.schemes["fd_nosic"]
    assert own.throughput_mbps == pytest.approx(5 * 0.3125 * np.log2(1 + 10**6.3))
    assert own.d2d_power_w == pytest.approx(10**-0.6)
