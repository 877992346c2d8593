"""A scheme of the tests' own goes through the engine like a built-in one."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import mutsic_jax
from mutsic_jax.cell.given import allocate_cell
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.power.schemes import hd_nosic, scheme_named
from mutsic_jax.problem.choices import BASELINE_NAMES, SCHEME_NAMES, LinkRules
from mutsic_jax.reading.links import read_cell
from tests.samples import DATA, column, read_rows


def only_weak_cus(budget, rules):
    return hd_nosic.SCHEME.plan(budget, rules)._replace(feasible=budget.cu_at_bs < 1e3)


def test_a_scheme_can_call_a_link_infeasible():
    picky, scenario = Scheme("picky", only_weak_cus), mutsic_jax.Scenario()
    allowed = (column(read_rows(DATA / "cell.csv"), "h_b_u_db") + 24 + 119 < 30).reshape(5, 20)
    assert 0 < allowed[0].sum() < 5
    plain = mutsic_jax.solve(DATA / "cell.csv", schemes="hd_nosic")["hd_nosic"].allocation
    table = plain.rate.reshape(5, 20) * allowed

    cell = read_cell(DATA / "cell.csv", scenario, None, None)
    pairing = allocate_cell(cell, [picky], scenario, 0).schemes["picky"]
    best_mbps = table[linear_sum_assignment(table, maximize=True)].sum() / 1e6
    assert pairing.throughput_mbps == pytest.approx(best_mbps, rel=1e-12)
    assert pairing.summary()["unserved_pairs"] == 5 - allowed[0].sum()
    for field in picky.solve(cell.link, LinkRules()):
        assert not np.asarray(field)[..., 0][~allowed].any()


@pytest.mark.parametrize("name", [name for name in SCHEME_NAMES if name not in BASELINE_NAMES])
def test_each_name_has_its_scheme_and_its_solver_states_its_problem(name):
    assert scheme_named(name).name == name
    assert "maximise" in getattr(mutsic_jax, name).__doc__
    assert "subject to" in getattr(mutsic_jax, name).__doc__
