"""The look that all figures share. It is set on each artist, never on matplotlib as a whole."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from mutsic_jax.common.printable import printable, printable_lines
from mutsic_jax.power.scheme import Look
from mutsic_jax.power.schemes import scheme_named
from mutsic_jax.problem.choices import SCHEME_NAMES

COLUMN_SIZE_IN = (3.5, 2.8)
TALL_SIZE_IN = (3.5, 3.7)  # room for a legend below
FONT_PT = 8
SMALL_PT = 7
# Colours and markers that no built-in scheme has, and dashes. Their counts share no factor.
_SPARE_LOOKS = (
    ("#009E73", "#CC79A7", "#666666", "#882255", "#999933"),
    ("D", "P", "*", "<", ">", "h", "X"),
    ("-", "--", "-."),
)

if TYPE_CHECKING:

    class PlotAxes(Axes):
        """Plain matplotlib axes, typed so that `ax.figure.savefig(...)` is no error."""

        @property
        def figure(self) -> Figure: ...  # noqa: D102

else:
    PlotAxes = Axes


def look_of(scheme: str, among: Iterable[str] = ()) -> Look:
    """A scheme's colour, marker and dashes. A policy gets spare ones, by its place in `among`."""
    looks = {n: scheme_named(n).look if n in SCHEME_NAMES else None for n in (*among, scheme)}
    plain = [name for name, look in looks.items() if look is None]
    if look := looks[scheme]:
        return look
    color, marker, dashes = (kinds[plain.index(scheme) % len(kinds)] for kinds in _SPARE_LOOKS)
    return Look(scheme, color, marker, dashes)


def line_style(look: Look) -> dict[str, Any]:
    """A look as keyword arguments for `Axes.plot`."""
    style = look._asdict()
    hollow = {"markerfacecolor": "white"} if style.pop("hollow") else {}
    return {**style, "linewidth": 1.2, "markersize": 4, **hollow}


def legend_of(owner: Axes | Figure, lines: Sequence[Artist], **place: Any) -> Legend:
    """A legend whose labels are literal, even with a dollar sign or a leading underscore."""
    legend = owner.legend(lines, ["-"] * len(lines), fontsize=SMALL_PT, handlelength=3, **place)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=printable(str(line.get_label())), parse_math=False)
    return legend


def share_legend(figure: Figure) -> None:
    """One legend above the panels, where it hides nothing, in place of each one's own."""
    lines: dict[object, Artist] = {}
    for legend in filter(None, (ax.get_legend() for ax in figure.axes)):
        lines |= {line.get_label(): line for line in legend.get_lines()}
        legend.remove()
    if lines:
        columns = len(lines) if len(lines) <= 4 else 3
        legend_of(figure, list(lines.values()), loc="outside upper center", ncols=columns)


def axes_or_new(ax: Axes | None, size_in: tuple[float, float] = COLUMN_SIZE_IN) -> PlotAxes:
    """The given axes, or those of a new figure one column wide."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=size_in, layout="constrained")
    return cast(PlotAxes, ax)


def panels(
    count: int, draw: Callable[[int, Axes], object], size_in: tuple[float, float] = COLUMN_SIZE_IN
) -> Figure:
    """A figure of panels, two to a row, that needs no window."""
    columns, rows = min(count, 2), (count + 1) // 2
    figure = Figure(figsize=(size_in[0] * columns, size_in[1] * rows), layout="constrained")
    for index in range(count):
        draw(index, figure.add_subplot(rows, columns, index + 1))
    return figure


def label_of(array: xr.DataArray) -> str:
    """An axis label with its unit."""
    name, unit = array.attrs.get("long_name", array.name), array.attrs.get("units", "1")
    return printable(str(name) if unit == "1" else f"{name} ({unit})")


def finish(ax: Axes, x_label: str, y_label: str, *, grid: bool = True) -> Axes:
    """Sets the axis labels, the ticks' size and the grid."""
    ax.set_xlabel(x_label, fontsize=FONT_PT, parse_math=False)
    ax.set_ylabel(y_label, fontsize=FONT_PT, parse_math=False)
    ax.tick_params(labelsize=SMALL_PT)
    if grid:
        ax.grid(linewidth=0.4, alpha=0.5)
    return ax


def set_title(ax: Axes, title: str) -> None:
    """Sets a small title, in which nothing is read as math."""
    ax.set_title(printable_lines(title), fontsize=FONT_PT, parse_math=False)


def w_to_dbm(power_w: Any) -> Any:
    """Converts watts to dBm. Zero gives a finite value far below any axis."""
    return 10 * np.log10(np.maximum(power_w, 1e-300)) + 30


def mark_points(ax: Axes, candidates: Any, winners: Any, label: str) -> None:
    """Marks candidates with dots and winners with stars. Each row is an x and a y."""
    ax.plot(*candidates.T, "ko", markersize=3, clip_on=False, label=label)
    star: dict[str, Any] = {"color": "#D55E00", "markeredgecolor": "k", "markersize": 10}
    ax.plot(*winners.T, "*", **star, clip_on=False, label="Winner")


def _below(ax: Axes) -> dict[str, Any]:
    """A legend's place under the ticks and label of the x axis, however tall the axes are."""
    depth_in = (ax.bbox.y0 - (ax.xaxis.get_tightbbox() or ax.bbox).y0) / ax.figure.dpi
    lowered = ax.transAxes + ScaledTranslation(0, -depth_in, ax.figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.45, 0), "bbox_transform": lowered}
    return {**place, "columnspacing": 1}


def legend_below(ax: Axes, columns: int = 3) -> None:
    """A legend under finished axes, where it hides nothing."""
    ax.legend(fontsize=SMALL_PT, ncols=columns, **_below(ax))


def legend_clear_of(ax: Axes, lines: Sequence[Line2D], places: Sequence[str] = ("best",)) -> None:
    """A legend inside finished axes if it hides none of the lines there, and otherwise below."""
    ax.autoscale_view()
    paths = [line.get_transform().transform_path(line.get_path()) for line in lines]
    # A key of bare markers would pass for data.
    has_lines = any(line.get_linestyle() != "None" for line in lines)
    for columns, place in product((1, 2), places if has_lines else ()):
        box = legend_of(ax, lines, ncols=columns, loc=place).get_window_extent()
        hides = any(
            path.intersects_bbox(box.padded(ax.figure.dpi / 18), filled=False) for path in paths
        )
        if box.width < ax.bbox.width and not hides:
            return
    legend_of(ax, lines, ncols=2, **_below(ax))
