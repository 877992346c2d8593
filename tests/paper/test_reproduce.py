import json
import math
import re
from collections import Counter
from pathlib import Path

import pytest

import mutsic_jax
from tests.effort import optimised
from tests.release import printed
from tests.samples import DATA, read_rows

ROOT = Path(__file__).parents[2]
STUDIES = ("eta", "cu_rate", "distance", "cus", "pairs")
# From another implementation of the errors, over 20,000 realizations: value, and spread at 1,000.
WITH_ERRORS = {
    ("fd_sic_gain_pct", -130, 1.5): (34.1, 0.7),
    ("fd_sic_gain_pct", -130, 3): (71.1, 1.6),
    ("fd_nosic_drop_from_1.5_mbps_pct", -130, 3): (39.0, 0.3),
    ("fd_sic_drop_from_1.5_mbps_pct", -130, 3): (22.3, 0.4),
    ("hd_sic_drop_from_1.5_mbps_pct", -130, 3): (13.0, 0.2),
    ("hd_sic_gain_pct", -130, 3): (79.0, 1.4),
    ("fd_sic_pairs", -90, 3): (1.33, 0.03),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture(scope="module")
def claims(folder):
    """Of the default run."""
    with optimised(fully=False):
        return json.loads(printed("reproduce", "--out", folder, "--json"))["claims"]


@pytest.fixture
def no_figures(monkeypatch):
    for name in ("paper_figure", "save_figure"):
        monkeypatch.setattr(f"mutsic_jax.paper.reproduction.{name}", lambda *_: None)


def test_the_exact_values_and_their_spreads_match_an_independent_run(claims):
    assert len(claims) == 21
    for row, claim in zip(read_rows(DATA / "paper_claims.csv"), claims, strict=True):
        spread = float(row["spread_at_1000"])
        assert all(claim[name] == float(row[name]) for name in ("paper", "reference"))
        assert abs(claim["ours"] - claim["reference"]) < 4 * spread
        assert 0.6 < claim["spread_at_1000"] / spread < 1.5
        assert claim["spread_at_1000"] == pytest.approx(claim["ci95"] / 1.96, rel=2e-3)
        assert claim["differs"] == (claim["verdict"] != "agrees")


def test_the_inferred_errors_match_an_independent_run(claims):
    found = {(c["quantity"], c["eta_db"], c["cu_rate_min_mbps"]): c for c in claims}
    for key, (value, spread) in WITH_ERRORS.items():
        assert abs(found[key]["with_slips"] - value) < 3 * spread, key
        assert 0.6 < found[key]["with_slips_ci95"] / 1.96 / spread < 1.5, key


def test_the_inferred_errors_leave_hd_nosic_as_it_is(claims):
    untouched = [claim for claim in claims if claim["quantity"].startswith("hd_nosic")]
    assert len(untouched) == 2
    for claim in untouched:
        assert claim["with_slips"] == pytest.approx(claim["ours"], rel=1e-6)


def test_the_readme_counts_the_default_runs_verdicts(claims):
    readme = " ".join((ROOT / "README.md").read_text().split())
    counts = re.search(
        r"Of the (\d+) numbers that it quotes, .*? (?P<agrees>\d+) agree, "
        r"(?P<explained>\d+) are explained .*? (?P<unexplained>\d+) are unexplained",
        readme,
    )
    assert int(counts[1]) == len(claims)
    stated = {verdict: int(count) for verdict, count in counts.groupdict().items()}
    assert stated == Counter(claim["verdict"] for claim in claims)


def test_the_folder_holds_the_figures_their_data_and_the_claims(claims, folder):
    for name in STUDIES:
        for suffix, start in {"png": b"\x89PNG", "pdf": b"%PDF", "nc": b"\x89HDF"}.items():
            assert (folder / f"{name}.{suffix}").read_bytes().startswith(start)
    for claim, row in zip(claims, read_rows(folder / "claims.csv"), strict=True):
        for name, value in claim.items():
            assert (row[name] if isinstance(value, str) else json.loads(row[name])) == value


@pytest.mark.usefixtures("no_figures")
def test_a_second_run_keeps_the_data_and_prints_every_claim_in_80_columns(
    claims, folder, mutsic, monkeypatch
):
    def written():
        return [(folder / f"{name}.nc").stat().st_mtime_ns for name in STUDIES]

    before = written()
    monkeypatch.chdir(folder)
    lines = mutsic("reproduce", "--out", ".").out.splitlines()
    assert written() == before
    assert max(map(len, lines)) <= 80
    assert any("inference" in line for line in lines)
    rows = [line.split()[-6:] for line in lines if "+/-" in line]
    for (paper, ours, _, *rest, verdict), claim in zip(rows, claims, strict=True):
        expected = [claim[name] for name in ("paper", "ours", "ci95", "with_slips")]
        assert list(map(float, (paper, ours, *rest))) == pytest.approx(expected, abs=0.05)
        assert verdict == claim["verdict"]


@pytest.mark.usefixtures("no_figures")
@pytest.mark.exhaustive
def test_one_realization_decides_nothing(tmp_path):
    claims = mutsic_jax.reproduce(tmp_path, 1)
    assert {(claim.differs, claim.verdict) for claim in claims} == {(False, "undecided")}
    for claim in claims:
        assert all(map(math.isfinite, (claim.ours, claim.with_slips)))
        assert all(map(math.isnan, (claim.ci95, claim.spread_at_1000, claim.with_slips_ci95)))


def test_a_file_is_refused_as_the_folder(mutsic, tmp_path):
    (tmp_path / "in.csv").write_text("text")
    assert "is a file" in mutsic.refusal("reproduce", "--out", "in.csv")


def test_too_long_a_run_is_refused_by_its_own_flag(mutsic):
    message = mutsic.refusal("reproduce", "--out", "paper", "--realizations", 2_900_000)
    assert "--realizations: would keep" in message
