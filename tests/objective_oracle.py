"""The objectives that count the CU's rate, with no code of the package in them.

A sender is 1 or 2 while that device alone sends, and None while both do. A way is one of
`oracle.py` or of `decodable_oracle.py`. Powers are in watts, and rates in bit/s/Hz.
"""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from tests import decodable_oracle, oracle


class Problem(NamedTuple):
    """What is asked of an uplink. The duplex is `full`, `half` or `one_way`."""

    objective: str
    duplex: str
    sic: str
    cancellers: str = "any"

    @classmethod
    def of(cls, scheme, objective, traffic="two_way", cancellers="any"):
        duplex, sic = scheme.split("_")
        duplex = traffic if traffic == "one_way" else {"fd": "full", "hd": "half"}[duplex]
        return cls(objective, duplex, {"nosic": "none", "sic": "paper"}.get(sic, sic), cancellers)

    @property
    def senders(self):
        return {"full": [None], "half": [1, 2], "one_way": [1]}[self.duplex]

    def ways(self, sender):
        if self.sic == "decodable":
            return decodable_oracle.allowed(self.cancellers, sender)
        slot = f"slot{sender}"
        ways = [slot, f"sic_{slot}"] if sender else ["no_sic", "m2_first", "m1_first"]
        return ways if self.sic == "paper" else ways[:1]

    def minimum_rates(self, link, sender):
        """To d1, to d2 and the CU's, while that sender sends."""
        *pair, cu = decodable_oracle.minimum_rates(link)
        pair = [rate * len(self.senders) for rate in pair]
        if link.d2d_sinr_min_db is not None:
            pair = [np.log2(1 + 10 ** (link.d2d_sinr_min_db / 10))] * 2
        return pair[0] * (sender != 1), pair[1] * (sender != 2), cu

    def value(self, link, d2d_rate, cu_rate):
        weight = 1.0 if link.cu_weight is None else link.cu_weight
        values = {"d2d_rate": d2d_rate, "sum_rate": d2d_rate + weight * cu_rate, "cu_rate": cu_rate}
        return values[self.objective]


def alone_rate(link):
    noise = link.noise if link.noise_bs is None else link.noise_bs
    return np.log1p(link.pu_max * link.h_b_u / noise) / np.log(2)


def rates_and_shortfall(link, problem, sender, way, powers):
    """The three rates, and by what share the worst constraint is broken, or 0."""
    if isinstance(way, tuple):
        rates, pmcs = decodable_oracle.decodable_rates(link, way, *powers), []
    else:
        rates = [np.log1p(sinr) / np.log(2) for sinr in oracle.sinrs(link, way, *powers)]
        pmcs = oracle.constraints(link._replace(cu_rate_min=0.0), way, *powers)[1:]
    minimums = zip(rates, problem.minimum_rates(link, sender), strict=True)
    tiny = 1e-200  # so that 0 meets a minimum of 0, but no PMC holds between two zeros
    ratios = [low / (high + tiny) for high, low in minimums]
    # The exception, as in `oracle.py`, is a slot's PMC3 at a BS that hears nobody.
    is_deaf = [(link.h_b_u == 0) & bool(sender), False, False, False]
    ratios += [
        (low + (2 - d) * tiny) / (high + tiny)
        for (high, low), d in zip(pmcs, is_deaf, strict=False)
    ]
    return rates, np.log(reduce(np.maximum, ratios, 1.0))


def _way_in(label, sender):
    """The way that a mode's name stands for while that sender sends."""
    if label in ("sic_m2_first", "sic_m1_first"):
        return label.removeprefix("sic_")
    if label == "no_sic" or "slot" in label:
        cancels = label in (f"sic_slot{sender}", "sic_both_slots")
        return "sic_" * cancels + f"slot{sender}" if sender else label
    way = decodable_oracle.way_of(label)
    return decodable_oracle.within_slot(way, sender) if sender else way


def assert_achieved(link, solution, problem, labels, rows=True):
    """The powers meet every constraint to 1e-9, and give the reported rates, SINRs and value."""
    a = solution.allocation
    assert all(np.isfinite(field).all() for field in a)
    for power, limit in zip(a[4:8], [*link[9:12], link.pu_max], strict=True):
        assert ((power >= 0) & (power <= limit)).all()
    assert not np.any([field[a.mode == 0] for field in (*a, solution.objective_bps)])
    sinrs_db = np.array([solution.sinr_d1_db, solution.sinr_d2_db, solution.sinr_cu_db])
    assert np.isnan(sinrs_db[:, a.mode == 0]).all()
    assert (a.full_duplex == (problem.duplex == "full"))[rows & (a.mode > 0)].all()
    assert problem.duplex == "half" or (a.pu_slot1 == a.pu_slot2)[rows].all()
    assert problem.duplex != "one_way" or not a.p2.any()
    close = partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-14, equal_nan=False)
    for mode in set(a.mode[rows & (a.mode > 0)].tolist()):
        own, slots = rows & (a.mode == mode), []
        for sender in problem.senders:
            way = _way_in(labels[mode], sender)
            assert labels[mode] == "no_sic" or way in problem.ways(sender)
            pu = a.pu_slot2 if sender == 2 else a.pu_slot1
            powers = a.p1 * (sender != 2), a.p2 * (sender != 1), pu
            rates, shortfall = rates_and_shortfall(link, problem, sender, way, powers)
            assert shortfall[own].max() < 1e-9, (way, np.flatnonzero(own & (shortfall >= 1e-9)))
            slots.append(rates)
        to_d1, to_d2, cu = np.mean(slots, 0)
        reported = np.array([*a[:4], solution.objective_bps]) / link.bandwidth
        expected = np.array(
            [to_d1 + to_d2, to_d1, to_d2, cu, problem.value(link, to_d1 + to_d2, cu)]
        )
        close(reported[:, own], expected[:, own], err_msg=labels[mode])
        in_slot = np.array([*np.max(slots, 0)[:2], np.min(slots, 0)[2]])
        sinrs = np.expm1(np.log(2) * in_slot)
        close(10 ** (sinrs_db[:, own] / 10), sinrs[:, own], err_msg=labels[mode])


