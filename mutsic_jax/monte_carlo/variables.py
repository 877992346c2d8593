"""The names of a result's variables as types, built from the tables that define them.

Type checkers cannot follow that, so they read the stub beside this file.
"""

import math
from typing import Literal

from mutsic_jax.engine.statistics import STATISTICS
from mutsic_jax.monte_carlo.samples import PAIR_VARIABLES, TOTALS

StatisticName = Literal[*STATISTICS]
# The samples that have a distribution to plot.
SampleName = Literal[TOTALS, *(name for name, own in PAIR_VARIABLES.items() if not own.whole)]


class FurtherStatistics:
    """The attributes of `Statistics` beyond its tuple's fields. Each is NaN until it is set."""

    def __getattr__(self, name: str) -> float:
        if name in STATISTICS:
            return math.nan
        raise AttributeError(f"there is no statistic {name!r}")
