"""Decodable SIC as Shannon's conditions state it, with no code of the package in it.

A way is whether d1 cancels the CU, whether d2 does, and the senders whose messages the BS decodes
before the CU's, in order. Powers are in watts, and rates in bit/s/Hz.
"""

import itertools

import numpy as np

ORDERS = [(), (1,), (2,), (1, 2), (2, 1)]
WAYS = list(itertools.product([False, True], [False, True], ORDERS))


def way_of(label):
    """From a mode's name, such as sic_d1_bs_m2_m1."""
    words = label.split("_")
    return "d1" in words, "d2" in words, tuple(int(w[1]) for w in words if w in ("m1", "m2"))


def within_slot(way, sender):
    """The part of a way that acts while one device sends."""
    d1, d2, order = way
    return d1 and sender == 2, d2 and sender == 1, tuple(m for m in order if m == sender)


def allowed(cancellers, sender=None):
    ways = {way if sender is None else within_slot(way, sender) for way in WAYS}
    most = 4 if sender is None else 2
    keep = {
        "any": lambda d1, d2, order: True,
        "devices": lambda d1, d2, order: not order,
        "bs": lambda d1, d2, order: not (d1 or d2),
        "mutual": lambda d1, d2, order: d1 + d2 + len(order) in (0, most),
    }[cancellers]
    return sorted(way for way in ways if keep(*way))


def decodable_rates(link, way, p1, p2, pu):
    """The most that each message can carry: to d1, to d2, and the CU's. Each receiver peels."""
    margin = 1.0 if link.sic_margin_db is None else 10 ** (link.sic_margin_db / 10)
    residual = 0.0 if link.sic_residual_db is None else 10 ** (link.sic_residual_db / 10)
    receivers = [
        ({1: p1 * link.eta1, 2: p2 * link.h_d, "u": pu * link.h_d1_u}, ["u"] * way[0], 2),
        ({1: p1 * link.h_d, 2: p2 * link.eta2, "u": pu * link.h_d2_u}, ["u"] * way[1], 1),
        ({1: p1 * link.h_b_d1, 2: p2 * link.h_b_d2, "u": pu * link.h_b_u}, way[2], "u"),
    ]
    sinr = dict.fromkeys([2, 1, "u"], np.inf)
    for heard, cancelled, wanted in receivers:
        for message in (*cancelled, wanted):
            rest = link.noise + sum(power for name, power in heard.items() if name != message)
            rest = rest * (1.0 if message == wanted else margin)
            sinr[message] = np.minimum(sinr[message], heard[message] / rest)
            heard[message] = heard[message] * residual
    return [np.log1p(value) / np.log(2) for value in sinr.values()]


def minimum_rates(link):
    fields = link.rate_d1_min, link.rate_d2_min, link.cu_rate_min
    return [0 * link.h_d if rate is None else rate / link.bandwidth for rate in fields]


def assert_decodes(link, allocation, labels, one_way=False):
    """The powers are within their limits, and every receiver can decode the reported rates."""
    a = type(allocation)(*map(np.asarray, allocation))
    assert all(np.isfinite(field).all() for field in a)
    for power, limit in zip(a[4:8], [*link[9:12], link.pu_max], strict=True):
        assert ((power >= 0) & (power <= limit)).all()
    assert not np.any([field[a.mode == 0] for field in a])
    reported = np.array([a.rate_d1, a.rate_d2, a.cu_rate]) / link.bandwidth
    assert (reported >= np.array(minimum_rates(link)) * (1 - 1e-9))[:, a.mode > 0].all()
    for mode in set(a.mode.tolist()) - {0}:
        way, rows = way_of(labels[mode]), a.mode == mode
        if one_way or a.full_duplex[rows].all():
            most = np.array(decodable_rates(link, way, a.p1, a.p2, a.pu_slot1))
        else:
            first = decodable_rates(link, within_slot(way, 1), a.p1, 0 * a.p2, a.pu_slot1)
            second = decodable_rates(link, within_slot(way, 2), 0 * a.p1, a.p2, a.pu_slot2)
            most = np.array([second[0] / 2, first[1] / 2, np.minimum(first[2], second[2])])
        np.testing.assert_allclose(reported[:, rows], most[:, rows], rtol=1e-9, atol=1e-15)


def search(link, ways, sender=None, rounds=9, points=300):
    """The best legal sum that a shrinking random search over all three log-powers finds."""
    rng, count = np.random.default_rng(0), len(link.h_d)
    limits = np.array([link.p1_max * (sender != 2), link.p2_max * (sender != 1), link.pu_max])
    least = minimum_rates(link)
    if sender is not None:  # it has half the time
        least = [2 * least[0] * (sender == 2), 2 * least[1] * (sender == 1), least[2]]
    found = np.full(count, -np.inf)
    for way in ways:
        centre, best = np.full((3, count), -8.0), np.full(count, -np.inf)
        for width in 16 * 0.4 ** np.arange(rounds):
            logs = np.minimum(centre[:, None] + rng.uniform(-width, width, (3, points, count)), 0)
            rates = decodable_rates(link, way, *(limits[:, None] * np.exp(logs)))
            short = sum(np.maximum(need - rate, 0) for rate, need in zip(rates, least, strict=True))
            value = np.where(short > 0, -short, rates[0] + rates[1])
            at = value.argmax(0), np.arange(count)
            centre = np.where(value[at] > best, logs[:, *at], centre)
            best = np.maximum(best, value[at])
        found = np.maximum(found, best)
    return found


def optimum(link, duplex, cancellers="any"):
    """The D2D rate that the search reaches, and 0 where it finds nothing legal."""
    if duplex == "full":
        return search(link, allowed(cancellers)).clip(0)
    slots = np.array([search(link, allowed(cancellers, sender), sender) for sender in (1, 2)])
    return np.where((slots >= 0).all(0), slots.mean(0), 0)
