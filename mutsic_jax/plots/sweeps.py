"""Pictures of a sweep: curves and a heat map."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import CenteredNorm, ListedColormap
from matplotlib.ticker import AutoLocator
from numpy.typing import ArrayLike

from mutsic_jax.engine.statistics import INTERVALS
from mutsic_jax.errors import InputError, require_one_of
from mutsic_jax.monte_carlo.shown import maximised, require_statistic
from mutsic_jax.monte_carlo.variables import StatisticName
from mutsic_jax.plots.style import (
    FONT_PT,
    SMALL_PT,
    PlotAxes,
    axes_or_new,
    finish,
    label_of,
    legend_clear_of,
    line_style,
    look_of,
    set_title,
)
from mutsic_jax.plots.swept_axis import SweptAxis
from mutsic_jax.power.scheme import Look

_SIDE_BY_SIDE = 0.6  # the share of a name's room over which its schemes spread


class _Default(str):
    """An argument that was left out. It reads as its meaning under the default objective."""


MAXIMISED: Any = _Default("throughput_mbps")


def looks(result: xr.Dataset) -> dict[str, Look]:
    """Each scheme's look, the same in any selection from one result."""
    schemes = list(map(str, np.atleast_1d(result["scheme"])))
    try:
        studied = json.loads(result.attrs["study"])["schemes"]
    except (KeyError, ValueError):  # the attribute was edited
        studied = []
    return {scheme: look_of(scheme, [*studied, *schemes]) for scheme in schemes}


def point_axes(result: xr.Dataset) -> list[str]:
    """The dimensions that tell a result's points apart, whichever of its variables it has kept."""
    variables = [result["throughput_mbps"]] if "throughput_mbps" in result else result.values()
    dimensions = dict.fromkeys(str(name) for variable in variables for name in variable.dims)
    return [name for name in dimensions if name not in ("scheme", "realization", "pair")]


def with_scheme_axis(result: xr.Dataset) -> xr.Dataset:
    """The result with `scheme` as a dimension, also if one scheme was selected."""
    if empty := [name for name, size in result.sizes.items() if not size]:
        raise InputError(f"the result is empty, since no value of {empty[0]} is selected")
    if "scheme" not in result.coords:
        raise InputError("the result has no scheme axis; select with .sel(scheme=[...])")
    return result if "scheme" in result.dims else result.expand_dims("scheme")


def swept_axes(result: xr.Dataset) -> list[str]:
    """The axes along which the result still varies."""
    return [axis for axis in point_axes(result) if result.sizes[axis] > 1]


def _statistic(result: xr.Dataset, variable: Any) -> Any:
    """The name of the statistic to plot, checked."""
    variable = maximised(result) if variable is MAXIMISED else variable
    names = [str(v) for v, own in result.data_vars.items() if "realization" not in own.dims]
    require_statistic(variable, names)
    return variable


def prepared(result: xr.Dataset, wanted: int, what: str) -> tuple[xr.Dataset, list[str]]:
    """The result with a scheme axis and exactly the number of swept axes that a plot needs."""
    result, axes = with_scheme_axis(result), swept_axes(result)
    if len(axes) != wanted:
        needs = ("no swept axis", "one swept axis", "two swept axes")[wanted]
        cure = "; fix an axis with --at NAME=VALUE, or with .sel() in Python" * (len(axes) > wanted)
        raise InputError(f"{what} needs {needs}, but has {', '.join(axes) or 'none'}{cure}")
    single = [axis for axis in point_axes(result) if axis not in axes]
    result = result.squeeze(single).sortby(
        [axis for axis in axes if result[axis].dtype.kind in "iuf"]
    )
    return result, axes


def say_undefined(ax: Axes) -> None:
    """Writes on empty axes that there is nothing to draw."""
    ax.text(0.5, 0.5, "Not defined", transform=ax.transAxes, ha="center", fontsize=SMALL_PT)


