"""The algorithm of `munkres.py` in NumPy, with all tables taking each step together.

It has matched a thousand realizations long before Numba has loaded. Both forms do the same
arithmetic and break ties alike, so they give the same matching.
"""

import itertools
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

UNSERVED = -1  # the CU of a pair that has none, here and in every result
# From this depth on a search prefers a free column among equals. Without that, a large table of
# ties takes cubic time; doing it sooner slows small tables.
TIE_SEARCH_DEPTH = 4


def match_in_lockstep(
    weights: Annotated[NDArray[np.float64], "N rows columns"],
) -> Annotated[NDArray[np.intp], "N rows"]:
    """Each row's column, or `UNSERVED`, in the matching of highest total weight."""
    count, rows, columns = weights.shape
    every, held = np.arange(count)[:, None], weights.argmax(axis=2)
    profit, price = weights[every, range(rows), held], np.zeros((count, columns))
    owner = np.full((count, columns), UNSERVED)
    for row in reversed(range(rows)):  # a column goes to the first row whose favourite it is
        owner[every[:, 0], held[:, row]] = row
    waits = owner[every, held] != range(rows)

    for root in np.flatnonzero(waits.any(axis=0)):
        tables = np.flatnonzero(waits[:, root])
        distance, arrival, closed_at = np.full((3, len(tables), columns), np.inf)
        parent, reach = np.zeros(distance.shape, int), np.zeros(len(tables))
        column, live = np.zeros(len(tables), int), np.arange(len(tables))
        last_row = np.full(len(tables), root)
        for depth in itertools.count():  # Dijkstra over columns, until a free one is nearest
            n, is_open = tables[live], closed_at[live] == np.inf
            base, weight = (reach[live] + profit[n, last_row])[:, None], weights[n, last_row]
            sooner = is_open & (base - weight < arrival[live])
            arrival[live] = np.where(sooner, base - weight, arrival[live])
            parent[live] = np.where(sooner, last_row[:, None], parent[live])
            slack = np.where(is_open, np.minimum(distance[live], base + price[n] - weight), np.inf)
            distance[live], nearest = slack, slack.argmin(axis=1)
            reach[live] = slack[np.arange(len(n)), nearest]
            if depth >= TIE_SEARCH_DEPTH:
                free = (slack == reach[live, None]) & (owner[n] == UNSERVED)
                nearest = np.where(free.any(1), columns - 1 - free[:, ::-1].argmax(1), nearest)
            column[live], taken = nearest, owner[n, nearest] != UNSERVED
            live, last_row = live[taken], owner[n, nearest][taken]
            if not live.size:
                break
            closed_at[live, column[live]] = reach[live]

        at, closed = np.nonzero(closed_at < np.inf)
        rise = reach[at] - closed_at[at, closed]
        price[tables[at], closed] += rise
        profit[tables[at], owner[tables[at], closed]] -= rise
        profit[tables, root] -= reach
        live = np.arange(len(tables))
        while live.size:  # walk back to the root, giving each column to its parent row
            n, rows_back = tables[live], parent[live, column]
            owner[n, column] = rows_back
            held[n, rows_back], column = column, held[n, rows_back]
            live, column = live[rows_back != root], column[rows_back != root]
    return np.where(weights[every, range(rows), held] > 0, held, UNSERVED)
