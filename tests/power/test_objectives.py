"""One link under `sum_rate` and `cu_rate`. Links share their optional fields, and so programs."""

import numpy as np
import pytest

from mutsic_jax import Link, Mode, Scenario, solve
from tests import objective_oracle, samples
from tests.objective_oracle import Problem
from tests.samples import DATA, column, link_of, read_rows

exhaustive = pytest.mark.exhaustive
LABELS = [mode.label for mode in Mode]
HALF, FULL = ([f"{d}_{sic}" for sic in ("nosic", "sic", "decodable")] for d in ("hd", "fd"))
OBJECTIVES = ("sum_rate", "cu_rate")
QUICK = {("hd_nosic", "sum_rate"), ("fd_nosic", "cu_rate")}
CASES = [
    pytest.param(scheme, objective, marks=[] if (scheme, objective) in QUICK else exhaustive)
    for scheme in HALF + FULL
    for objective in OBJECTIVES
]


def wide_links(seed, links=samples.random_links):
    return samples.with_weights(samples.with_minimum_rates(links(seed, True), seed + 1), seed + 2)


def solved(link, scheme, objective, **rules):
    link = link if objective == "sum_rate" else link._replace(cu_weight=None)
    return solve(link, Scenario(objective=objective, **rules), schemes=scheme)[scheme]


def checked(link, scheme, objective, **rules):
    """The solution, once the oracle has confirmed it and found no better powers."""
    solution, problem = (
        solved(link, scheme, objective, **rules),
        Problem.of(scheme, objective, **rules),
    )
    objective_oracle.assert_achieved(link, solution, problem, LABELS)
    if problem.duplex == "full":
        reached = objective_oracle.reached_at_once(link, problem)
    else:
        reached = objective_oracle.optimum_in_turns(link, problem)
    found = np.isfinite(reached)
    assert (solution.allocation.mode > 0)[found].all()
    miss = (reached - solution.objective_bps / link.bandwidth)[found]
    assert miss.max() < tolerance(problem)
    assert np.median(miss) > -(0.05 if problem.duplex == "full" else 1e-9)  # the search is sharp
    return solution


def tolerance(problem):
    """In bit/s/Hz."""
    return 1e-4 if problem[:2] == ("sum_rate", "full") else 1e-6


@pytest.mark.parametrize(("scheme", "objective"), CASES)
def test_the_reference_optima_are_reached_by_feasible_powers(scheme, objective):
    rows = read_rows(DATA / "links_objectives.csv")
    link = link_of(rows)._replace(cu_weight=column(rows, "cu_weight"))
    expected = column(rows, f"expected_{scheme}_{objective.removesuffix('_rate')}_bps")
    solution, problem = solved(link, scheme, objective), Problem.of(scheme, objective)
    assert np.abs((solution.objective_bps - expected) / link.bandwidth).max() < tolerance(problem)
    np.testing.assert_array_equal(solution.allocation.mode > 0, expected > 0)
    objective_oracle.assert_achieved(link, solution, problem, LABELS)


@exhaustive
@pytest.mark.parametrize("scheme", ["fd_sic", "fd_decodable"])
def test_the_optimised_search_of_many_links_reaches_them_too(scheme, monkeypatch):
    monkeypatch.setattr("mutsic_jax.engine.sizes.SMALL_INPUT_LINKS", 0)
    test_the_reference_optima_are_reached_by_feasible_powers(scheme, "sum_rate")


@exhaustive
@pytest.mark.parametrize("scheme", ["fd_sic", "fd_decodable"])
def test_a_heavy_weight_finds_the_narrow_peak_near_the_cus_highest_rate(scheme):
    """The optima are those of a scan of at least 300 CU rates, narrowed at four peaks."""
    rows = [row for row in read_rows(DATA / "links_narrow_peaks.csv") if row["scheme"] == scheme]
    link = Link(**{name: column(rows, name) for name in Link._fields if name in rows[0]})
    found = solved(link, scheme, "sum_rate").objective_bps / link.bandwidth
    assert (column(rows, "expected_bps_hz") - found).max() < 1e-4


@pytest.mark.parametrize(("scheme", "objective"), CASES)
def test_no_powers_are_better_at_any_weight(scheme, objective):
    assert checked(wide_links(0), scheme, objective).allocation.rate.any()


@exhaustive
@pytest.mark.parametrize("scheme", ["hd_sic", "hd_decodable"])
def test_the_peaks_that_perfect_sic_leaves_out_are_never_better(scheme):
    for seed in range(5):
        link = samples.with_weights(samples.random_links(seed), seed + 5)
        assert checked(link, scheme, "sum_rate").allocation.uses_sic.any()


@pytest.mark.parametrize(("scheme", "objective"), CASES)
def test_zeros_ties_and_cus_out_of_reach(scheme, objective):
    link = wide_links(3, samples.awkward_links)
    a = checked(link, scheme, objective).allocation
    for power, rate in ((a.p1, a.rate_d2), (a.p2, a.rate_d1)):
        assert not ((power > 0) & (power < 1e-40)).any()
        assert not ((rate > 0) & (rate < 1e-30)).any()
    silent = (a.mode > 0) & (a.rate == 0)
    assert silent.any()
    assert (a.mode[silent] == Mode.NO_SIC).all()
    assert not np.any([a.p1[silent], a.p2[silent]])
    np.testing.assert_array_equal(a.pu_slot1[silent], link.pu_max[silent])
    usual = solved(link, scheme, "d2d_rate", fallback="best").allocation
    np.testing.assert_array_equal(a.mode > 0, usual.mode > 0)