def curves(
    result: xr.Dataset, ax: Axes | None = None, *, variable: StatisticName = MAXIMISED
) -> PlotAxes:
    """Plots a statistic of a sweep over its one swept axis, with a curve for each scheme.

    By default it is what was maximised: `throughput_mbps`, or under another objective
    `objective_mbps`. A band shows its 95 % confidence interval. If the swept values are names, the
    schemes stand side by side as markers with error bars.
    """
    variable = _statistic(result, variable)
    result, (name,) = prepared(result, 1, "a plot of curves")
    ax, axis, lines = axes_or_new(ax), SweptAxis(result, name), []
    defined = result[variable].notnull().any(name)
    shown = [(s, look) for s, look in reversed(looks(result).items()) if defined.sel(scheme=s)]
    for index, (scheme, look) in enumerate(shown):
        own, x, style = result.sel(scheme=scheme), axis.places, line_style(look)
        if axis.is_text:
            x = x + _SIDE_BY_SIDE * ((index + 0.5) / len(shown) - 0.5)
            style["linestyle"] = "none"
        every = 1 if axis.is_text else max(1, len(x) // 12)
        lines += ax.plot(x, own[variable], markevery=every, **style)
        if INTERVALS.get(variable) in own:
            low, high = (own[variable] + sign * own[INTERVALS[variable]] for sign in (-1, 1))
            if axis.is_text:
                ax.vlines(x, low, high, color=look.color, linewidth=0.8)
            else:
                ax.fill_between(x, low, high, color=look.color, alpha=0.25, linewidth=0)
    finish(ax, axis.lay_along(ax, "x"), label_of(result[variable]))
    if axis.is_text:
        ax.set_xlim(axis.edges()[0], axis.edges()[-1])
        ax.set_xticks(axis.edges()[1:-1], minor=True)  # lines between the names, not through them
        ax.tick_params("x", which="minor", length=0)
        ax.grid(False, axis="x")
        ax.grid(which="minor", axis="x", linewidth=0.4, alpha=0.5)
    if lines:
        legend_clear_of(ax, lines)
    else:
        say_undefined(ax)
    return ax


def mapped_values(
    result: xr.Dataset, variable: str, scheme: str, versus: str | None
) -> xr.DataArray:
    """The values of a heat map: one scheme's statistic, less that of `versus` if it is given."""
    for name, choice in {"scheme": scheme, "versus": versus or scheme}.items():
        require_one_of(name, choice, list(map(str, result["scheme"].to_numpy())))
    own = result[variable].sel(scheme=scheme)
    return own if versus is None else own - result[variable].sel(scheme=versus)


def scale_colours(mesh: QuadMesh, values: ArrayLike) -> None:
    """Makes a heat map's colour bar run from the lowest value to the highest, and no further."""
    assert mesh.colorbar is not None
    levels = np.unique(np.ma.masked_invalid(values).compressed())
    if len(levels) < 2:
        mesh.colorbar.set_ticks(levels.tolist())
    else:
        limits = levels[[0, -1]].tolist()
        if isinstance(mesh.norm, CenteredNorm):
            mesh.norm.halfrange = max(map(abs, limits))
        else:
            mesh.set_clim(*limits)
        mesh.colorbar.locator = AutoLocator()
        mesh.colorbar.ax.set_ylim(*limits)


def heat_map(
    result: xr.Dataset,
    ax: Axes | None = None,
    *,
    variable: StatisticName = MAXIMISED,
    scheme: str = "fd_sic",
    versus: str | None = None,
) -> PlotAxes:
    """Plots one scheme's statistic over the two swept axes of a sweep, by default as `curves` does.

    With `versus` it plots that scheme minus the other, and marks where they tie.
    """
    variable = _statistic(result, variable)
    result, (across, up) = prepared(result, 2, "a heat map")
    values = mapped_values(result, variable, scheme, versus).transpose(up, across).to_numpy()
    ax, x, y = axes_or_new(ax), SweptAxis(result, across), SweptAxis(result, up)
    title, borders = look_of(scheme).label, (x.edges(), y.edges())
    if versus is None:
        mesh = ax.pcolormesh(*borders, values, cmap="cividis", rasterized=True)
    else:
        title += f" minus {look_of(versus).label}"
        mesh = ax.pcolormesh(*borders, values, cmap="RdBu", norm=CenteredNorm(), rasterized=True)
        if (values < 0).any() and (values > 0).any():
            # The two ends of the colour map are equally dark, so hatching gives the sign in grey.
            title += "\nHatched where negative"
            if x.to_scale and y.to_scale:
                ax.contour(x.places, y.places, values, [0], colors="black", linewidths=1)
                ax.contourf(x.places, y.places, values, [-np.inf, 0], colors="none", hatches=["//"])
            else:  # there is nothing between names, where two schemes could tie
                negative = np.ma.masked_where(~(values < 0), values)
                ax.pcolor(
                    *borders, negative, cmap=ListedColormap(["none"]), hatch="//", linewidth=0
                )
    bar = ax.figure.colorbar(mesh, ax=ax)
    bar.set_label(
        "\u0394 " * (versus is not None) + label_of(result[variable]),
        fontsize=FONT_PT,
        parse_math=False,
    )
    bar.ax.tick_params(labelsize=SMALL_PT)
    scale_colours(mesh, values)
    if np.isnan(values).all():
        say_undefined(ax)
    set_title(ax, title)
    finish(ax, x.lay_along(ax, "x"), y.lay_along(ax, "y"), grid=False)
    ax.set(xlim=borders[0][[0, -1]], ylim=borders[1][[0, -1]])
    return ax
