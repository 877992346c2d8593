"""A Monte Carlo's results at one point."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.statistics import STATISTICS
from mutsic_jax.settings.study import Study


class _Unpacked(NamedTuple):
    """Programs unpack these ten, so every other statistic is only an attribute."""

    throughput_mbps: float
    ci95_mbps: float
    sic_pairs: float
    sic_pairs_ci95: float
    unserved_pairs: float
    sic_gain_pct: float
    sic_gain_ci95_pct: float
    decodable_share: float
    one_way_share: float
    jain_index: float


class Statistics(_Unpacked):
    """One scheme's results over the realizations. NaN marks a value that is not defined.

    As a tuple it holds the first ten. `to_dict` gives them all.

    Attributes:
    """

    def __new__(cls, *first: float, **named: float) -> Self:
        """Takes the tuple's fields as a named tuple does, and the rest by name."""
        rest = {n: named.pop(n) for n in STATISTICS if n in named and n not in cls._fields}
        statistics = super().__new__(cls, *first, **named)
        vars(statistics).update(rest)
        return statistics

    def __getattr__(self, name: str) -> float:
        if name in STATISTICS:
            return math.nan
        raise AttributeError(f"there is no statistic {name!r}")

    def __repr__(self) -> str:
        return f"Statistics({', '.join(f'{name}={v!r}' for name, v in self.to_dict().items())})"

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self.to_dict() | changes)

    def to_dict(self) -> dict[str, float]:
        """Every statistic by name."""
        return {name: getattr(self, name) for name in STATISTICS}


Statistics.__doc__ = (Statistics.__doc__ or "").rstrip() + "".join(
    f"\n        {name}: {statistic.label}." for name, statistic in STATISTICS.items()
)


@dataclass(frozen=True)
class Simulation:
    """What `simulate` returns.

    Attributes:
        schemes: Each scheme's statistics.
        totals_mbps: Each scheme's total throughput in every realization, if that was asked for.
        study: The scenario, seed and other settings that produced these.
    """

    schemes: dict[str, Statistics]
    totals_mbps: dict[str, Annotated[NDArray[np.float64], "R"]] = field(repr=False)
    study: Study = field(repr=False)
