"""Mixed precision leaves to float64 what float32 cannot settle."""

import numpy as np
import pytest

from mutsic_jax import Gains, InputError, Scenario, Study, allocate, draw, simulate
from mutsic_jax.channel.draws import Shape
from mutsic_jax.monte_carlo.chunk import run_task
from mutsic_jax.monte_carlo.job import new_job
from mutsic_jax.monte_carlo.task import Task
from mutsic_jax.xla.devices import chosen_devices


@pytest.mark.parametrize("realization", [223_286, 349_689, 417_943, 884_628, 890_334])
def test_a_constraint_ratio_within_rounding_of_one_is_decided_in_float64(realization):
    """Of seed 0's first million, these have a condition test that float32 can get wrong."""
    study, start = Study(keep_totals=True, keep_pairs=True), realization - 200
    task = Task((0,), (study.scenario,), Shape(5, 20, 256), start, start + 256, 1)
    samples = run_task(new_job(study, None), task, chosen_devices(), 1).samples
    exact = allocate(draw(None, 256, 0, start, precision="float64")).schemes.values()
    expected_mbps = [pairing.totals_mbps for pairing in exact]
    np.testing.assert_allclose(samples["totals_mbps"][0], expected_mbps, rtol=1e-5)
    np.testing.assert_allclose(samples["pair_rate_bps"][0].sum(-1) / 1e6, expected_mbps, rtol=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"shadowing_db": 30},
        {"terminal_loss_exponent": 6, "assignment": "random"},
        {"shadowing_db": 20, "terminal_loss_exponent": 5},
    ],
)
def test_snrs_beyond_float32_give_float64s_results(settings):
    scenario = Scenario(**settings)
    mixed, exact = (
        simulate(scenario, 2000, precision=precision, keep_totals=True)
        for precision in ("mixed", "float64")
    )
    assert draw(scenario, 2000).gains.h_d.max() > 1e5  # an SNR of over 190 dB
    for name, totals_mbps in mixed.totals_mbps.items():
        np.testing.assert_allclose(totals_mbps, exact.totals_mbps[name], rtol=1e-5)
        assert mixed.schemes[name].throughput_mbps == pytest.approx(totals_mbps.mean(), rel=1e-12)


def test_snrs_beyond_float64_are_refused():
    def sampler(key, settings):
        return Gains(*np.full((3, 5), 1e200), *np.full((2, 5, 20), 1e-12), np.full(20, 1e200))

    with pytest.raises(InputError, match="ratios overflow"):
        simulate(None, 50, precision="float64", sampler=sampler)
