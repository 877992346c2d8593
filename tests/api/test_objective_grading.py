"""Policies and answers are matched and graded in the objective."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from mutsic_jax import Policy, Scenario, allocate, draw, evaluate, score, simulate, solve
from tests import objective_oracle, samples
from tests.engine.test_statistics import ratio_and_interval
from tests.matching.test_objective_matching import small_cells
from tests.objective_oracle import Problem, alone_rate
from tests.power.test_objectives import FULL, HALF, OBJECTIVES, wide_links

pytestmark = pytest.mark.exhaustive


def for_objective(link, objective):
    return link if objective == "sum_rate" else link._replace(cu_weight=None)


@pytest.mark.usefixtures("x64", "unoptimised")
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    ("scheme", "traffic"), [*((scheme, "two_way") for scheme in HALF + FULL), ("hd_sic", "one_way")]
)
def test_a_cu_power_of_none_is_the_best_of_a_dense_scan(scheme, traffic, objective):
    link, problem = wide_links(30), Problem.of(scheme, objective, traffic)
    link = link._replace(rate_d1_min=None) if traffic == "one_way" else link
    # Random powers seldom allow SIC, so half of them lie near an optimum's.
    rng = np.random.default_rng(0)
    near = solve(link._replace(cu_weight=None), Scenario(traffic=traffic), schemes=scheme)[scheme]
    anywhere = [link.p1_max, link.p2_max] * 10 ** rng.uniform(-5, 0, (2, samples.BATCH))
    nearby = near.allocation[4:6] * 10 ** rng.uniform(-0.2, 0, (2, samples.BATCH))
    p1, p2 = np.where(rng.random(samples.BATCH) < 0.5, anywhere, nearby)
    model = {"duplex": "half" if scheme in HALF else "full", "sic": problem.sic, "traffic": traffic}
    own = evaluate(
        for_objective(link, objective), p1, p2, **model, objective=objective, tolerance=1e-12
    )
    value = problem.value(link, np.asarray(own.rate), np.asarray(own.cu_rate)) / link.bandwidth
    expected = objective_oracle.best_over_cu_power(link, problem, p1, p2)
    np.testing.assert_array_equal(own.legal, np.isfinite(expected))
    assert own.legal.mean() > 0.1
    assert np.nanmax(np.abs(value - expected)) < (1e-4 if objective == "sum_rate" else 1e-6)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("scheme", ["hd_sic", "fd_nosic", "fd_sic", "fd_decodable"])
def test_the_optimums_own_powers_score_no_gap(scheme, objective):
    cells, problem = (
        for_objective(small_cells(4, 5, seed=1), objective),
        Problem.of(scheme, objective),
    )
    scenario = Scenario(objective=objective)
    best = allocate(cells, scenario, schemes=scheme).schemes[scheme]
    a = best.allocation
    pu = (
        {"pu_slot1_w": a.pu_slot1, "pu_slot2_w": a.pu_slot2}
        if scheme in HALF
        else {"pu_w": a.pu_slot1}
    )
    answers = {"cu_index": best.cu, "p1_w": a.p1, "p2_w": a.p2}
    for given in (answers | pu, answers) if scheme == "fd_nosic" else [answers | pu]:
        result = score(cells, given, scenario, duplex=problem.duplex, sic=problem.sic)
        assert result.illegal_pairs == 0
        assert result.optimum_mbps == pytest.approx(best.objective_mbps, rel=1e-12)
        assert abs(result.gap_pct) < (1e-9 if "pu_w" in given or scheme in HALF else 1e-4)


def fixed_powers(link):
    return 1e-3, 1e-3, 0.1


@pytest.mark.parametrize(
    ("objective", "admission"), [("sum_rate", "gainful"), ("sum_rate", "most"), ("cu_rate", "most")]
)
def test_a_policy_is_matched_and_graded_as_by_numpy_and_scipy(objective, admission):
    weight = {"cu_weight": 1.5} if objective == "sum_rate" else {}
    scenario = Scenario(objective=objective, admission=admission, d2d_rate_min_mbps=0.5, **weight)
    cells, problem = draw(scenario, 100), Problem(objective, "full", "none")
    link = cells.link
    (to_d1, to_d2, cu), shortfall = objective_oracle.rates_and_shortfall(
        link, problem, None, "no_sic", fixed_powers(link)
    )
    alone = problem.value(link, 0, alone_rate(link))
    added = problem.value(link, to_d1 + to_d2, cu) - alone
    weights = (shortfall == 0) * (added + 1e4 * (admission == "most")).clip(0)
    chosen = [linear_sum_assignment(table, maximize=True) for table in weights]
    totals = [(a * (w > 0))[at].sum() for a, w, at in zip(added, weights, chosen, strict=True)]
    totals_mbps = (totals + alone.sum((1, 2))) * link.bandwidth / 1e6

    schemes = [Policy("fixed", fixed_powers), "fd_nosic"]
    own, best = allocate(cells, schemes=schemes).schemes.values()
    best_alone = np.take_along_axis(alone[:, 0], best.cu, 1) * link.bandwidth * (best.cu >= 0)
    best_mbps = (
        (best.objective_bps - best_alone).sum(1) + alone.sum((1, 2)) * link.bandwidth
    ) / 1e6
    share, interval = ratio_and_interval(totals_mbps, best_mbps)
    expected = {
        "objective_mbps": totals_mbps.mean(),
        "gap_pct": 100 * (1 - share),
        "gap_ci95_pct": 100 * interval,
    }
    answers = {"cu_index": own.cu, "p1_w": 1e-3, "p2_w": 1e-3, "pu_w": 0.1}
    scored = score(cells, answers)
    run = simulate(scenario, 100, schemes=schemes[0]).schemes["fixed"]
    for figures in (own.statistics(), {n: getattr(scored, n) for n in expected}, run.to_dict()):
        assert {name: figures[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_a_policys_own_matching_gets_what_each_link_adds():
    def first_pair_only(weights):
        return jnp.full(len(weights), -1).at[0].set(weights[0].argmax())

    link, scenario = small_cells(4, 5, seed=2), Scenario(objective="sum_rate")
    policy = Policy("first", duplex="half", matching=first_pair_only)
    own = allocate(link, scenario, schemes=policy).schemes["first"]
    alone = link.cu_weight * alone_rate(link) * link.bandwidth
    added = solve(link, scenario, schemes="hd_nosic")["hd_nosic"].objective_bps - alone
    expected = alone[:, 0].sum(1) + added[:, 0].max(1).clip(0)
    assert own.objective_mbps == pytest.approx(expected.mean() / 1e6, rel=1e-9)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_no_policy_beats_the_optimum_on_any_link(objective):
    link, scenario = for_objective(wide_links(33), objective), Scenario(objective=objective)
    policy = Policy(
        "quiet", lambda link: (link.p1_max / 300, link.p2_max / 1000, None), "half", "paper"
    )
    own, best = solve(link, scenario, schemes=[policy, "hd_sic"]).values()
    assert own.allocation.uses_sic.any()
    assert (own.objective_bps <= best.objective_bps * (1 + 1e-5)).all()
