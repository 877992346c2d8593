"""The numbers that the paper's text quotes, and how a run estimates each."""

import csv
from collections.abc import Collection
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import xarray as xr
from pydantic import TypeAdapter

from mutsic_jax.engine.intervals import paired_ratio
from mutsic_jax.engine.statistics import INTERVALS
from mutsic_jax.settings.overriding import overridden_study
from mutsic_jax.settings.study import Study

DISTANCE_FIGURE = "distance_figure_"  # begins the names of its quantities
_STATISTICS = {"mbps": "throughput_mbps", "gain_pct": "sic_gain_pct", "pairs": "sic_pairs"}
_DROP, _RATE_BEFORE_DROP_MBPS = "drop_from_1.5_mbps_pct", 1.5


class Estimate(NamedTuple):
    """A Monte Carlo estimate, and its 95 % confidence half-width (NaN for one realization)."""

    value: float
    ci95: float
    realizations: int


class Quote(NamedTuple):
    """A number in the paper's text.

    Attributes:
        rounding: Half a unit of its last printed digit.
        reference: What the model gave in an independent run.
    """

    quantity: str
    eta_db: float
    cu_rate_min_mbps: float
    cus: int
    d_max_m: float
    paper: float
    rounding: float
    reference: float

    @property
    def study(self) -> str:
        """Which of `paper_studies` holds the number."""
        if self.quantity.startswith(DISTANCE_FIGURE):
            return "distance"
        return "eta" if self.cus == 20 else "cus"

    def estimate(self, result: xr.Dataset) -> Estimate:
        """Our estimate of the number, from the result of its study."""
        scheme, measure = scheme_and_measure(self.quantity)
        at = {name: value for name, value in self._asdict().items() if name in result.dims}
        point, count = result.sel(scheme=scheme).sel(at), int(result.attrs["realizations"])
        if measure != _DROP:
            name = _STATISTICS[measure]
            return Estimate(float(point[name]), float(point[INTERVALS[name]]), count)
        earlier = result.sel(scheme=scheme).sel(at | {"cu_rate_min_mbps": _RATE_BEFORE_DROP_MBPS})
        after, before = point["totals_mbps"].to_numpy(), earlier["totals_mbps"].to_numpy()
        top, bottom, *second = np.mean([after, before, after**2, after * before, before**2], axis=1)
        share, interval = paired_ratio(top, bottom, second[0], second[1], second[2], count)
        return Estimate(float(100 * (1 - share)), float(100 * interval), count)


def scheme_and_measure(quantity: str) -> tuple[str, str]:
    """The two parts of a quantity's name, such as `fd_sic` and `gain_pct`."""
    duplex, sic, measure = quantity.removeprefix(DISTANCE_FIGURE).split("_", 2)
    return f"{duplex}_{sic}", measure


def read_quotes() -> list[Quote]:
    """Every number that the paper's text quotes."""
    rows = csv.DictReader(files(__package__).joinpath("claims.csv").read_text().splitlines())
    parse = TypeAdapter(Quote).validate_python
    return [
        parse(row | {"rounding": 0.5 * 10.0 ** -len(row["paper"].partition(".")[2])})
        for row in rows
    ]


def only_where_quoted(study: Study, quotes: Collection[Quote]) -> Study:
    """The study with each axis cut down to the values at which it is quoted."""
    axes = {name: sorted({getattr(quote, name) for quote in quotes}) for name in study.sweep}
    return overridden_study(study, fixed={}, varied=axes, together=())
