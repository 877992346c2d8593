"""No setting of the problem is dropped in silence, and none is lost when it is stored."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mutsic_jax
from mutsic_jax import InputError, InputWarning, Scenario, Study, allocate, solve
from tests.samples import DATA

CELL = pd.read_csv(DATA / "cell.csv")
GAINS = CELL[[name for name in CELL if name in ("pair", "cu") or name.startswith("h_")]]
REFUSED = [
    ({"cu_weight": 2}, "needs the objective sum_rate"),
    ({"cu_weight": 0, "objective": "cu_rate"}, "needs the objective sum_rate"),
    ({"cu_weight": -1, "objective": "sum_rate"}, "cu.weight"),
    ({"cu_weight": 1001, "objective": "sum_rate"}, "cu.weight"),
    ({"fallback": "best", "objective": "sum_rate"}, "fallback.*no effect"),
    ({"fallback": "infeasible", "objective": "cu_rate"}, "fallback.*no effect"),
    ({"admission": "gainful", "objective": "cu_rate"}, "serves the most"),
    ({"noise_bs_dbm": -100, "direction": "downlink"}, "no effect in the downlink"),
    ({"cu_sinr_min_db": 7, "cu_rate_min_mbps": 1}, "two forms"),
    ({"d2d_sinr_min_db": 7, "d2d_rate_min_mbps": 1}, "two forms"),
    ({"assignment": "max-min", "objective": "sum_rate"}, "use optimal"),
    ({"assignment": "max-min", "objective": "cu_rate"}, "use optimal"),
    ({"assignment": "greedy", "objective": "cu_rate"}, "most pairs"),
    ({"assignment": "random", "admission": "most"}, "most pairs"),
]
STORED = [
    {"objective": "sum_rate", "cu_weight": 0.25, "admission": "most", "noise_bs_dbm": -100},
    {"objective": "cu_rate", "direction": "downlink", "d2d_rate_min_mbps": 1},
    {"cu_sinr_min_db": 0, "d2d_sinr_min_db": -3, "traffic": "one_way"},
]


def flags_of(settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


@pytest.mark.parametrize(("settings", "message"), REFUSED)
def test_settings_at_odds_are_refused(mutsic, settings, message):
    with pytest.raises(InputError, match=message):
        Scenario(**settings)
    (name, value), *others = settings.items()
    assert name in mutsic.refusal("simulate", *flags_of(settings)).replace("-", "_")
    with pytest.raises(InputError, match=message):
        mutsic_jax.sweep({"scenario": dict(others), "sweep": {name: [value]}})


@pytest.mark.parametrize(
    ("default", "axes"),
    [
        ({"cu_rate_min_mbps": 1.5}, {"cu_sinr_min_db": [0, 10]}),
        ({"fallback": "infeasible"}, {"objective": ["sum_rate", "cu_rate"]}),
        ({"admission": "gainful"}, {"objective": ["cu_rate"]}),
    ],
)
def test_a_named_default_that_no_point_uses_is_refused(default, axes):
    with pytest.raises(InputError, match=f"^scenario.{next(iter(default))}: "):
        Study(scenario=default, sweep=axes)
    study = Study(sweep=axes)
    assert Study.model_validate_json(study.model_dump_json()).points() == study.points()


@pytest.mark.parametrize(
    ("settings", "axes"),
    [
        ({"objective": "sum_rate", "cu_weight": 2}, {"objective": ["sum_rate", "d2d_rate"]}),
        ({"fallback": "best"}, {"objective": ["d2d_rate", "sum_rate"]}),
        ({"assignment": "greedy"}, {"admission": ["gainful", "most"]}),
        ({"noise_bs_dbm": -100}, {"direction": ["uplink", "downlink"]}),
        ({"cu_rate_min_mbps": 1}, {"cu_sinr_min_db": [0, 10]}),
    ],
)
def test_one_point_at_odds_refuses_a_sweep(settings, axes):
    with pytest.raises(InputError, match=[*settings][-1]):
        mutsic_jax.sweep({"scenario": settings, "sweep": axes})


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"cu_sinr_min_db": 7, "cu_rate_min_bps": 1e6}, {}, "two forms"),
        ({"cu_rate_min_bps": 1e6}, {"cu_sinr_min_db": 7}, "two forms"),
        ({"cu_sinr_min_db": 7}, {"cu_rate_min_mbps": 1}, "two forms"),
        ({"d2d_sinr_min_db": 7, "rate_d1_min_bps": 1e6}, {}, "two forms"),
        ({"rate_d2_min_bps": 1e6}, {"d2d_sinr_min_db": 7}, "two forms"),
        ({"d2d_sinr_min_db": 7}, {"d2d_rate_min_mbps": 1}, "two forms"),
        ({"noise_bs_dbm": -100}, {"direction": "downlink"}, "no effect in the downlink"),
        ({"cu_weight": -1}, {"objective": "sum_rate"}, "cu_weight"),
    ],
)
def test_a_column_at_odds_is_refused(columns, settings, message, tmp_path):
    GAINS.assign(**columns).to_csv(tmp_path / "cell.csv", index=False)
    for command in (solve, allocate):
        with pytest.raises(InputError, match=message):
            command(tmp_path / "cell.csv", Scenario(**settings))


def test_a_column_of_weights_warns_outside_sum_rate(tmp_path):
    CELL.assign(cu_weight=2).to_csv(tmp_path / "cell.csv", index=False)
    with pytest.warns(InputWarning, match="cu_weight has no effect"):
        own = allocate(tmp_path / "cell.csv", schemes="fd_nosic").schemes["fd_nosic"]
    assert own.objective_mbps == pytest.approx(own.throughput_mbps, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "usual"),
    [("h_b_u_db", -90), ("noise_dbm", -119), ("pu_max_dbm", 20), ("bandwidth_hz", 1e6)],
)
def test_a_cu_that_differs_by_pair_has_no_rate_alone(name, usual, tmp_path):
    values = np.where(CELL.pair == "p2", usual * 1.01, usual)
    CELL.assign(**{name: values}).to_csv(tmp_path / "cell.csv", index=False)
    own = allocate(tmp_path / "cell.csv", schemes="fd_nosic").schemes["fd_nosic"]
    assert np.isnan([own.cu_throughput_mbps, own.system_throughput_mbps]).all()
    assert own.objective_mbps == pytest.approx(own.throughput_mbps, rel=1e-12)
    for objective in ("sum_rate", "cu_rate"):
        with pytest.raises(InputError, match=f"CU u1 has another {name.rpartition('_')[0]}"):
            allocate(tmp_path / "cell.csv", Scenario(objective=objective))


@pytest.mark.parametrize("objective", ["sum_rate", "cu_rate"])
@pytest.mark.parametrize("command", [mutsic_jax.explain, mutsic_jax.sensitivities])
def test_explain_and_sensitivities_say_that_they_serve_only_the_d2d_rate(command, objective):
    with pytest.raises(InputError, match=f"solve gives the optimum of {objective}"):
        command(DATA / "cell.csv", Scenario(objective=objective))


@pytest.mark.parametrize("settings", STORED)
def test_the_settings_survive_a_dump(settings):
    scenario = Scenario(**settings)
    study = Study(scenario=scenario, sweep={"pairs": [2, 3]})
    for own in (scenario, study):
        kind = type(own)
        assert kind(**own.model_dump()).model_dump() == own.model_dump()
        assert kind.model_validate_json(own.model_dump_json()).model_dump() == own.model_dump()
        assert pickle.loads(pickle.dumps(own)) == own
    for copy in (scenario.replace(cus=7), *Study(**study.model_dump()).points()):
        assert {name: getattr(copy, name) for name in settings} == settings


@pytest.mark.parametrize(
    "axes",
    [
        {"objective": ["d2d_rate", "sum_rate", "cu_rate"], "direction": ["uplink", "downlink"]},
        {"cu_sinr_min_db": [0, 10], "d2d_sinr_min_db": [0, 10], "noise_bs_dbm": [-110, -100]},
    ],
)
def test_a_study_that_sweeps_them_survives_a_dump(axes):
    study = Study(sweep=axes)
    for copy in (Study(**study.model_dump()), Study.model_validate_json(study.model_dump_json())):
        assert [p.model_dump() for p in copy.points()] == [p.model_dump() for p in study.points()]
