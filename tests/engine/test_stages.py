"""The stages and their driver, against formulas and SciPy."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from mutsic_jax import Gains, Policy, Scenario, draw, solve
from mutsic_jax.channel.draws import Shape, chunk_gains, gains_like
from mutsic_jax.engine import sizes
from mutsic_jax.engine.driver import Batch, Driver
from mutsic_jax.engine.redo import one_realization
from mutsic_jax.engine.sharing import plan_steps
from mutsic_jax.engine.table import WEIGHTS
from mutsic_jax.engine.warm_up import compilations
from mutsic_jax.power.policy_scheme import resolve_schemes, use_of
from mutsic_jax.xla import programs
from mutsic_jax.xla.devices import computing_on

SCENARIO, COUNT = Scenario(cu_rate_min_mbps=4), 9


@pytest.fixture(autouse=True)
def on_the_device():
    with computing_on():
        yield


@pytest.fixture(scope="module")
def cells():
    return draw(SCENARIO, COUNT)


def fields_of(cells):
    """The gains with realizations last."""
    return {name: np.moveaxis(getattr(cells.link, name), 0, -1) for name in cells.gains._fields}


def steps_of(*schemes):
    fields = SCENARIO.link_fields()
    resolved = resolve_schemes(schemes, [use_of(fields, SCENARIO.traffic, (5, 20))])
    return plan_steps(resolved, SCENARIO, fields)


def driver_of(fields, **more):
    return Driver(Batch(fields, COUNT, priorities=None, **more), sizes.TINY_BLOCKS)


@pytest.mark.parametrize("weight", ["d2d_rate", "negative"])
def test_a_link_can_be_feasible_with_no_weight(cells, weight, monkeypatch):
    monkeypatch.setitem(WEIGHTS, "negative", lambda budget, plan: -1 - plan.nats)
    (silent,) = steps_of(Policy("silent", lambda link: (0.0, 0.0, None)))
    silent = replace(silent, weight=weight)
    link, table = cells.link, driver_of(fields_of(cells)).table(silent)
    alone_bps = link.bandwidth * np.log2(1 + link.pu_max * link.h_b_u / link.noise)
    expected = np.broadcast_to(alone_bps >= link.cu_rate_min, (COUNT, 5, 20))
    assert 0 < expected.mean() < 1
    np.testing.assert_array_equal(np.moveaxis(table.feasible, -1, 0), expected)
    np.testing.assert_array_equal(table.weight, table.feasible * -(weight == "negative"))
    assert not table.uncertain.any()
    assert not np.signbit(table.weight_bps[table.weight == 0]).any()


def test_another_weight_changes_the_matching_but_not_the_rates(cells, monkeypatch):
    monkeypatch.setitem(WEIGHTS, "log_rate", lambda budget, plan: jnp.log1p(plan.nats))
    (step,), driver = steps_of("hd_nosic"), driver_of(fields_of(cells))
    fair = replace(step, weight="log_rate")
    rates_bps = solve(cells, schemes="hd_nosic")["hd_nosic"].allocation.rate
    weights = np.log1p(rates_bps * np.log(2) / SCENARIO.bandwidth_hz)
    best = [linear_sum_assignment(table, maximize=True) for table in weights]
    expected_mbps = [rates[at].sum() / 1e6 for rates, at in zip(rates_bps, best, strict=True)]
    np.testing.assert_allclose(driver.sums(fair).totals_mbps, expected_mbps, rtol=1e-12)
    assert (driver.sums(fair).totals_mbps < 0.9999 * driver.sums(step).totals_mbps).any()


def test_the_known_gains_decide_and_the_true_gains_rate(cells):
    (step,), known = steps_of("hd_nosic"), fields_of(cells)
    true = known | {"h_d": known["h_d"] / 7, "h_d2_u": known["h_d2_u"] * 3}
    driver = driver_of(true, known=Gains(**known))
    (cu, (got, *_)), (known_cu, (meant, *_)) = (
        driver.pairs(step, 0),
        driver_of(known).pairs(step, 0),
    )
    np.testing.assert_array_equal(cu, known_cu)
    np.testing.assert_allclose(got.pu_slot1, meant.pu_slot1, rtol=1e-12)

    def received_bps(power_w, cu_power_w, from_cu):
        interference_w = cu_power_w * np.take_along_axis(true[from_cu], cu[:, None], 1)[:, 0]
        sinr = power_w * true["h_d"][:, 0] / (cells.link.noise + interference_w)
        return cells.link.bandwidth / 2 * np.log2(1 + sinr)

    expected_bps = received_bps(meant.p1, meant.pu_slot1, "h_d2_u")
    expected_bps += received_bps(meant.p2, meant.pu_slot2, "h_d1_u")
    np.testing.assert_allclose(got.rate, expected_bps, rtol=1e-9)
    np.testing.assert_allclose(driver.sums(step).totals_mbps, expected_bps.sum(0) / 1e6, rtol=1e-9)


@pytest.mark.parametrize("in_blocks", [sizes.TINY_BLOCKS, None])
def test_the_warm_up_compiles_exactly_what_the_driver_calls(in_blocks, monkeypatch):
    steps = steps_of("hd_sic", Policy("own", lambda link: (0.01, 0.01, None), "half"))
    shape, asked = Shape(5, 20, COUNT), []
    known = chunk_gains(SCENARIO, 0, 0, shape, "float32", tile=sizes.tile_for(shape))._asdict()

    class Uncompiled:
        def __init__(self, program, signature, device):
            asked.append((program, signature))

        def get(self):
            program, signature = asked[-1]
            return lambda *_: jax.tree.map(ones_like, program.trace(signature).out_info)

    def ones_like(out):
        return np.ones(out.shape, out.dtype)

    monkeypatch.setattr(programs, "_form", Uncompiled)
    like = Batch(gains_like(shape, "float32")._asdict(), COUNT, priorities=None)
    for compile_ in compilations(like, steps, in_blocks):
        compile_()
    ahead, asked[:] = set(asked), []
    driver = Driver(Batch(known, COUNT, priorities=None), in_blocks)
    for step in steps:
        driver.sums(step)
    if in_blocks is None:
        one_realization(Gains(**known), np.int32(0))  # as at the first uncertain link
    # Two tables, and three schemes with the policy's optimum. A large job adds the CUs alone.
    assert len(ahead) == 5 + 2 * (in_blocks is None)
    assert set(asked) == ahead
