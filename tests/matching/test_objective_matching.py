"""Whole cells under each objective and admission rule."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

from mutsic_jax import Link, Scenario, allocate, solve
from tests import samples
from tests.objective_oracle import Problem, alone_rate
from tests.samples import DATA

REALIZATIONS = 30
RULES = [*itertools.product(["d2d_rate", "sum_rate"], ["gainful", "most"]), ("cu_rate", "most")]
OF_CU = ("h_b_u", "pu_max", "cu_rate_min", "bandwidth", "cu_weight")
UNITS = dict.fromkeys(Link._fields[8:12], "_w") | {"bandwidth": "_hz"}
UNITS |= dict.fromkeys(["cu_rate_min", "rate_d1_min", "rate_d2_min"], "_bps")


@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_the_means_of_a_public_simulator(mutsic, direction):
    expected = json.loads((DATA / f"peer_sum_{direction}.expected.json").read_text())
    flags = expected.pop("arguments").split()
    printed = mutsic.json("allocate", DATA / f"peer_sum_{direction}.csv", *flags)
    own = printed["schemes"]["hd_nosic"]
    assert {name: own[name] for name in expected} == pytest.approx(expected, rel=1e-8)


def small_cells(pairs, cus, seed):
    """Over [R, D, K]. Each CU has its own weight and bandwidth, and each pair its own minimums."""
    shape = REALIZATIONS, pairs, cus
    link = samples.with_weights(samples.random_links(seed, True, np.prod(shape)), seed + 1)
    link = samples.each(lambda f: f.reshape(shape), samples.with_minimum_rates(link, seed + 2))
    own = {name: getattr(link, name)[:, :1] for name in OF_CU}
    own |= {name: getattr(link, name)[..., :1] / 4 for name in ("rate_d1_min", "rate_d2_min")}
    return samples.each(lambda f: np.broadcast_to(f, shape), link._replace(**own, noise=1e-15))


def as_table(link, listed):
    labels = dict(zip(["realization", "pair", "cu"], np.nonzero(listed), strict=True))
    fields = {n + UNITS.get(n, ""): f[listed] for n, f in link._asdict().items() if f is not None}
    return pd.DataFrame(labels | fields)


def brute_force(added, usable, most):
    """The count of pairs and the total of each realization's best partial assignment."""
    pairs, cus = added.shape[1:]
    best = [(0, 0.0)] * len(added)
    for choice in itertools.product(range(-1, cus), repeat=pairs):
        pair = np.flatnonzero(np.array(choice) >= 0)
        cu = np.array(choice)[pair]
        if len(set(cu)) == len(cu):
            for r in np.flatnonzero(usable[:, pair, cu].all(1)):
                own = len(cu), added[r, pair, cu].sum()
                best[r] = max(best[r], own, key=lambda entry: (entry[0] * most, entry[1]))
    return np.transpose(best)


@pytest.mark.parametrize(("objective", "admission"), RULES)
@pytest.mark.parametrize(("pairs", "cus"), [(3, 5), (5, 3), (4, 4)])
@pytest.mark.parametrize(
    "scheme", ["hd_nosic", pytest.param("fd_sic", marks=pytest.mark.exhaustive)]
)
def test_the_matching_is_the_best_partial_assignment(
    scheme, pairs, cus, objective, admission, tmp_path
):
    link, problem = small_cells(pairs, cus, seed=pairs), Problem.of(scheme, objective)
    link = link if objective == "sum_rate" else link._replace(cu_weight=None)
    listed = np.random.default_rng(0).random(link.h_d.shape) > 0.25 * (pairs == cus)
    listed |= np.eye(pairs, cus, dtype=bool)  # so that every pair and CU is in every realization
    as_table(link, listed).to_csv(tmp_path / "cells.csv", index=False)
    scenario = Scenario(objective=objective, admission=admission)
    result = allocate(tmp_path / "cells.csv", scenario, schemes=scheme)
    pairing = result.schemes[scheme]

    links = solve(link, Scenario(objective=objective), schemes=scheme)[scheme]
    alone = problem.value(link, 0 * link.h_d, alone_rate(link) * link.bandwidth)
    added, usable = links.objective_bps - alone, listed & (links.allocation.rate > 0)
    count, total = brute_force(added, usable, admission == "most")

    served, cu = pairing.cu >= 0, np.array(result.cus, int)[pairing.cu]
    chosen = *np.indices(cu.shape), cu
    assert all(len(set(row[row >= 0])) == (row >= 0).sum() for row in pairing.cu)
    assert served.any()
    np.testing.assert_array_equal(pairing.allocation.rate > 0, served)
    if admission == "most":
        np.testing.assert_array_equal(served.sum(1), count)
    np.testing.assert_allclose((added[chosen] * served).sum(1), total, rtol=1e-9, atol=1e-2)
    assert usable[chosen][served].all()
    assert pairing.objective_mbps == pytest.approx((total + alone[:, 0].sum(1)).mean() / 1e6, 1e-9)
