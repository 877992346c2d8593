"""The decodable schemes against the default run, and their first call against FD-SIC's."""

import statistics
import subprocess
import sys
from functools import partial

import numpy as np

from benchmarks.measure import medians, target
from mutsic_jax import Scenario, simulate, solve
from mutsic_jax.engine.sizes import SMALL_INPUT_LINKS
from tests import samples

_REALIZATIONS = 100_000
_FIRST_CALL = """
import sys, time
import jax, numpy as np, mutsic_jax as mj
solver = getattr(mj, sys.argv[1])
fields = mj.Scenario().link_fields()
link = mj.Link(*np.full((6, 1000), 1e-9, np.float32), **fields)
jax.block_until_ready(jax.numpy.ones(1) + 1)
start = time.perf_counter()
jax.block_until_ready(solver(link))
print(time.perf_counter() - start)
"""


def _first_call_s(scheme: str) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _FIRST_CALL, scheme]))


def _worst_error_bps_hz() -> float:
    """On the reference links, repeated until they get the optimised code that a long run has."""
    rows = samples.read_rows(samples.DATA / "links_decodable.csv")
    repeated = partial(np.resize, new_shape=SMALL_INPUT_LINKS + 1)
    link = samples.each(repeated, samples.link_of(rows))
    rate = solve(link, schemes="fd_decodable")["fd_decodable"].allocation.rate
    expected = repeated(samples.column(rows, "expected_fd_decodable_bps"))
    return np.abs((rate - expected) / link.bandwidth).max()


def main() -> None:
    """Compiles each Monte Carlo, and then races them. First calls run in new processes."""
    full = partial(simulate, schemes="fd_decodable")
    runs = {
        "the default four": partial(simulate, Scenario()),
        "the four, with minimum rates": partial(simulate, Scenario(d2d_rate_min_mbps=0.5)),
        "hd_decodable": partial(simulate, Scenario(), schemes="hd_decodable"),
        "fd_decodable": partial(full, Scenario()),
        "fd_decodable, devices": partial(full, Scenario(cancellers="devices")),
    }
    for run in runs.values():
        run(_REALIZATIONS)
    times = medians({name: partial(run, _REALIZATIONS) for name, run in runs.items()}, rounds=3)
    cost = {name: elapsed / times["the default four"] for name, elapsed in times.items()}
    for name, elapsed in times.items():
        print(f"  {name:28}{elapsed / _REALIZATIONS * 1e6:8.1f} us each,{cost[name]:6.2f} x")
    target("fd_decodable over the default four", cost["fd_decodable"], most=16)
    target("with devices", cost["fd_decodable, devices"], most=5)
    target("worst error on a reference link, 1e-12 bit/s/Hz", _worst_error_bps_hz() * 1e12, most=1)

    turns = [{s: _first_call_s(s) for s in ("fd_sic", "fd_decodable")} for _ in range(3)]
    paper_s, decodable_s = (statistics.median(turn[s] for turn in turns) for s in turns[0])
    print(f"  first call: fd_sic {paper_s:.1f} s, fd_decodable {decodable_s:.1f} s")
    target("first call of fd_decodable over fd_sic's", decodable_s / paper_s, most=2)