def scan(score_at, low, high, points=200, peaks=1, halvings=45):
    """The highest score of each link: an even grid, and then ever finer ones at its best peaks."""
    grid = np.linspace(low, high, points)
    scores = score_at(grid)
    padded = np.pad(scores, [(1, 1), (0, 0)], constant_values=-np.inf)
    is_peak = (scores > padded[:-2]) & (scores >= padded[2:])
    at = np.argsort(np.where(is_peak, -scores, np.inf), 0)[:peaks]
    centre, best = (np.take_along_axis(values, at, 0) for values in (grid, scores))
    for step in np.multiply.outer(0.5 ** np.arange(1, halvings + 1), grid[1] - grid[0]):
        for probe in np.clip([centre - step, centre + step], low, high):
            score = score_at(probe)
            centre, best = np.where(score > best, probe, centre), np.maximum(score, best)
    return best.max(0)


def _score(link, problem, sender, way, powers):
    """The value of feasible powers. Others score below 0, and the higher the nearer they are."""
    (to_d1, to_d2, cu), shortfall = rates_and_shortfall(link, problem, sender, way, powers)
    return np.where(shortfall > 0, -shortfall, problem.value(link, to_d1 + to_d2, cu))


def _best_of_ways(link, problem, best_in):
    """The mean over the slots of the best way's value. NaN if a slot has no feasible way."""
    slots = [
        np.max([best_in(s, partial(_score, link, problem, s, way)) for way in problem.ways(s)], 0)
        for s in problem.senders
    ]
    return np.where(np.min(slots, 0) >= 0, np.mean(slots, 0), np.nan)


def optimum_in_turns(link, problem):
    """The optimum while one device sends at a time, when it or the CU is at its limit."""

    def best_in(sender, score):
        def score_at(log_ratio):
            own, cu = np.exp(np.minimum([log_ratio, -log_ratio], 0))
            p1, p2 = own * link.p1_max * (sender == 1), own * link.p2_max * (sender == 2)
            return score((p1, p2, cu * link.pu_max))

        reach = np.full(link.h_d.shape, 70.0)
        return np.maximum(scan(score_at, -reach, reach, peaks=3), score_at(-np.inf * reach))

    return _best_of_ways(link, problem, best_in)


def best_over_cu_power(link, problem, p1, p2):
    """The highest value beside given device powers."""

    def best_in(sender, score):
        pair = p1 * (sender != 2), p2 * (sender != 1)
        top = np.zeros(link.h_d.shape)
        return scan(lambda log: score((*pair, link.pu_max * np.exp(log))), top - 60, top, peaks=3)

    return _best_of_ways(link, problem, best_in)


def reached_at_once(link, problem, rounds=12, points=60):
    """What a shrinking random search over all three log-powers reaches: at most the optimum."""
    rng, count = np.random.default_rng(0), len(link.h_d)
    limits = np.array([link.p1_max, link.p2_max, link.pu_max])[:, None]

    def best_in(_, score):
        centre, best = np.full((3, count), -6.0), np.full(count, -np.inf)
        for width in 16 * 0.55 ** np.arange(rounds):
            logs = np.minimum(centre[:, None] + rng.uniform(-width, width, (3, points, count)), 0)
            scores = score(limits * np.exp(logs))
            at = scores.argmax(0), np.arange(count)
            centre = np.where(scores[at] > best, logs[:, *at], centre)
            best = np.maximum(best, scores[at])
        return best

    return _best_of_ways(link, problem, best_in)


def optima_over_cu_rate(link, d2d_rate_at, points, peaks=4):
    """Both optima, from a solver of the D2D rate. NaN where the link is infeasible.

    `d2d_rate_at` takes minimum rates for the CU, and is NaN where one cannot be met.
    """
    lowest = link.cu_rate_min / link.bandwidth
    highest, beyond = lowest, np.maximum(lowest, alone_rate(link)) + 1e-9
    for _ in range(45):
        middle = (highest + beyond) / 2
        feasible = d2d_rate_at(middle[None])[0] >= 0
        highest, beyond = np.where(feasible, middle, highest), np.where(feasible, beyond, middle)

    def score_at(cu_rate):
        return np.nan_to_num(d2d_rate_at(cu_rate) + link.cu_weight * cu_rate, nan=-1)

    best = scan(score_at, lowest, highest, points, peaks, halvings=28)
    values = {"sum_rate": best, "cu_rate": highest}
    return {name: np.where(best >= 0, value, np.nan) for name, value in values.items()}
