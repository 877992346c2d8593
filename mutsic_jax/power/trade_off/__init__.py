"""Solvers for the objectives that trade the pair's rate against the CU's: `sum_rate`, `cu_rate`.

    modes.py        A link's SINRs and PMCs in one SIC mode, and the best that the CU can get there
    two_powers.py   The sum rate's closed form while one device sends
    search.py       A search of fixed length over one SINR
    optimum.py      A scheme's optimum, put together from those and from its solver of the D2D rate
    cu_power.py     The best CU power beside given device powers

Like the rest of `power/`, all of it is written for one link, with no branch on data.
"""
