import json
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat

import mutsic_jax
from mutsic_jax import InputError, Scenario, Study, simulate, sweep
from mutsic_jax.channel import draws
from mutsic_jax.engine import driver
from tests.samples import DATA, SCHEMES, read_rows


@pytest.mark.parametrize(
    "axes",
    [
        {"eta_db": [-130, -90], "cu_rate_min_mbps": [1.5, 3]},
        {"pairs": [2, 5], "cus": [20, 3]},
        {"d_max_m": [20, 100], "assignment": ["random", "max-min"], "sic_margin_db": [0, 3]},
    ],
)
@pytest.mark.usefixtures("unoptimised")
def test_a_point_equals_simulate(axes):
    schemes = SCHEMES[:2] if "pairs" in axes else SCHEMES
    result = sweep(
        {"realizations": 1200, "seed": 5, "sweep": axes, "keep_totals": True, "schemes": schemes}
    )
    assert result.throughput_mbps.dims == ("scheme", *axes)
    for index in np.ndindex(result.throughput_mbps.shape[1:]):
        at = {name: values[i] for (name, values), i in zip(axes.items(), index, strict=True)}
        alone = simulate(Scenario(**at), 1200, 5, schemes=schemes, keep_totals=True)
        for scheme, statistics in alone.schemes.items():
            point = result.sel(scheme=scheme, **at)
            np.testing.assert_allclose(point.totals_mbps, alone.totals_mbps[scheme], rtol=1e-4)
            for name, value in statistics.to_dict().items():
                assert float(point[name]) == pytest.approx(value, rel=1e-5, nan_ok=True), name


def test_work_that_an_axis_does_not_affect_is_done_once(monkeypatch):
    calls = Counter()
    monkeypatch.setattr("mutsic_jax.engine.sizes.SMALL_MONTE_CARLO_LINKS", 0)

    def count(module, name, key):
        real = getattr(module, name)

        def counting(*arguments, **options):
            calls[key(*arguments)] += 1
            return real(*arguments, **options)

        monkeypatch.setattr(module, name, counting)

    count(draws, "_gains", lambda *_: "draw")
    count(driver, "fill_tables", lambda _, family, *__: ("tables", tuple(s.name for s in family)))
    count(driver, "sum_batch", lambda *arguments: ("sums", arguments[-2].name))
    axes = {"eta_db": [-130, -110, -90], "cu_rate_min_mbps": [1.5, 3], "cus": [10, 20]}
    study = {"seed": 1, "sweep": axes}  # a seed in which float32 leaves no link uncertain
    alone = sweep(study, threads=1, chunk_size=12_016)
    assert calls == {
        "draw": 1,
        ("tables", SCHEMES[:2]): 2,
        ("tables", SCHEMES[2:]): 6,
        **{("sums", scheme): 4 if scheme.startswith("hd") else 12 for scheme in SCHEMES},
    }
    # Where one chunk would leave cores idle, the points are shared out. That changes no bit.
    monkeypatch.setattr("mutsic_jax.monte_carlo.executors.host_cores", lambda: 4)
    xr.testing.assert_identical(sweep(study, chunk_size=12_016), alone)
    assert calls["draw"] == 1 + 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("realisations = 5", "realisations: unknown key; the nearest is realizations"),
        ("eta_db = -90", "eta_db, under [scenario] or [sweep]"),
        ("[scenario]\npair = 5", "scenario.pair: unknown key; the nearest is pairs"),
        ("[sweep]\neta_dB = [-90]", "sweep.eta_dB: unknown key; the nearest is eta_db"),
        ("[sweep]\neta_db = [-90, 3]", "sweep.eta_db: must be less than or equal to 0"),
        ("[sweep]\neta_db = [-90, nan]", "sweep.eta_db"),
        ("[sweep]\neta_db = -90", "sweep.eta_db: must be a list"),
        ("[sweep]\neta_db = []", "needs values"),
        ("[sweep]\neta_db = [-90, -90.0]", "twice"),
        ("[sweep]\npairs = [2.5]", "sweep.pairs"),
        ("[scenario]\npairs = true", "scenario.pairs: cannot be true"),
        ("scenario = 3", "scenario"),
        ("format_version = 2", "format_version"),
        ("realizations = 1_000_000_000\nkeep_totals = true", "limit"),
        (f"[sweep]\npairs = {list(range(1, 999))}\ncus = {list(range(1, 999))}", "limit"),
        ("[sweep", "not valid TOML"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_study_is_refused_before_any_work(mutsic, tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    error = mutsic.refusal("sweep", "s.toml", "--out", "r.nc")
    assert "s.toml" in error
    assert message in error


def test_the_result_file_explains_itself_and_exports(mutsic, tmp_path):
    text = 'seed = 3\n[sweep]\neta_db = [-inf, -90]\nassignment = ["optimal", "greedy"]'
    (tmp_path / "s.toml").write_text(text, encoding="utf-16")
    printed = mutsic.json("sweep", "s.toml", "--out", "r.nc", "--export", "r.csv")
    assert mutsic("export", "r.nc", "--out", "r.mat").status == 0
    assert {path.name for path in tmp_path.iterdir()} == {"s.toml", "r.nc", "r.csv", "r.mat"}
    result = xr.load_dataset(tmp_path / "r.nc")
    assert all("units" in result[name].attrs for name in [*result.data_vars, "eta_db"])
    assert (result.seed, result.precision, result.format_version) == (3, "mixed", 1)
    assert {"jax_version", "mutsic_jax_version"} <= result.attrs.keys()
    assert Scenario(**json.loads(result.scenario)) == Scenario()
    xr.testing.assert_identical(sweep(Study(**json.loads(result.study))), result)
    assert (
        printed["schemes"]["fd_sic"]["throughput_mbps"] == result.throughput_mbps[3].values.tolist()
    )

    rows = read_rows(tmp_path / "r.csv")
    assert len(rows) == 16
    for row in rows:
        point = result.sel(
            scheme=row["scheme"], eta_db=float(row["eta_db"]), assignment=row["assignment"]
        )
        assert float(row["throughput_mbps"]) == point.throughput_mbps
    matlab = loadmat(tmp_path / "r.mat", squeeze_me=True)
    np.testing.assert_array_equal(matlab["throughput_mbps"], result.throughput_mbps)
    assert matlab["dimensions"].tolist() == ["scheme", "eta_db", "assignment"]


def test_a_later_format_is_refused(tmp_path):
    later = mutsic_jax.open_result(DATA / "formats/result_v1.nc").assign_attrs(format_version=2)
    later.to_netcdf(tmp_path / "r.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="upgrade"):
        mutsic_jax.open_result(tmp_path / "r.nc")
