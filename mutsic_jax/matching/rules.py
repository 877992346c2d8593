"""The rules that match pairs to CUs. Tables are [D, K, N], and a zero rate is never matched."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.matching.munkres import UNSERVED, compiled, munkres
from mutsic_jax.problem.choices import Rule


def assign(
    tables: NDArray[Any], rule: Rule, pairs: int, cus: int, lots: NDArray[Any] | None = None
) -> NDArray[np.int32]:
    """Each pair's CU or `UNSERVED`, shape [D, N].

    Args:
        tables: Rates.
        rule: How to choose.
        pairs, cus: Only this many pairs and CUs, the first ones, take part.
        lots: For the rule `random`, a positive random number for each link.

    Raises:
        FloatingPointError: If a rate is not finite.
    """
    if rule == "optimal":
        return munkres(tables, pairs, cus)
    rates = tables[:pairs, :cus]
    if not np.isfinite(rates).all():
        raise FloatingPointError("a rate table holds NaN or infinity")
    if rule == "random":
        assert lots is not None
        rates = np.where(rates > 0, lots[:pairs, :cus], 0.0)
    chosen = np.full((tables.shape[0], tables.shape[2]), UNSERVED, np.int32)
    chosen[:pairs] = _max_min(rates) if rule == "max-min" else _greedy(rates)
    return chosen


def first_shared_cu(chosen: NDArray[np.int32]) -> tuple[int, int, int] | None:
    """Two pairs that have the same CU, and their cell, if there are any. `chosen` is [D, N]."""
    order = np.argsort(chosen, axis=0, kind="stable")
    ranked = np.take_along_axis(chosen, order, 0)
    for cell, rank in np.argwhere(((ranked[1:] == ranked[:-1]) & (ranked[1:] != UNSERVED)).T):
        return int(order[rank, cell]), int(order[rank + 1, cell]), int(cell)
    return None


def _max_min(rates: NDArray[Any]) -> NDArray[np.int32]:
    """The most pairs served, then the best worst rate, then the best total."""
    pairs, cus, count = rates.shape
    levels = np.sort(rates.reshape(-1, count), axis=0)

    def reaching(rank: NDArray[np.int64]) -> NDArray[np.bool_]:
        return (rates >= levels[rank, np.arange(count)]) & (rates > 0)

    def most_served(allowed: NDArray[np.bool_]) -> NDArray[np.int64]:
        return (munkres(allowed.astype(np.float32), pairs, cus) != UNSERVED).sum(axis=0)

    # Bisect for the highest level whose links can still serve as many pairs.
    target = most_served(rates > 0)
    low, high = np.zeros(count, np.int64), np.full(count, pairs * cus - 1)
    while (low < high).any():
        middle = (low + high + 1) // 2
        enough = most_served(reaching(middle)) == target
        low, high = np.where(enough, middle, low), np.where(enough, high, middle - 1)
    # Serving one more pair must outweigh any total.
    bonus = 2.0 * min(pairs, cus) * levels[-1].astype(np.float64)
    return munkres(np.where(reaching(low), rates + bonus, 0.0), pairs, cus)


def _greedy(rates: NDArray[Any]) -> NDArray[np.int32]:
    """The best link first, then the best among the pairs and CUs that are left, and so on."""
    pairs, cus, count = rates.shape
    flat = np.ascontiguousarray(rates.reshape(-1, count).T)
    best_first = np.argsort(-flat, axis=1, kind="stable")
    chosen = np.full((pairs, count), UNSERVED, np.int32)
    _take_in_order(best_first, (flat > 0).sum(axis=1), cus, chosen)
    return chosen


@compiled
def _take_in_order(
    links: NDArray[np.int64], usable: NDArray[np.int64], cus: int, chosen: NDArray[np.int32]
) -> None:
    for n in range(len(links)):
        taken = np.zeros(cus, np.bool_)
        for link in links[n, : usable[n]]:
            pair, cu = divmod(link, cus)
            if chosen[pair, n] == UNSERVED and not taken[cu]:
                chosen[pair, n], taken[cu] = cu, True
