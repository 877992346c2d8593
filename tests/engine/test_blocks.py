"""Flat blocks of links: which a job gets, and on how many threads."""

import threading

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from mutsic_jax import Policy, Scenario, allocate, draw, simulate, solve
from mutsic_jax.cell import given
from mutsic_jax.engine import blocks, sizes
from mutsic_jax.monte_carlo import executors
from mutsic_jax.power.policy_scheme import policy_scheme
from mutsic_jax.power.schemes import scheme_named
from mutsic_jax.xla import programs
from mutsic_jax.xla.devices import computing_on
from mutsic_jax.xla.options import FULL_EFFORT, LEAST_EFFORT
from tests.samples import random_links

pytestmark = pytest.mark.filterwarnings("ignore::mutsic_jax.errors.InputWarning")


@programs.program()
def multiply_add(three):
    return three[0] * three[1] + three[2]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("most_flattened", [0, 1000])
@pytest.mark.parametrize("size", [4, 15, 64])
def test_blocks_of_any_size_give_the_broadcast_result(size, most_flattened, threads, monkeypatch):
    monkeypatch.setattr(blocks, "_MAX_FLATTENED_LINKS", most_flattened)
    arrays = np.arange(3.0)[:, None], np.arange(10.0)[None], np.float64(0.1)
    with computing_on():
        result = blocks.Blocks(size, LEAST_EFFORT, threads).run(multiply_add, arrays)
    np.testing.assert_array_equal(result, arrays[0] * arrays[1] + 0.1, strict=True)


def test_threads_solve_their_blocks_at_the_same_time():
    together = threading.Barrier(3, timeout=60)

    def negated(block):
        together.wait()
        return -block

    values = np.arange(22.0)
    np.testing.assert_array_equal(blocks.in_blocks(negated, values, 22, 4, threads=3), -values)


class BegunError(Exception):
    """Stops a call before it compiles anything."""


@pytest.mark.parametrize(
    ("count", "scheme", "settings", "effort", "threads"),
    [
        (150_000, "fd_sic", {}, LEAST_EFFORT, 1),
        (250_000, "fd_sic", {}, FULL_EFFORT, 1),
        (150_000, "fd_sic", {"objective": "cu_rate"}, LEAST_EFFORT, 1),
        (150_000, "hd_sic", {"objective": "sum_rate"}, LEAST_EFFORT, 1),
        (10_000, "fd_sic", {"objective": "sum_rate"}, LEAST_EFFORT, 5),
        (150_000, "fd_sic", {"objective": "sum_rate"}, FULL_EFFORT, 5),
        (10_000, "fd_decodable", {}, LEAST_EFFORT, 5),
        (150_000, "fd_decodable", {}, FULL_EFFORT, 5),
        (150_000, "fd_decodable", {"traffic": "one_way"}, LEAST_EFFORT, 1),
        (10_000, "fd_decodable", {"objective": "sum_rate"}, FULL_EFFORT, 5),
    ],
)
def test_costly_links_get_optimised_code_sooner_and_every_core(
    count, scheme, settings, effort, threads, monkeypatch
):
    def stop(chosen, *_):
        raise BegunError(chosen.effort, chosen.threads)

    monkeypatch.setattr(blocks.Blocks, "run", stop)
    monkeypatch.setattr(sizes, "host_cores", lambda: 5)
    with pytest.raises(BegunError) as begun:
        solve(random_links(0, count=count), Scenario(**settings), schemes=scheme)
    assert begun.value.args == (effort, threads)


def test_a_policy_that_only_matches_costs_what_its_optimum_does():
    rules = Scenario(objective="sum_rate").link_rules
    own = policy_scheme(Policy("own", None, sic="decodable", matching=lambda rates: rates))
    assert own.cost_under(rules) == scheme_named("fd_decodable").cost_under(rules) > 1


def test_batches_of_costly_cells_run_side_by_side_and_keep_their_places(monkeypatch):
    cells, together, fill = (
        draw(None, 17),
        threading.Barrier(3, timeout=60),
        given.tables_by_solving,
    )
    rates_bps = solve(cells, schemes="fd_decodable")["fd_decodable"].allocation.rate
    expected_bps = [own[linear_sum_assignment(own, maximize=True)].sum() for own in rates_bps]
    monkeypatch.setattr(sizes, "LINKS_PER_BATCH", 300)
    monkeypatch.setattr(sizes, "host_cores", lambda: 3)
    monkeypatch.setattr(given, "tables_by_solving", lambda *own: (together.wait(), fill(*own))[1])
    found = allocate(cells, schemes="fd_decodable").schemes["fd_decodable"]
    np.testing.assert_allclose(found.allocation.rate.sum(1), expected_bps, rtol=1e-12)


@pytest.mark.parametrize(
    ("realizations", "threads", "expected"),
    [(1000, None, 4), (2000, None, 2), (5000, None, 1), (1000, 3, 3), (1000, 1, 1)],
)
def test_a_small_job_spreads_its_blocks_over_the_cores_that_it_may_use(
    realizations, threads, expected, monkeypatch
):
    in_blocks, seen = blocks.in_blocks, set()
    run = {"realizations": realizations, "schemes": "hd_nosic", "keep_totals": True}
    alone = simulate(**run, threads=1)
    monkeypatch.setattr(executors, "host_cores", lambda: 4)
    monkeypatch.setattr(blocks, "in_blocks", lambda *own: seen.add(own[-1]) or in_blocks(*own))
    shared = simulate(**run, threads=threads)
    assert seen == {expected}
    np.testing.assert_equal(shared.totals_mbps, alone.totals_mbps)
