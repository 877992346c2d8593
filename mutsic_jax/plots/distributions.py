"""CDFs of the samples that a study kept of each realization or pair."""

from typing import get_args

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mutsic_jax.errors import InputError, require_one_of
from mutsic_jax.monte_carlo.dataset import without_absent_cus
from mutsic_jax.monte_carlo.samples import PAIR_FIGURES, PAIR_VARIABLES, TOTALS
from mutsic_jax.monte_carlo.shown import NOT_COUNTED, RECOMPUTE
from mutsic_jax.monte_carlo.simulation import Simulation
from mutsic_jax.monte_carlo.variables import SampleName
from mutsic_jax.plots.style import (
    PlotAxes,
    axes_or_new,
    finish,
    label_of,
    legend_clear_of,
    line_style,
)
from mutsic_jax.plots.sweeps import looks, prepared, say_undefined

_MAX_STEPS = 2000


def _readable(kept: xr.DataArray) -> xr.DataArray:
    """Rates in Mbit/s, and powers in dBm, where a silent device is at minus infinity."""
    if kept.attrs.get("units") == "bit/s":
        return (kept / 1e6).assign_attrs(kept.attrs, units="Mbit/s")
    if kept.attrs.get("units") == "W":
        with np.errstate(divide="ignore"):
            return kept.copy(data=10 * np.log10(kept.to_numpy()) + 30).assign_attrs(units="dBm")
    return kept


def cdf(
    result: xr.Dataset | Simulation, ax: Axes | None = None, *, variable: SampleName = "totals_mbps"
) -> PlotAxes:
    """Plots each scheme's CDF of the D2D sum rate, or of a pair's rate, power or SINR.

    An unserved pair sends nothing, so it counts as zero in a CDF of a pair's rates or powers.
    It has no link, so a CDF of an SINR, of the link's objective, or of the CU's rate or power is
    over the served pairs alone. A silent direction's SINR lies below the axis.

    Args:
        result: The result of `simulate`, or one point of a result of `sweep`.
        ax: The axes to draw on; by default those of a new figure.
        variable: `totals_mbps`, which needs `keep_totals`, or a variable of `keep_pairs` such as
            `pair_rate_bps`.
    """
    require_one_of("variable", variable, get_args(SampleName))
    result = result.to_xarray() if isinstance(result, Simulation) else result
    unit, setting = ("realization", "keep_totals") if variable == TOTALS else ("pair", "keep_pairs")
    if variable in PAIR_FIGURES and variable not in result and "pair_mode" in result:
        raise InputError(f"{variable} {NOT_COUNTED}; {RECOMPUTE}")
    if variable not in result:
        what = "total" if variable == TOTALS else "rates and powers"
        raise InputError(f"a CDF needs each {unit}'s {what}; set {setting} = true in the study")
    result, _ = prepared(result, 0, "a CDF")
    if variable in PAIR_FIGURES or (variable != TOTALS and PAIR_VARIABLES[variable].of_cu):
        result, unit = without_absent_cus(result), "served pair"
    ax, kept, lines = axes_or_new(ax), _readable(result[variable]), []
    for scheme, look in reversed(looks(result).items()):
        values = kept.sel(scheme=scheme).to_numpy().ravel()
        values = np.sort(values[~np.isnan(values)])
        if not np.isfinite(values).any():
            continue
        ranks = np.unique(np.linspace(0, len(values) - 1, _MAX_STEPS).round().astype(int))
        ranks = ranks[np.isfinite(values[ranks])]
        style = {"drawstyle": "steps-post", "markevery": 0.12, **line_style(look)}
        lines += ax.plot(values[ranks], (ranks + 1) / len(values), **style)
    low, high = ax.dataLim.intervalx
    if 0 < high - low < 1e-6 * abs(high):  # CUs that all get their minimum differ by rounding alone
        ax.set_xlim(high - 0.05 * abs(high), high + 0.05 * abs(high))
    ax.set_ylim(-0.02, 1.02)  # or the frame would cut the ends off
    finish(ax, label_of(kept), f"Share of {unit}s at or below")
    if lines:
        legend_clear_of(ax, lines, ("lower right", "upper left"))
    else:
        say_undefined(ax)
    return ax
