"""Chooses and lays out the figure that `mutsic plot` draws."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import getp, setp
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from mutsic_jax.common.coordinates import followers
from mutsic_jax.errors import InputError, SettingError, require_one_of, warn_of_no_effect
from mutsic_jax.monte_carlo.samples import PAIR_VARIABLES, TOTALS
from mutsic_jax.monte_carlo.shown import maximised
from mutsic_jax.plots.distributions import cdf
from mutsic_jax.plots.style import panels, set_title, share_legend
from mutsic_jax.plots.sweeps import (
    curves,
    heat_map,
    mapped_values,
    point_axes,
    scale_colours,
    swept_axes,
    with_scheme_axis,
)
from mutsic_jax.plots.swept_axis import text_of

_MAX_PANELS = 12
_MAX_PANELS_BEFORE_HEAT_MAP = 4
_CAPTION_LETTERS = 48  # what a panel has room for in a line


def _select(result: xr.Dataset, at: Mapping[str, str]) -> xr.Dataset:
    """The points with the given values. A setting that follows another may match several."""
    settings = [n for d in ("scheme", *point_axes(result)) for n in (d, *followers(result, d))]
    for name, text in at.items():
        require_one_of("at", name, settings)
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
            known = ", ".join(dict.fromkeys(map(str, values)))
            raise SettingError("at", f"{name} has {known}, not {text}")
        hits &= values == values[hits.argmax()]
        result = result.isel({result[name].dims[0]: np.flatnonzero(hits)})
    return result


def _caption(result: xr.Dataset, axes: Iterable[Hashable]) -> str:
    """The value of each of these axes, and of what moves with them."""
    lines: list[str] = []
    for setting in (result[name] for axis in axes for name in (axis, *followers(result, axis))):
        name, unit = setting.attrs.get("long_name", setting.name), setting.attrs.get("units", "1")
        text = f"{name}: {text_of(setting.item())}" + f" {unit}" * (unit != "1")
        if lines and len(lines[-1] + text) < _CAPTION_LETTERS:
            text = f"{lines.pop()}; {text}"
        lines.append(text)
    return "\n".join(lines)


def overview(
    result: xr.Dataset,
    kind: str = "auto",
    variable: Any = None,  # unchecked text, which each kind of plot checks
    scheme: str | None = None,
    versus: str | None = None,
    at: Mapping[str, str] | None = None,
) -> Figure:
    """One plot, or a panel for each value of the one axis that the plot has no room for."""
    result = _select(with_scheme_axis(result), at or {})
    axes = sorted(swept_axes(result), key=lambda axis: -result.sizes[axis])
    if kind == "auto" and variable in (TOTALS, *PAIR_VARIABLES):
        kind = "cdf"
    elif kind == "auto":
        if not axes and TOTALS not in result:
            raise InputError(
                "a single point has nothing to plot; run sweep with --vary, or with --keep-totals"
            )
        wide = len(axes) > 2 or (
            len(axes) == 2 and result.sizes[axes[1]] > _MAX_PANELS_BEFORE_HEAT_MAP
        )
        kind = "heat-map" if wide or versus else "curves" if axes else "cdf"
    if variable is None:  # the same in every panel
        variable = TOTALS if kind == "cdf" else maximised(result)
    if versus is not None and kind != "heat-map":
        warn_of_no_effect(["versus"], "only a heat map uses it")
    schemes = list(map(str, result["scheme"].to_numpy()))
    if scheme is not None and kind != "heat-map":
        result = _select(result, {"scheme": scheme})
    spare = axes[{"cdf": 0, "curves": 1, "heat-map": 2}[kind] :]
    split = spare[0] if len(spare) == 1 and result.sizes[spare[0]] <= _MAX_PANELS else None
    chosen = {result[name].dims[0] for name in at or {}} - {"scheme", *axes}
    captioned = [axis for axis in point_axes(result) if axis in (*chosen, split)]
    mapped = scheme or ("fd_sic" if "fd_sic" in schemes else schemes[-1])

    def draw(index: int, ax: Axes) -> None:
        part = result if split is None else result.isel({split: [index]})
        if kind == "heat-map":
            heat_map(part, ax, variable=variable, scheme=mapped, versus=versus)
            for mesh in ax.collections:  # so that a colour means the same in every panel
                if isinstance(mesh, QuadMesh):
                    scale_colours(mesh, mapped_values(result, variable, mapped, versus))
        elif kind == "curves":
            curves(part, ax, variable=variable)
        else:
            cdf(part, ax, variable="totals_mbps" if variable == "throughput_mbps" else variable)
        if captioned:
            set_title(ax, f"{ax.get_title()}\n{_caption(part, captioned)}".strip())

    figure = panels(1 if split is None else result.sizes[split], draw)
    if split is not None and kind != "heat-map":
        shared = "ylim" if kind == "curves" else "xlim"
        limits = np.array([getp(ax, shared) for ax in figure.axes])
        for ax in figure.axes:
            setp(ax, shared, (limits.min(), limits.max()))
        share_legend(figure)
    return figure
