"""The wait for a small job, as a multiple of the time that JAX alone takes to start."""

import statistics
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import python, target

_ROUNDS = 5
_CELL = Path(__file__).parents[1] / "examples/cell.csv"
_OTHER_CELL = Path(__file__).parents[1] / "tests/data/cell_crowded.csv"
_BARE = "-c", "import jax; jax.devices()"
_MUTSIC = "-m", "mutsic_jax"
# Each group starts with an empty cache. Its rows are the arguments of Python, and the target.
GROUPS = [
    {
        "mutsic simulate, empty cache": ((*_MUTSIC, "simulate"), 6),
        "the same again": ((*_MUTSIC, "simulate"), 2.5),
        "mj.simulate() after that": (("-c", "import mutsic_jax as mj; mj.simulate()"), 2.5),
        "simulate with a new D and K": ((*_MUTSIC, "simulate", "--pairs", 8, "--cus", 30), 4),
        "and with 10 x 40": ((*_MUTSIC, "simulate", "--pairs", 10, "--cus", 40), 4),
    },
    {
        "the first allocate": ((*_MUTSIC, "allocate", _CELL), 6),
        "allocate of another size": ((*_MUTSIC, "allocate", _OTHER_CELL), 2.5),
    },
    {
        "sensitivities, empty cache": (
            ("-c", f"import mutsic_jax as mj; mj.sensitivities({str(_CELL)!r})"),
            12,
        )
    },
]


def main() -> None:
    """Runs whole processes, with a bare start before each."""
    times, bare = defaultdict(list), []
    for group in GROUPS * _ROUNDS:
        with TemporaryDirectory() as folder:
            for name, (arguments, _) in group.items():
                bare.append(python(*_BARE, cache=Path(folder)).seconds)
                times[name].append(python(*arguments, cache=Path(folder)).seconds)
    bare_s = statistics.median(bare)
    print(f"  a bare start takes {bare_s:.2f} s")
    for group in GROUPS:
        for name, (_, most) in group.items():
            target(name, statistics.median(times[name]) / bare_s, most=most)
