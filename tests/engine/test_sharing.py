"""Work that a sweep's points share must give each point what a run of its own would."""

import numpy as np
import pytest

from mutsic_jax import Policy, Scenario, sweep
from mutsic_jax.engine.sharing import plan_steps
from mutsic_jax.power.policy_scheme import policy_scheme
from mutsic_jax.power.schemes import scheme_named
from mutsic_jax.problem.choices import SCHEME_NAMES

OTHER_VALUES = {
    "fallback": "best",
    "cancellers": "bs",
    "traffic": "one_way",
    "eta_db": -90,
    "sic_margin_db": 3,
    "sic_residual_db": -20,
    "d2d_rate_min_mbps": 0.1,
    "assignment": "greedy",
}
POLICIES = [
    Policy(f"{duplex} {sic} {kind}", duplex=duplex, sic=sic, **{kind: lambda _: None})
    for duplex in ("half", "full")
    for sic in ("none", "paper", "decodable")
    for kind in ("powers", "matching")
]


@pytest.mark.parametrize("setting", OTHER_VALUES)
def test_steps_are_shared_only_if_what_they_are_measured_against_is(setting):
    schemes = [*map(scheme_named, SCHEME_NAMES), *map(policy_scheme, POLICIES)]
    scenarios = Scenario(), Scenario(**{setting: OTHER_VALUES[setting]})
    steps = [plan_steps(schemes, scenario, scenario.link_fields()) for scenario in scenarios]
    for one, other in zip(*steps, strict=True):
        if one == other:
            assert (one.optimum, one.baseline) == (other.optimum, other.baseline), one.scheme
    assert steps[0] != steps[1]


@pytest.mark.exhaustive
def test_a_gap_is_to_the_optimum_of_its_own_point():
    mine = Policy("mine", lambda link: (0.01, 0.01, None), duplex="half", sic="paper")
    scenario = {"pairs": 1, "cus": 1, "sic_residual_db": -3, "cu_rate_min_mbps": 0.01}
    axes = {"fallback": ["infeasible", "best"]}
    result = sweep({"schemes": ["hd_sic", mine], "scenario": scenario, "sweep": axes})
    optimum, own = result.throughput_mbps.to_numpy()
    assert optimum[1] > optimum[0] * (1 + 1e-5)
    np.testing.assert_allclose(result.gap_pct.sel(scheme="mine"), 100 * (1 - own / optimum), 1e-9)
