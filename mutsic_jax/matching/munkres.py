"""Kuhn-Munkres for a batch of rate tables, compiled by Numba and run without the GIL.

This is the shortest-augmenting-path form. Rows are matched to columns, of which there are at least
as many. Each row has a profit and each column a price, and no rate exceeds their sum; a matching
made of rates that equal their sum is optimal.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

UNSERVED = -1
_NOBODY = -1
# From this depth on a search prefers a free column among equals. Without that, a large table of
# ties takes cubic time; doing it sooner slows small tables.
_TIE_SEARCH_DEPTH = 4


def compiled(function: Callable[..., Any]) -> Any:
    """Compiles with Numba, cached on disk where that is possible."""
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # Numba found nowhere to write its cache
        return numba.njit(nogil=True)(function)


@compiled
def _match_all(tables: NDArray[Any], pairs: int, cus: int, chosen: NDArray[np.int32]) -> bool:
    """Fills `chosen[pair, n]` for the corner `[:pairs, :cus, n]`. False if a rate is not finite."""
    flip = pairs > cus
    rows, columns, count = min(pairs, cus), max(pairs, cus), tables.shape[2]

    # Every row's favourite column, found along the contiguous axis so that it vectorises.
    top = np.zeros((rows, count), tables.dtype)
    favourite = np.zeros((rows, count), np.int32)
    finite = True
    for row in range(rows):
        row_top, row_favourite = top[row], favourite[row]
        for column in range(columns):
            rates = tables[column, row] if flip else tables[row, column]
            for n in range(count):
                finite &= abs(rates[n]) < np.inf
                better = rates[n] > row_top[n]
                row_favourite[n] = column if better else row_favourite[n]
                row_top[n] = rates[n] if better else row_top[n]
    if not finite:
        return False

    # Unsigned indices spare Numba its test for negative ones.
    index: Any = np.uint64
    flat = tables.reshape(-1)
    row_step, column_step = index(tables.shape[1] * count), index(count)
    if flip:
        row_step, column_step = column_step, row_step
    profit, price, distance = np.empty(rows), np.empty(columns), np.empty(columns)
    owner, held = np.empty(columns, np.int64), np.empty(rows, np.uint64)
    waiting = np.empty(rows, np.uint64)
    # The search tree: the rows in the order reached, and for each its distance from the root.
    tree, depth, saved_price = np.empty(rows, np.uint64), np.empty(rows), np.empty(rows)

    for n in range(index(count)):
        for j in range(index(columns)):
            owner[j], price[j] = _NOBODY, 0.0
        queued = index(0)
        for row in range(index(rows)):
            held[row] = j = index(favourite[row, n])
            profit[row] = top[row, n]
            taken = owner[j] != _NOBODY
            owner[j] = owner[j] if taken else np.int64(row)
            waiting[queued] = row
            queued += index(taken)

        for turn in range(queued):
            row, reach, last = waiting[turn], 0.0, index(0)
            for j in range(index(columns)):
                distance[j] = np.inf
            while True:  # Dijkstra over columns, until a free one is nearest
                tree[last], depth[last] = row, reach
                base, first = reach + profit[row], row * row_step + n
                reach, column = np.inf, index(0)
                for j in range(index(columns)):
                    slack = base + price[j] - flat[first + j * column_step]
                    distance[j] = slack = slack if slack < distance[j] else distance[j]
                    column = j if slack < reach else column
                    reach = slack if slack < reach else reach
                if last >= _TIE_SEARCH_DEPTH:
                    for j in range(index(columns)):
                        column = j if (distance[j] == reach) & (owner[j] == _NOBODY) else column
                if owner[column] == _NOBODY:
                    break
                row, last = index(owner[column]), last + index(1)
                saved_price[last] = price[column]
                price[column] = distance[column] = np.inf  # closes the column

            for step in range(index(1), last + index(1)):
                price[held[tree[step]]] = saved_price[step] + (reach - depth[step])
            # Walk back to the root, giving each column to the earlier row that reached it soonest.
            limit = last + index(1)
            while limit > 0:
                soonest, parent = np.inf, index(0)
                for step in range(limit):
                    rate = flat[tree[step] * row_step + column * column_step + n]
                    arrival = depth[step] + profit[tree[step]] - rate
                    parent = step if arrival < soonest else parent
                    soonest = arrival if arrival < soonest else soonest
                row, limit = tree[parent], parent
                owner[column] = row
                held[row], column = column, held[row]
            for step in range(last + index(1)):
                profit[tree[step]] -= reach - depth[step]

        for row in range(index(rows)):
            if flat[row * row_step + held[row] * column_step + n] > 0:
                pair, cu = (held[row], row) if flip else (row, held[row])
                chosen[pair, n] = cu
    return True


def munkres(tables: NDArray[Any], pairs: int, cus: int) -> NDArray[np.int32]:
    """The matching of highest total rate in each table.

    Args:
        tables: Rates that are not negative, shape [D, K, N]. Zero means not allowed.
        pairs, cus: Only this many pairs and CUs, the first ones, take part.

    Returns:
        Each pair's CU or `UNSERVED`, shape [D, N].

    Raises:
        FloatingPointError: If a rate is not finite.
    """
    chosen = np.full((tables.shape[0], tables.shape[2]), UNSERVED, np.int32)
    # One array type per dtype means one compilation; arrays that come from JAX are read-only.
    view = np.ascontiguousarray(tables).view()
    view.flags.writeable = False
    if not _match_all(view, pairs, cus, chosen):
        raise FloatingPointError("a rate table holds NaN or infinity")
    return chosen
