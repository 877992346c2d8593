"""The paper's studies, and the numbers that its text quotes."""

import csv
import math
from collections.abc import Mapping
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import xarray as xr

from mutsic_jax.cell.intervals import paired_ratio
from mutsic_jax.settings.study import Sampling, Study

_SETTINGS = ("eta_db", "cu_rate_min_mbps", "cus", "d_max_m")
_STANDARD_ERRORS = 3


class Claim(NamedTuple):
    """A number from the paper beside ours.

    Attributes:
        paper: As printed.
        ours, ci95: Our estimate and its 95 % half-width.
        reference: What the model gave in an independent run of 20,000 realizations.
        spread_at_1000: The standard deviation of an estimate from the paper's 1,000 realizations.
        differs: Whether the gap to the paper is more than its rounding plus three standard errors
            of the two estimates together.
    """

    quantity: str
    eta_db: float
    cu_rate_min_mbps: float
    cus: int
    d_max_m: float
    paper: float
    ours: float
    ci95: float
    reference: float
    spread_at_1000: float
    differs: bool


def paper_studies(sampling: Sampling) -> dict[str, Study]:
    """The study behind each figure. Ranges that the paper's text does not give are our choice."""
    common = sampling.model_dump()
    return {
        "eta": Study(
            sweep={"eta_db": range(-130, -79, 5), "cu_rate_min_mbps": [1.5, 3.0]},
            keep_totals=True,
            **common,
        ),
        "cu_rate": Study(sweep={"cu_rate_min_mbps": np.arange(1, 9) / 2}, **common),
        "distance": Study(
            scenario={"eta_db": -130}, sweep={"d_max_m": range(20, 101, 10)}, **common
        ),
        "cus": Study(sweep={"cus": range(10, 51, 5)}, **common),
        "pairs": Study(scenario={"cus": 50}, sweep={"pairs": range(5, 31, 5)}, **common),
    }


def _estimate(row: Mapping[str, str], results: Mapping[str, xr.Dataset]) -> tuple[float, float]:
    quantity = row["quantity"].removeprefix("distance_figure_")
    duplex, sic, measure = quantity.split("_", 2)
    figure = "distance" if quantity != row["quantity"] else "eta" if row["cus"] == "20" else "cus"
    dataset = results[figure].sel(scheme=f"{duplex}_{sic}")
    point = dataset.sel({name: float(row[name]) for name in _SETTINGS if name in dataset.dims})
    if measure == "drop_from_1.5_mbps_pct":
        after = point["totals_mbps"].to_numpy()
        before = dataset["totals_mbps"].sel(eta_db=point["eta_db"], cu_rate_min_mbps=1.5).to_numpy()
        top, bottom, *second = np.mean([after, before, after**2, after * before, before**2], axis=1)
        kept, interval = paired_ratio(top, bottom, second[0], second[1], second[2], len(after))
        return float(100 * (1 - kept)), float(100 * interval)
    value, interval = {
        "mbps": ("throughput_mbps", "ci95_mbps"),
        "gain_pct": ("sic_gain_pct", "sic_gain_ci95_pct"),
        "pairs": ("sic_pairs", "sic_pairs_ci95"),
    }[measure]
    return float(point[value]), float(point[interval])


def compare_claims(results: Mapping[str, xr.Dataset]) -> list[Claim]:
    """Every number that the paper quotes, from the results of `paper_studies`."""
    claims = []
    for row in csv.DictReader(files(__package__).joinpath("claims.csv").read_text().splitlines()):
        ours, ci95 = _estimate(row, results)
        paper, spread = float(row["paper"]), float(row["spread_at_1000"])
        rounding = 0.5 * 10.0 ** -len(row["paper"].partition(".")[2])
        allowed = rounding + _STANDARD_ERRORS * math.hypot(spread, ci95 / 1.96)
        claims.append(
            Claim(
                quantity=row["quantity"],
                eta_db=float(row["eta_db"]),
                cu_rate_min_mbps=float(row["cu_rate_min_mbps"]),
                cus=int(row["cus"]),
                d_max_m=float(row["d_max_m"]),
                paper=paper,
                ours=ours,
                ci95=ci95,
                reference=float(row["reference"]),
                spread_at_1000=spread,
                differs=abs(ours - paper) > allowed,
            )
        )
    return claims