@pytest.mark.parametrize(("scheme", "objective"), [c for c in CASES if c.values[1] == "sum_rate"])
def test_a_weight_of_zero_leaves_the_d2d_rate(scheme, objective):
    link = wide_links(6)._replace(cu_weight=0.0)
    usual = solved(link, scheme, "d2d_rate", fallback="best").allocation.rate
    error = (solved(link, scheme, objective).allocation.rate - usual) / link.bandwidth
    assert np.abs(error).max() < 1e-9


@exhaustive
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_adaptive_is_the_better_duplex(objective):
    link = wide_links(9)
    solution = solved(link, "adaptive", objective)
    both = [solved(link, scheme, objective).objective_bps for scheme in ("hd_sic", "fd_sic")]
    assert np.abs((solution.objective_bps - np.max(both, 0)) / link.bandwidth).max() < 1e-6
    full = solution.allocation.full_duplex
    assert 0.05 < full[solution.allocation.rate > 0].mean() < 0.95
    for scheme, rows in (("hd_sic", ~full), ("fd_sic", full)):
        objective_oracle.assert_achieved(
            link, solution, Problem.of(scheme, objective), LABELS, rows
        )


@exhaustive
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("scheme", ["fd_nosic", "hd_sic", "fd_decodable"])
def test_one_way_traffic(scheme, objective):
    for link in (wide_links(12), wide_links(15, samples.awkward_links)):
        checked(link._replace(rate_d1_min=None), scheme, objective, traffic="one_way")


@exhaustive
@pytest.mark.parametrize(
    ("cancellers", "scheme", "objective"),
    [
        ("devices", "fd_decodable", "sum_rate"),
        ("devices", "hd_decodable", "cu_rate"),
        ("bs", "fd_decodable", "cu_rate"),
        ("bs", "hd_decodable", "sum_rate"),
        ("mutual", "fd_decodable", "cu_rate"),
        ("mutual", "hd_decodable", "sum_rate"),
    ],
)
def test_only_the_named_receivers_cancel(cancellers, scheme, objective):
    assert checked(
        wide_links(18), scheme, objective, cancellers=cancellers
    ).allocation.uses_sic.any()


@exhaustive
@pytest.mark.parametrize(("scheme", "objective"), [("hd_sic", "sum_rate"), ("fd_sic", "cu_rate")])
def test_an_sinr_target_and_the_noise_at_the_bs(scheme, objective):
    rng, link = np.random.default_rng(21), wide_links(21)
    target_db, rise_db = rng.uniform(-10, 25, (2, samples.BATCH))
    link = link._replace(rate_d1_min=None, rate_d2_min=None, d2d_sinr_min_db=target_db)
    rise, at_bs = 10 ** (rise_db / 10), ("h_b_d1", "h_b_d2", "h_b_u")
    scaled = link._replace(**{name: getattr(link, name) / rise for name in at_bs})
    solution = solved(link._replace(noise_bs=link.noise * rise), scheme, objective)
    objective_oracle.assert_achieved(scaled, solution, Problem.of(scheme, objective), LABELS)
    expected = checked(scaled, scheme, objective).objective_bps
    np.testing.assert_allclose(solution.objective_bps, expected, rtol=1e-9)


@exhaustive
@pytest.mark.parametrize("scheme", ["hd_sic", "fd_sic"])
def test_under_cu_rate_a_pair_gets_its_minimum_unless_the_cu_loses_nothing(scheme):
    link = wide_links(24)._replace(sic_residual_db=np.full(samples.BATCH, -np.inf))
    link = link._replace(rate_d1_min=link.bandwidth / 2, rate_d2_min=link.bandwidth / 2)
    a = checked(link, scheme, "cu_rate").allocation
    alone_bps = objective_oracle.alone_rate(link) * link.bandwidth
    unharmed = link._replace(cu_rate_min=alone_bps * (1 - 1e-13))
    best = solved(unharmed, scheme, "d2d_rate", fallback="best").allocation
    free = (a.mode > 0) & np.isin(
        best.mode, [Mode.SIC_M1_FIRST, Mode.SIC_M2_FIRST, Mode.SIC_BOTH_SLOTS]
    )
    assert free.sum() > 10
    np.testing.assert_allclose(a.rate[free], best.rate[free], rtol=1e-8)
    plain = a.mode == Mode.NO_SIC
    np.testing.assert_allclose(a.rate[plain], link.bandwidth[plain], rtol=1e-9)


@pytest.mark.parametrize("scheme", ["hd_nosic", pytest.param("fd_sic", marks=exhaustive)])
def test_the_default_objective_reports_its_sinrs_too(scheme):
    link = wide_links(27)
    solution = solved(link, scheme, "d2d_rate", fallback="best")
    objective_oracle.assert_achieved(link, solution, Problem.of(scheme, "d2d_rate"), LABELS)
