"""Ranges, `p_max_dbm`, axes that move together, and a study made of flags."""

import json
import warnings

import numpy as np
import pytest

import mutsic_jax
from mutsic_jax import InputError, InputWarning, Scenario, Study, simulate, sweep
from mutsic_jax.api.no_effect import warn_of_other_models_settings
from mutsic_jax.cli.study_flags import ScenarioFlags, study_of
from tests.samples import DATA

CELL = DATA.parents[1] / "examples/cell.csv"
LIMITS = ("p1_max_dbm", "p2_max_dbm", "pu_max_dbm")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("10:5:20", (10, 15, 20)),
        ("10:4:20", (10, 14, 18)),
        ("20:-5:10", (20, 15, 10)),
        ("-2:1", (-2, -1, 0, 1)),
        ("0:0.1:0.3", (0, 0.1, 0.2, 0.3)),
        ("1e-1 : 1e-1 : 0.7", (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)),
        ("5:5", (5,)),
        (["-inf", "0:10:20", 23], (-np.inf, 0, 10, 20, 23)),
    ],
)
def test_a_range_has_the_values_that_one_would_type(values, expected):
    assert Study(sweep={"circuit_power_dbm": values}).sweep == {"circuit_power_dbm": expected}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "name a study file"),
        ("--vary eta_db", "expected NAME="),
        ("--vary p_max_dbm=10:20:5", "the order is start:step:stop"),
        ("--vary d_max_m=10:100:20", "the order is start:step:stop"),
        ("--vary eta_db=-130:-80:10", "the order is start:step:stop"),
        ("--vary pairs=2:6:2", "the order is start:step:stop"),
        ("--eta-db -130:10:-80", "a range needs sweep --vary"),
        ("--vary p_max_dbm=10:0:20", "steps of 0"),
        ("--vary p_max_dbm=1:2:3:4", "is not start:step:stop"),
        ("--vary eta_db=-inf:10:0", "finite"),
        ("--vary eta_db=nan:1:0", "finite"),
        ("--vary d_max_m=1:1e-999999:2", "limit"),
        ("--vary pairs=1:999 --vary cus=1:999", "the sweep has 998,001 points"),
        ("--vary pairs=1:0.5:3", "--vary pairs: must be a valid integer"),
        ("--vary pairs=2,,3", "--vary pairs: must be a valid integer"),
        ("--vary p_max_dbm=10,200", "--vary p_max_dbm: must be less than or equal to 100"),
        ("--vary eta=-90", "--vary eta: unknown key; the nearest is eta_db"),
        ("--vary pairs=2 --vary pairs=3", "names pairs twice"),
        ("--vary pairs=2,3 --pairs 4", "--pairs: cannot be fixed while pairs is varied"),
        ("--vary p_max_dbm=5,9 --pu-max-dbm 24", "--pu-max-dbm: cannot be fixed"),
        ("--vary pu_max_dbm=5,9 --p-max-dbm 24", "--p-max-dbm: cannot be fixed"),
        ("--vary p_max_dbm=5,9 --vary pu_max_dbm=5,9", "sets all three"),
        ("--vary pairs=2 --p-max-dbm 10 --pu-max-dbm 24", "--p-max-dbm: sets all three"),
        ("--vary pairs=2 --noise-figure-db 5", "--noise-figure-db: needs a noise density"),
        ("--vary pairs=2,3 --together pairs,cus", "'cus', which is not swept"),
        ("--vary pairs=2,3 --together pairs", "two or more"),
        ("--vary pairs=2,3 --vary cus=4 --together pairs,cus", "pairs has 2, cus has 1"),
        ("--vary pairs=2,2 --vary cus=4,5 --together pairs,cus", "put another first"),
        ("--vary pairs=2 --realizations 0", "--realizations"),
        ("--vary pairs=2 --schemes fd_sic,fd", "'fd' is not one of"),
        ("--vary pairs=2 cus=3", "a --vary of its own"),
        ("--vary seed=1,2", "seed must be the same at every point"),
        ("--vary pairs=2 --out r.tex", "use --export"),
        ("r.nc --realizations 2000", "is a result, not a study"),
    ],
)
def test_bad_flags_are_refused_with_their_cause(mutsic, flags, message):
    assert message in mutsic.refusal("sweep", *flags.split())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[sweep]\np_max_dbm = 10:5:20", "needs quotes"),
        ("[sweep]\np_max_dbm = 10:10:30", "needs quotes"),  # a time of day, to TOML
        ('[scenario]\npu_max_dbm = 24\n[sweep]\np_max_dbm = "5:9"', "leave out pu_max_dbm"),
        ('together = "pairs,cus"', "must be a list"),
    ],
)
def test_bad_files_are_refused_with_their_cause(mutsic, tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    assert message in mutsic.refusal("sweep", "s.toml")


FILE = """
seed = 3
together = ["pairs", "cus", "d_max_m"]
[scenario]
noise_density_dbm_hz = -174
noise_figure_db = 5
pu_max_dbm = 20
[sweep]
eta_db = "-130:20:-90"
pairs = [2, 4]
cus = [10, 10]
d_max_m = [50, 80]
"""


@pytest.fixture
def under(tmp_path):
    (tmp_path / "s.toml").write_text(FILE)

    def study(*vary, together=(), keys=None, **flags):
        return study_of(tmp_path / "s.toml", ScenarioFlags(**flags), vary, together, **keys or {})

    return study


def test_flags_override_the_file_and_leave_the_rest(under):
    own = under()
    assert own.axes == [("eta_db",), ("pairs", "cus", "d_max_m")]
    assert under(keys={"seed": 0, "realizations": None}) == Study(**dict(own) | {"seed": 0})
    assert under("eta-db=[-100, -90 -2 : -1]").sweep == own.sweep | {"eta_db": (-100, -90, -2, -1)}
    assert under("sic_margin_db=0,3").shape == (3, 2, 2)
    fixed = under(eta_db=-110, pairs=3, cus=7)
    assert fixed.axes == [("d_max_m",)]
    assert (fixed.scenario.eta_db, fixed.scenario.pairs, fixed.scenario.pu_max_dbm) == (-110, 3, 20)


def test_a_flag_is_judged_with_the_file_and_displaces_its_rivals(under):
    def noise_dbm(study):
        return 10 * np.log10(study.points()[0].noise_w) + 30

    thermal_dbm = -174 + 10 * np.log10(312_500)
    assert noise_dbm(under(noise_figure_db=7)) == pytest.approx(thermal_dbm + 7)
    assert noise_dbm(under(noise_density_dbm_hz=-170)) == pytest.approx(thermal_dbm + 4 + 5)
    assert noise_dbm(under("noise_density_dbm_hz=-170")) == pytest.approx(thermal_dbm + 4 + 5)
    alone = study_of(None, ScenarioFlags(noise_figure_db=5), ["noise_density_dbm_hz=-174:-170"], ())
    assert noise_dbm(alone) == pytest.approx(thermal_dbm + 5)
    assert noise_dbm(under(noise_dbm=-100)) == pytest.approx(-100)
    assert noise_dbm(under("noise_dbm=-100")) == pytest.approx(-100)
    for study in under(p_max_dbm=10), under("p_max_dbm=10"):
        assert {getattr(point, name) for point in study.points() for name in LIMITS} == {10}


def test_a_flag_joins_the_files_group_and_does_not_dissolve_it(under):
    joined = under("sic_margin_db=0,3", together=["sic_margin_db,cus"])
    assert joined.axes == [("eta_db",), ("sic_margin_db", "cus", "pairs", "d_max_m")]
    assert under(together=["d_max_m,pairs"]).axes[1] == ("d_max_m", "pairs", "cus")
    with pytest.raises(InputError, match="eta_db has 3"):
        under(together=["pairs,eta_db"])


def test_no_flag_is_lost_under_an_axis_of_the_file(tmp_path):
    path = tmp_path / "s.toml"
    axes = "[sweep]\np_max_dbm = [0, 5]\nnoise_density_dbm_hz = [-174, -170]"

    def points(*vary, **flags):
        return study_of(path, ScenarioFlags(**flags), vary, ()).points()

    for scenario in "", "[scenario]\np_max_dbm = 9\n":
        path.write_text(scenario + axes)
        for three in points(**dict.fromkeys(LIMITS, 9)), points(",".join(LIMITS) + "=9"):
            assert [getattr(point, name) for point in three for name in LIMITS] == [9] * 6
        with pytest.raises(InputError, match="give all three limits or none"):
            points(pu_max_dbm=9)
        with pytest.raises(InputError, match="give all three limits or none"):
            points("pu_max_dbm=9")
        settings = [
            (p.p1_max_dbm, p.noise_density_dbm_hz, p.noise_figure_db)
            for p in points(noise_figure_db=3)
        ]
        assert settings == [(0, -174, 3), (0, -170, 3), (5, -174, 3), (5, -170, 3)]


def test_a_flag_can_turn_off_what_the_file_keeps(mutsic, tmp_path):
    (tmp_path / "s.toml").write_text("realizations = 9\nkeep_totals = true")
    assert mutsic("sweep", "s.toml", "--keep-totals=false", "--out", "r.nc").status == 0
    assert "totals_mbps" not in mutsic_jax.open_result("r.nc")


def test_every_point_is_printed_if_no_file_holds_it(mutsic, monkeypatch):
    monkeypatch.setattr("mutsic_jax.cli.views.MAX_PRINTED_ROWS", 2)
    command = "sweep", "--vary", "eta_db=-93:-91", "--realizations", 9
    assert "-91" in mutsic(*command).out
    assert "-91" not in mutsic(*command, "--export", "r.csv").out


@pytest.mark.parametrize(
    "name", ["carrier_ghz", "rician_k_db", "nakagami_m", "bs_loss_exponent", "bs_loss_1km_db"]
)
def test_a_parameter_of_a_model_that_is_not_chosen_is_named(name):
    scenario = Scenario(bs_model="log_distance_148", **{name: 5})
    for call in (
        lambda: simulate(scenario, 1),
        lambda: mutsic_jax.draw(scenario, 1),
        lambda: sweep({"scenario": {"bs_model": "log_distance_148"}, "sweep": {name: [2, 5]}}),
    ):
        with pytest.raises(InputWarning, match=f"{name} has no effect"):
            call()


def test_a_parameter_that_any_point_uses_draws_no_warning():
    axes = {"bs_fading": ["none", "rician"], "rician_k_db": [3, 9]}
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        warn_of_other_models_settings(Study(scenario={"shadowing_db": 8}, sweep=axes))
    assert not told


def test_one_power_limit_is_all_three():
    three = Scenario(**dict.fromkeys(LIMITS, 10))
    for one in Scenario(p_max_dbm=10), Scenario(p1_max_dbm=3).replace(p_max_dbm=10):
        assert one.model_dump() == three.model_dump()
    apart = Scenario(p_max_dbm=10).replace(pu_max_dbm=20)
    assert [getattr(apart, name) for name in LIMITS] == [10, 10, 20]
    assert Scenario(**dict(three) | {"p1_max_dbm": 3}).p1_max_dbm == 3
    with pytest.raises(InputError, match="leave out pu_max_dbm"):
        Scenario(p_max_dbm=10, pu_max_dbm=24)


def test_one_power_limit_reaches_given_and_drawn_cells(mutsic):
    flags = [part for name in LIMITS for part in (f"--{name.replace('_', '-')}", 10)]
    one = mutsic.json("allocate", CELL, "--p-max-dbm", 10)
    assert one == mutsic.json("allocate", CELL, *flags) != mutsic.json("allocate", CELL)
    cells = mutsic_jax.draw(Scenario(pu_max_dbm=20), 2)
    link = mutsic_jax.allocate(cells, Scenario(p_max_dbm=10)).schemes["fd_sic"].link
    np.testing.assert_allclose(np.ravel([link.p1_max, link.p2_max, link.pu_max]), 0.01)


def test_a_column_with_one_power_limit_is_not_taken_for_the_cus(mutsic, tmp_path):
    header, *rows = CELL.read_text().splitlines()
    (tmp_path / "c.csv").write_text("\n".join([f"{header},P_max_mW", *(f"{r},9" for r in rows)]))
    assert "each of p1_max_mw, p2_max_mw, pu_max_mw" in mutsic("allocate", "c.csv").err


def test_a_unit_mistake_in_the_one_power_limit_is_told_once():
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        simulate(Scenario(p_max_dbm=60, noise_dbm=-90), 1)
    assert [str(warning.message)[:21] for warning in told] == ["the setting p_max_dbm"]


def test_each_point_of_a_sweep_without_a_file_equals_simulate(mutsic):
    command = """sweep --vary pairs=2:3:5 --vary p_max_dbm=10,20 --vary cus=20,7 --seed 4
        --together pairs,cus --eta-db -130 --realizations 300 --out r.nc"""
    assert mutsic(*command.split()).status == 0
    result = mutsic_jax.open_result("r.nc")
    assert result.throughput_mbps.dims == ("scheme", "pairs", "p_max_dbm")
    assert (result.cus.dims, result.p_max_dbm.units) == (("pairs",), "dBm")
    for pairs, cus in (2, 20), (5, 7):
        for limit in 10, 20:
            scenario = Scenario(pairs=pairs, cus=cus, eta_db=-130, **dict.fromkeys(LIMITS, limit))
            point = result.sel(pairs=pairs, p_max_dbm=limit)
            alone = simulate(scenario, 300, 4).to_pandas().throughput_mbps
            np.testing.assert_allclose(point.throughput_mbps, alone, rtol=1e-6)
            assert point.cus == cus
    assert sweep(Study(**json.loads(result.study)), "r.nc").identical(result)


def test_what_is_kept_and_not_saved_draws_a_warning(mutsic):
    command = "sweep", "--vary", "eta_db=-90", "--realizations", 9, "--keep-totals"
    assert "saved only by --out" in mutsic(*command, "--export", "r.csv").err
    assert mutsic(*command, "--export", "r.mat").err == ""


def test_settings_can_share_their_values():
    study = study_of(None, None, ["p1_max_dbm,p2_max_dbm=0:10:20"], ())
    limits = [[getattr(point, name) for name in LIMITS] for point in study.points()]
    assert limits == [[0, 0, 24], [10, 10, 24], [20, 20, 24]]


def test_schemes_take_commas_or_spaces(mutsic):
    schemes = mutsic.json("solve", CELL, "--schemes", "fd_sic,hd_sic", "fd_nosic")
    assert [row["scheme"] for row in schemes["results"][:3]] == ["fd_sic", "hd_sic", "fd_nosic"]
