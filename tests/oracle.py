"""The three-power problem exactly as the paper states it, with no code of the package in it.

Powers are (P1, P2, Pu) in watts. A way is `no_sic`, `m2_first` or `m1_first` in full duplex, or
`slot1`, `slot2`, `sic_slot1` or `sic_slot2` in half duplex.
"""

import numpy as np
from scipy.optimize import minimize


def _impairments(link):
    margin = 1.0 if link.sic_margin_db is None else 10 ** (link.sic_margin_db / 10)
    residual = 0.0 if link.sic_residual_db is None else 10 ** (link.sic_residual_db / 10)
    return margin, residual


def sinrs(link, way, p1, p2, pu):
    """At d1, at d2 and at the BS."""
    leak = 1.0 if way in ("no_sic", "slot1", "slot2") else _impairments(link)[1]
    return (
        p2 * link.h_d / (link.eta1 * p1 + leak * pu * link.h_d1_u + link.noise),
        p1 * link.h_d / (link.eta2 * p2 + leak * pu * link.h_d2_u + link.noise),
        pu * link.h_b_u / (leak * (p1 * link.h_b_d1 + p2 * link.h_b_d2) + link.noise),
    )


def constraints(link, way, p1, p2, pu):
    """Pairs of a side that must be higher and a side that must be lower."""
    margin, residual = _impairments(link)
    m1, m2, mu = p1 * link.h_b_d1, p2 * link.h_b_d2, pu * link.h_b_u
    target = np.expm1(np.log(2) * link.cu_rate_min / link.bandwidth)
    at_d1 = pu * link.h_d1_u, margin * (p2 * link.h_d + p1 * link.eta1)
    at_d2 = pu * link.h_d2_u, margin * (p1 * link.h_d + p2 * link.eta2)
    pmcs = {
        "m2_first": [(m2, margin * (m1 + mu)), (m1, margin * (mu + residual * m2)), at_d1, at_d2],
        "m1_first": [(m1, margin * (m2 + mu)), (m2, margin * (mu + residual * m1)), at_d1, at_d2],
        "sic_slot1": [(m1, margin * mu), at_d2],
        "sic_slot2": [(m2, margin * mu), at_d1],
    }
    return [(sinrs(link, way, p1, p2, pu)[2], target), *pmcs.get(way, [])]


def slsqp(link, way, starts=8, seed=0):
    """The best spectral efficiency that multi-start SLSQP finds in log-powers, or None."""
    limits = np.array([link.p1_max, link.p2_max, link.pu_max])
    limits = limits * [not way.endswith("slot2"), not way.endswith("slot1"), 1]

    def powers(logs):
        return (limits * np.exp(logs)).T

    def efficiency(logs):
        at_d1, at_d2, _ = sinrs(link, way, *powers(logs))
        return np.log2(1 + at_d1) + np.log2(1 + at_d2)

    def slack(logs):
        return np.log([high / low for high, low in constraints(link, way, *powers(logs))])

    def slopes(function):
        """By a complex step: exact, and in one call where differences take three."""
        return lambda logs: function(logs + 1e-30j * np.eye(3)).imag / 1e-30

    best = None
    corners = [[0, 0, 0], [0, -45, 0], [-45, 0, 0]]
    for start in [*corners, *np.random.default_rng(seed).uniform(-20, 0, (starts, 3))][:starts]:
        logs = minimize(
            lambda logs: -efficiency(logs),
            start,
            jac=slopes(lambda logs: -efficiency(logs)),
            method="SLSQP",
            bounds=[(-60, 0)] * 3,
            constraints={"type": "ineq", "fun": slack, "jac": slopes(slack)},
            options={"ftol": 1e-13, "maxiter": 200},
        ).x
        if slack(logs).min() > -1e-9:
            best = max(best or 0.0, efficiency(logs))
    return best


def optimum(link, scheme):
    """A scheme's spectral efficiency under the paper's fall-back rule, by SLSQP."""

    def first_possible(*tiers):
        for ways in tiers:
            found = [value for way in ways if (value := slsqp(link, way)) is not None]
            if found:
                return max(found)
        return 0.0

    if scheme.startswith("fd"):
        return first_possible(["m2_first", "m1_first"] * (scheme == "fd_sic"), ["no_sic"])
    slots = ("slot1", "slot2")
    return sum(first_possible([f"sic_{s}"] * (scheme == "hd_sic"), [s]) for s in slots) / 2


_WAYS = {
    (True, 1): ["no_sic"],
    (True, 2): ["m2_first"],
    (True, 3): ["m1_first"],
    (False, 1): ["slot1", "slot2"],
    (False, 4): ["sic_slot1", "slot2"],
    (False, 5): ["slot1", "sic_slot2"],
    (False, 6): ["sic_slot1", "sic_slot2"],
}


def assert_feasible(link, allocation):
    """Every constraint holds to 1e-9 relative, and the powers give the reported rates."""
    a = type(allocation)(*map(np.asarray, allocation))
    assert all(np.isfinite(field).all() for field in a)
    for power, limit in zip(a[4:8], [*link[9:12], link.pu_max], strict=True):
        assert ((power >= 0) & (power <= limit)).all()
    checked = a.mode == 0
    assert not np.any([field[checked] for field in a])
    for (full_duplex, mode), ways in _WAYS.items():
        rows = (a.full_duplex == full_duplex) & (a.mode == mode)
        checked |= rows
        slots = [(a.p1, 0 * a.p2, a.pu_slot1), (0 * a.p1, a.p2, a.pu_slot2)]
        rates = 0
        for way, powers in zip(
            ways, [(a.p1, a.p2, a.pu_slot1)] if full_duplex else slots, strict=True
        ):
            for high, low in constraints(link, way, *powers):
                assert (high >= low * (1 - 1e-9))[rows].all(), way
            rates += link.bandwidth * np.log1p(sinrs(link, way, *powers)) / np.log(2) / len(ways)
        reported = np.array([a.rate_d1, a.rate_d2, a.cu_rate])
        np.testing.assert_allclose(reported[:, rows], rates[:, rows], rtol=1e-9)
    assert checked.all()
    np.testing.assert_allclose(a.rate, a.rate_d1 + a.rate_d2, rtol=1e-14)
    np.testing.assert_array_equal(a.pu_slot1[a.full_duplex], a.pu_slot2[a.full_duplex])
