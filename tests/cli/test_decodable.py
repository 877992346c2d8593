"""Decodable SIC and minimum rates through the Monte Carlo, the command line and `explain`."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import mutsic_jax
from mutsic_jax import InputError, Policy, Scenario
from mutsic_jax.plots.overview import overview
from mutsic_jax.reading.study_file import read_study
from tests.samples import DATA, column, link_of, read_rows

TABLE = DATA / "links_decodable.csv"
ROWS = read_rows(TABLE)


@pytest.mark.exhaustive
def test_the_monte_carlo_agrees_with_an_independent_one():
    """Of 10,000 cells: 49.0 at -130 dB, 38.5 at -110 dB and 27.3, over 36.7, 31.9 and 20.1."""
    schemes = ["hd_nosic", "hd_sic", "fd_nosic", "fd_sic", "hd_decodable", "fd_decodable"]
    study = {"schemes": schemes, "realizations": 5000, "sweep": {"eta_db": [-130, -110]}}
    result = mutsic_jax.sweep(study)
    for duplex, gains_mbps in {"fd": [12.3, 6.6], "hd": [7.2, 7.2]}.items():
        own, plain = (result.sel(scheme=f"{duplex}_{name}") for name in ("decodable", "nosic"))
        # Three standard errors of two runs, at 0.07 and 0.1, and the reference's rounding.
        np.testing.assert_allclose(
            own.throughput_mbps - plain.throughput_mbps, gains_mbps, atol=0.4
        )
        np.testing.assert_array_equal(own.decodable_share, 1)
        assert (own.sic_gain_pct > 15).all()
    assert len(mutsic_jax.plots.curves(result, Figure().subplots()).lines) == 6

    # The example study's figure has a panel for each value of `cancellers`, and one legend.
    example = read_study(DATA.parents[1] / "examples/decodable.toml")
    figure = overview(result.expand_dims(cancellers=list(example.sweep["cancellers"][:2])))
    assert [ax.get_legend() for ax in figure.axes] == [None, None]
    assert {"FD-Decodable", "HD-SIC"} < {text.get_text() for text in figure.legends[0].get_texts()}


def test_a_link_that_cannot_meet_its_minimum_rates_is_not_matched(mutsic):
    flags = "allocate", DATA / "cell.csv", "--schemes", "fd_nosic"
    free = mutsic.json(*flags)["schemes"]["fd_nosic"]
    held = mutsic.json(*flags, "--d2d-rate-min-mbps", 3)["schemes"]["fd_nosic"]
    assert free["one_way_share"] > 0 == held["one_way_share"]
    hopeless = mutsic(*flags, "--d2d-rate-min-mbps", 100).out
    assert "infeasible" in hopeless
    assert "served pairs" not in hopeless
    assert free["unserved_pairs"] < held["unserved_pairs"] < 5
    for pair in held["pairs"]:
        slower_bps = min(pair["rate_d1_bps"], pair["rate_d2_bps"])
        assert slower_bps == 0 if pair["cu"] is None else slower_bps > 3e6 * (1 - 1e-12)


def test_a_policy_and_answers_are_measured_against_the_decodable_optimum():
    scenario, cell = Scenario(cancellers="devices"), DATA / "cell.csv"
    quiet = mutsic_jax.channel_inversion(20, sic="decodable", name="quiet")
    result = mutsic_jax.allocate(cell, scenario, schemes=["fd_decodable", quiet])
    best, own = result.schemes.values()
    assert own.gap_pct == pytest.approx(100 * (1 - own.throughput_mbps / best.throughput_mbps))
    assert 0 < own.gap_pct < 100
    assert own.summary()["decodable_share"] == 1
    assert not own.allocation.cancels.m1.any()

    answers = {"cu_index": best.cu, "p1_w": best.allocation.p1, "p2_w": best.allocation.p2}
    graded = mutsic_jax.score(cell, answers, scenario, sic="decodable")
    assert graded.optimum_mbps == best.throughput_mbps
    assert abs(graded.gap_pct) < 1e-9


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate --d2d-rate-min-mbps -1", "--d2d-rate-min-mbps: must be greater than or equal"),
        ("simulate --cancellers bs", "--cancellers: restricts only decodable SIC"),
        ("solve CELL --cancellers bs --schemes fd_sic", "needs hd_decodable or fd_decodable"),
        ("allocate CELL --cancellers mutual", "--cancellers"),
        ("explain CELL --cancellers bs", "--cancellers"),
        ("score CELL CELL --cancellers bs", "needs sic decodable"),
        ("draw --out c.npz --schemes fd_sic --cancellers bs", "--cancellers"),
        ("simulate --cancellers all --schemes fd_decodable", "devices"),
        ("explain CELL --traffic one_way", "decodable scheme"),
    ],
)
def test_bad_settings_get_one_clear_message(mutsic, line, words):
    arguments = [DATA / "cell.csv" if word == "CELL" else word for word in line.split()]
    assert words in mutsic.refusal(*arguments)


def test_bad_settings_in_python_get_one_too():
    link = link_of(ROWS)
    with pytest.raises(InputError, match=r"rate_d2_min\[0\]: -1 is negative"):
        mutsic_jax.solve(link._replace(rate_d2_min=link.h_d * 0 - 1))
    with pytest.raises(InputError, match="restricts only decodable SIC"):
        mutsic_jax.sweep({"sweep": {"cancellers": ["any", "bs"]}})
    with pytest.raises(InputError, match="restricts only decodable SIC"):
        mutsic_jax.simulate(Scenario(cancellers="bs"), schemes=Policy("p", lambda _: (0, 0, None)))
    with pytest.raises(InputError, match="restricts only decodable SIC"):
        mutsic_jax.evaluate(link, 0.1, 0.1, sic="paper", cancellers="bs")
    with pytest.raises(InputError, match="any, devices, bs, mutual"):
        mutsic_jax.fd_decodable(link, cancellers="all")


@pytest.mark.parametrize("scheme", ["fd_sic", "hd_decodable", "fd_decodable"])
def test_the_explanation_arrives_at_the_exact_optimum(scheme):
    link, expected = link_of(ROWS), column(ROWS, f"expected_{scheme}_bps")
    for row in range(4, len(ROWS), 35):
        told = mutsic_jax.explain(link, row=row, scheme=scheme)
        assert sum(won.rate_bps for won in told.winners) == pytest.approx(expected[row], rel=1e-9)
        assert (told.why_infeasible is None) == (expected[row] > 0)
        if scheme == "fd_decodable" and told.winner:
            assert len(told.options) == 20
            rates = [c.rate_bps for option in told.options.values() for c in option.candidates]
            assert max(rates) == pytest.approx(expected[row], rel=1e-9)
            np.testing.assert_allclose(told.winner[1:4], told.allocation[4:7], rtol=1e-6)
            assert {"P1max", "P2max", "Pumax"} & set(told.winner.binding)


@pytest.mark.parametrize(
    ("scheme", "row", "words"),
    [
        ("fd_decodable", 300, "Winner: sic_d1_d2_bs_m2 at crease of m2's SINRs, 2.202759"),
        ("hd_decodable", 200, "d2 decodes the CU, alone"),
        ("fd_sic", 470, "Winner: sic_m1_first at minimum rate at d2, 21.076952"),
    ],
)
def test_explain_prints_and_draws(mutsic, tmp_path, scheme, row, words):
    shown = mutsic("explain", TABLE, "--row", row, "--scheme", scheme, "--plot", "a.png").out
    assert words in shown
    assert max(map(len, shown.splitlines())) <= 80
    assert (tmp_path / "a.png").stat().st_size > 10_000
