"""The inferred errors against a search over every corner of a link's region, in NumPy."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from mutsic_jax import Link, Scenario, Study, draw
from mutsic_jax.monte_carlo.executors import Local
from mutsic_jax.paper.inferred_errors import WITH_ERRORS, sweep_with_errors
from tests import oracle


def least_cu_power(link):
    return (2 ** (link.cu_rate_min / link.bandwidth) - 1) * link.noise / link.h_b_u


def corners(link, way, slacks):
    """P1, P2 and Pu wherever three bounds meet, and NaN if that breaks another.

    The bounds are the devices' limits, and some affine functions that must not be negative.
    """
    limits = link.p1_max * (not way.endswith("slot2")), link.p2_max * (not way.endswith("slot1"))
    step = 2.0**30  # large, since a constant may dwarf the coefficients
    offsets, *moved = (
        np.array(np.broadcast_arrays(p1, p2, limits[0] - p1, limits[1] - p2, *slacks(p1, p2, pu)))
        for p1, p2, pu in [np.zeros(3), *step * np.eye(3)]
    )
    normals = np.stack([(own - offsets) / step for own in moved], axis=-1)
    found = []
    for three in map(list, itertools.combinations(range(len(offsets)), 3)):
        a, b, c = normals[three]
        adjugate = np.cross([b, c, a], [c, a, b])
        with np.errstate(all="ignore"):  # planes that never meet
            corner = -(offsets[three, :, None] * adjugate).sum(0)
            corner /= (a * adjugate[0]).sum(-1, keepdims=True)
            terms = normals * corner
            feasible = (terms.sum(-1) + offsets >= -1e-9 * abs(terms).sum(-1)).all(0)
        found.append(np.where(feasible & np.isfinite(corner).all(-1), corner.T, np.nan))
    return np.stack(found, axis=1)


def best_rate(link, way, powers):
    """In bit/s/Hz, or NaN where there is no corner."""
    at_d1, at_d2, _ = oracle.sinrs(link, way, *powers)
    return np.fmax.reduce(np.log2((1 + at_d1) * (1 + at_d2)))


def without_sic(link, way):
    def slacks(p1, p2, pu):
        heard = 1 + (p1 * link.h_b_d1 + p2 * link.h_b_d2) / link.noise
        return link.pu_max - pu, pu - least_cu_power(link) * heard

    return np.nan_to_num(best_rate(link, way, corners(link, way, slacks)))


def with_sic(link, way):
    """Any ratio of P2 to P1 will do that a CU with no limit allows.

    The devices still send only so hard that they could cancel a CU at its limit.
    """

    def pmcs(*powers):
        return [high - low for high, low in oracle.constraints(link, way, *powers)[1:]]

    p1, p2, _ = corners(link, way, lambda *p: [p[2] - least_cu_power(link), *pmcs(*p)])
    least, most = np.fmin.reduce(p2 / (p1 + p2)), np.fmax.reduce(p2 / (p1 + p2))

    def slacks(p1, p2, pu):
        at_limit = pmcs(p1, p2, link.pu_max)
        at_devices = at_limit[len(at_limit) // 2 :]
        return pu, p2 - least * (p1 + p2), most * (p1 + p2) - p2, *at_devices

    return best_rate(link, way, corners(link, way, slacks))


def rate_tables(link):
    def sic_or(fallback, *ways):
        best = np.fmax.reduce([with_sic(link, way) for way in ways])
        return np.where(np.isnan(best), fallback, best)

    first, second, both = (without_sic(link, way) for way in ("slot1", "slot2", "no_sic"))
    return {
        "hd_nosic": (first + second) / 2,
        "hd_sic": (sic_or(first, "sic_slot1") + sic_or(second, "sic_slot2")) / 2,
        "fd_nosic": both,
        "fd_sic": sic_or(both, "m2_first", "m1_first"),
    }


def test_the_errors_give_the_best_corners_of_the_exact_runs_realizations():
    # At this rate many CUs fall short, so the second error is at work.
    scenario, shape = Scenario(eta_db=-130, cu_rate_min_mbps=3), (20, 5, 20)
    study = Study(scenario=scenario, realizations=shape[0], seed=3, keep_totals=True)
    result = sweep_with_errors(study, Local(None, None), None)

    drawn = draw(scenario, shape[0], seed=3).link
    link = Link(*(np.broadcast_to(f, shape).ravel().astype(float) for f in drawn[:14]))
    too_weak = (least_cu_power(link) > link.pu_max).reshape(shape)
    for scheme, rates in rate_tables(link).items():
        tables = (rates * link.bandwidth / 1e6).reshape(shape)
        chosen = [(n, *linear_sum_assignment(t, maximize=True)) for n, t in enumerate(tables)]
        totals = [tables[links].sum() for links in chosen]
        np.testing.assert_allclose(result.totals_mbps.sel(scheme=scheme), totals, rtol=1e-6)
        assert any(too_weak[links].any() for links in chosen) == scheme.endswith("_sic")


@pytest.mark.parametrize("scheme", ["hd_sic", "fd_nosic", "fd_sic"])
def test_no_command_takes_a_scheme_with_errors(mutsic, scheme):
    assert "--schemes" in mutsic.refusal("simulate", "--schemes", WITH_ERRORS[scheme].name)
