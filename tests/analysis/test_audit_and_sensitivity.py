import jax
import numpy as np
import pytest

import mutsic_jax
from mutsic_jax import Link, Mode
from mutsic_jax.analysis.sensitivity import link_sensitivities
from mutsic_jax.power.schemes.fd_sic import SCHEME
from mutsic_jax.problem.choices import LinkRules
from tests import oracle
from tests.samples import DATA, awkward_links, each, random_links

# Unit noise, powers and bandwidth, so that every SINR below can be read off the gains.
UNIT = {"eta1": 0, "eta2": 0, "noise": 1, "p1_max": 1, "p2_max": 1, "pu_max": 1, "bandwidth": 1}


@pytest.mark.filterwarnings("ignore::mutsic_jax.errors.InputWarning")
@pytest.mark.parametrize(
    ("scheme", "gains", "mode", "worst_step"),
    [
        # The CU needs SINR 1, so Pu = 1/10. d1 and d2 hear it at 100 / (3 + 1), 25 times enough.
        # The BS hears m1 at 300 / (1 + 1) against 3, and m2 at 2700 / (300 + 1 + 1) against 3.
        ("fd_sic", (3, 300, 2700, 1000, 1000, 10), Mode.SIC_M2_FIRST, 2700 / 302 / 3),
        ("fd_sic", (3, 2700, 300, 1000, 1000, 10), Mode.SIC_M1_FIRST, 2700 / 302 / 3),
        # Now m1 is the weak step: 12 / (1 + 1) against 3.
        ("fd_sic", (3, 12, 2700, 1000, 1000, 10), Mode.SIC_M2_FIRST, 2),
        # PMC4 binds at Pu = 3/20, so d2 hears the CU at 3 / (3 + 1), short of the 1 that it needs.
        ("fd_sic", (3, 300, 2700, 1000, 20, 10), Mode.SIC_M2_FIRST, 3 / 4),
        # Slot 1 alone has SIC, and the BS hears m1 at 12 / (1 + 1) against 3.
        ("hd_sic", (3, 12, 1e-3, 1000, 1000, 10), Mode.SIC_SLOT1, 2),
        ("hd_sic", (3, 300, 300, 20, 1000, 10), Mode.SIC_BOTH_SLOTS, 3 / 4),
        ("fd_nosic", (3, 300, 2700, 1000, 1000, 10), Mode.NO_SIC, np.nan),
    ],
)
def test_headroom_of_worked_cases(scheme, gains, mode, worst_step):
    solution = mutsic_jax.solve(Link(*gains, cu_rate_min=1, **UNIT), schemes=[scheme])[scheme]
    assert solution.allocation.mode == mode
    np.testing.assert_allclose(solution.sic_headroom_db, 10 * np.log10(worst_step), atol=1e-9)


def test_headroom_with_a_residual_follows_the_definition():
    link = random_links(0, impaired=True)
    a, headroom_db = mutsic_jax.solve(link, schemes=["fd_sic"])["fd_sic"]
    rows = a.mode == Mode.SIC_M2_FIRST
    link, a = each(lambda field: field[rows], link), type(a)(*(field[rows] for field in a))
    at_d1, at_d2, _ = oracle.sinrs(link, "m2_first", a.p1, a.p2, a.pu_slot1)
    m1, m2, rest = a.p1 * link.h_b_d1, a.p2 * link.h_b_d2, a.pu_slot1 * link.h_b_u + link.noise
    target = 2 ** (link.cu_rate_min / link.bandwidth) - 1
    steps = [
        m2 / (m1 + rest) / at_d1,
        m1 / (10 ** (link.sic_residual_db / 10) * m2 + rest) / at_d2,
        a.pu_slot1 * link.h_d1_u / (a.p2 * link.h_d + a.p1 * link.eta1 + link.noise) / target,
        a.pu_slot1 * link.h_d2_u / (a.p1 * link.h_d + a.p2 * link.eta2 + link.noise) / target,
    ]
    assert rows.sum() > 30
    np.testing.assert_allclose(headroom_db[rows], 10 * np.log10(np.min(steps, axis=0)), atol=1e-8)


@pytest.mark.parametrize(
    ("scheme", "impaired"),
    [("hd_sic", True), ("fd_nosic", False), ("fd_sic", False), ("fd_sic", True)],
)
@pytest.mark.exhaustive
def test_sensitivities_match_finite_differences_away_from_kinks(scheme, impaired, monkeypatch):
    link, step_db = random_links(1, impaired, count=4096), 1e-4
    if impaired:
        link = link._replace(sic_margin_db=link.sic_margin_db + 0.01)

    def rate(name, change_db):
        value = getattr(link, name)
        moved = value + change_db if name.endswith("_db") else value * 10 ** (change_db / 10)
        return mutsic_jax.solve(link._replace(**{name: moved}), schemes=[scheme])[
            scheme
        ].allocation.rate

    with monkeypatch.context() as patch:
        if scheme == "fd_nosic":  # one gradient is compiled in full, as a large job's is
            patch.setattr("mutsic_jax.engine.sizes.SMALL_INPUT_LINKS", 0)
        slopes = mutsic_jax.sensitivities(link, scheme=scheme)
    for name in Link._fields[: 16 if impaired else 14]:
        below, here, above = (rate(name, change) for change in (-step_db, 0, step_db))
        smooth = np.abs(above - 2 * here + below) / step_db < 1e-3 * link.bandwidth
        assert smooth.mean() > 0.98
        error = (slopes[name] - (above - below) / (2 * step_db)) / link.bandwidth
        assert np.abs(error[smooth]).max() < 1e-6, name


@pytest.mark.usefixtures("x64", "unoptimised")
@pytest.mark.exhaustive
def test_the_gradient_with_a_residual_is_finite_and_the_same_in_reverse_mode():
    links = Link(*np.stack([awkward_links(seed, impaired=True)[:16] for seed in range(20)], axis=1))
    slopes = link_sensitivities(links, SCHEME, LinkRules())
    assert np.isfinite(list(slopes.values())).all()

    @jax.jit
    def summed(links):
        """One output compiles sooner than many, and is finite only if they all are."""
        reverse = jax.grad(lambda link: mutsic_jax.fd_sic(link).rate.sum())(links)
        linear = sum(slope * value for slope, value in zip(reverse[:14], links, strict=False))
        return linear * np.log(10) / 10 + sum(reverse[14:16])

    error = (summed(links) - sum(slopes.values())) / links.bandwidth
    assert np.isfinite(error).all()
    assert np.abs(error[:, ::6]).max() < 1e-6  # the ordinary links


def test_a_cells_sensitivities_predict_its_total():
    cell = mutsic_jax.allocate(DATA / "cell_crowded.csv")
    slopes = mutsic_jax.sensitivities(cell)["pu_max"]
    pairing = cell.schemes["fd_sic"]
    louder = pairing.link._replace(pu_max=pairing.link.pu_max * 10 ** (1e-5 / 10))
    change = mutsic_jax.solve(louder)["fd_sic"].allocation.rate - pairing.allocation.rate
    np.testing.assert_allclose(slopes, np.where(pairing.cu >= 0, change / 1e-5, 0), rtol=1e-4)
    assert (pairing.cu < 0).any()
