"""Chooses and lays out the figure that `mutsic plot` draws."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mutsic_jax.errors import InputError, SettingError, require_one_of
from mutsic_jax.monte_carlo.kept import PAIR_VARIABLES, TOTALS
from mutsic_jax.plots.distributions import cdf
from mutsic_jax.plots.style import panels, set_title, share_legend
from mutsic_jax.plots.sweeps import curves, heat_map, swept_axes

_MAX_PANELS = 12
_MAX_PANELS_BEFORE_HEAT_MAP = 4


def _select(result: xr.Dataset, at: Mapping[str, str]) -> xr.Dataset:
    for name, text in at.items():
        require_one_of("at", name, [str(d) for d in result["throughput_mbps"].dims])
        values = result[name].to_numpy()
        try:
            hits = (
                np.isclose(values, float(text), 1e-9, 0)
                if values.dtype.kind in "iuf"
                else values == text
            )
        except ValueError:
            hits = np.zeros(0, bool)
        if not hits.any():
            raise SettingError("at", f"{name} has {', '.join(map(str, values))}, not {text}")
        result = result.isel({name: [int(hits.argmax())]})
    return result


def _caption(coordinate: xr.DataArray) -> str:
    value, unit = coordinate.item(), coordinate.attrs.get("units", "1")
    text = value if isinstance(value, str) else f"{value:g}".replace("-", "\u2212")
    return f"{coordinate.attrs.get('long_name', coordinate.name)}: {text}" + f" {unit}" * (
        unit != "1"
    )


def overview(
    result: xr.Dataset,
    kind: str = "auto",
    variable: str = "throughput_mbps",
    scheme: str | None = None,
    versus: str | None = None,
    at: Mapping[str, str] | None = None,
) -> Figure:
    """One plot, or a panel for each value of the one axis that the plot has no room for."""
    result = _select(result, at or {})
    axes = sorted(swept_axes(result), key=lambda axis: -result.sizes[axis])
    if kind == "auto" and variable in (TOTALS, *PAIR_VARIABLES):
        kind = "cdf"
    elif kind == "auto":
        if not axes and TOTALS not in result:
            raise InputError(
                "a single point has nothing to plot; sweep an axis, or set keep_totals = true"
            )
        wide = len(axes) > 2 or (
            len(axes) == 2 and result.sizes[axes[1]] > _MAX_PANELS_BEFORE_HEAT_MAP
        )
        kind = "heat-map" if wide or versus else "curves" if axes else "cdf"
    schemes = list(map(str, result["scheme"].to_numpy()))
    if scheme is not None and kind != "heat-map":
        result = _select(result, {"scheme": scheme})
    spare = axes[{"cdf": 0, "curves": 1, "heat-map": 2}[kind] :]
    split = spare[0] if len(spare) == 1 and result.sizes[spare[0]] <= _MAX_PANELS else None

    def draw(index: int, ax: Axes) -> None:
        part = result if split is None else result.isel({split: index})
        if kind == "heat-map":
            default = "fd_sic" if "fd_sic" in schemes else schemes[-1]
            heat_map(part, ax, variable=variable, scheme=scheme or default, versus=versus)
        elif kind == "curves":
            curves(part, ax, variable=variable)
        else:
            cdf(part, ax, variable=TOTALS if variable == "throughput_mbps" else variable)
        if split is not None:
            set_title(ax, f"{ax.get_title()}\n{_caption(part[split])}".strip())

    figure = panels(1 if split is None else result.sizes[split], draw)
    if kind == "curves":
        limits = np.array([ax.get_ylim() for ax in figure.axes])
        for ax in figure.axes:
            ax.set_ylim(limits.min(), limits.max())
    if split is not None and kind != "heat-map":
        share_legend(figure)
    return figure
