"""From the gains of some realizations to their statistics, in four stateless stages.

    table.py     known links, scheme    -> each link's weight, with the masks feasible and uncertain
    match.py     table, rule            -> each pair's CU
    outcome.py   true links, decision   -> each pair's rates and powers
    sums.py      outcome                -> the sums that `statistics.py` names

`driver.py` runs them in that order, for `allocate`, `score` and the Monte Carlo. Beside the stages
stand the cutting of work (`sizes.py`, `blocks.py`), the float64 redo (`redo.py`), the work that a
sweep's points share (`sharing.py`) and compiling ahead (`warm_up.py`).

A batch of links is a `Link` whose fields are scalars or have shape [#D, #K, #N]. Realizations come
last, so that every loop runs over contiguous memory however small the cell is. Everything here runs
under `computing_on`.
"""
