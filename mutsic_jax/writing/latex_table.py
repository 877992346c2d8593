"""A result as a LaTeX `tabular`, rounded for reading."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mutsic_jax.common.coordinates import settings_along, spread
from mutsic_jax.writing.latex_text import latex_text
from mutsic_jax.writing.wide import (
    axes_of,
    by_scheme,
    interval_of,
    is_text,
    scheme_labels,
    write_table,
)

# Shown beside what was maximised if there is no axis, where any scheme has them.
_ALSO_AT_ONE_POINT = ("throughput_mbps", "sic_gain_pct", "gap_pct")
_MAX_DECIMALS = 5


class _Column(NamedTuple):
    """Its two lines of header, its entries, and `l` or `r`."""

    header: tuple[str, str]
    entries: Sequence[str]
    alignment: str = "r"


def _header(array: xr.DataArray) -> tuple[str, str]:
    name = latex_text(str(array.attrs.get("long_name", array.name)))
    unit = latex_text(str(array.attrs.get("units", "1")))
    return ("", name) if unit in ("", "1") else (name, f"({unit})")


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}".replace("inf", r"\infty")


def _decimals(values: NDArray[np.float64], half_widths: NDArray[np.float64]) -> int:
    """Enough for two digits of a typical half-width, or without any for three of a value."""
    for sizes, digits in ((half_widths, 2), (abs(values), 3)):
        if (usable := sizes[(sizes > 0) & (sizes < np.inf)]).size:
            decimals = digits - 1 - math.floor(math.log10(np.median(usable)))
            return min(max(decimals, 0), _MAX_DECIMALS)
    return 0


def _entries(
    values: NDArray[np.float64], half_widths: NDArray[np.float64], places: int
) -> list[str]:
    widest = len(_fixed(half_widths[np.isfinite(half_widths)].max(initial=0), places))

    def entry(value: float, half_width: float) -> str:
        if math.isnan(value):
            return "--"
        numbers = [value] if math.isnan(half_width) else [value, half_width]
        size = max(map(abs, numbers))
        if 0 < size < 10.0**-places:  # it would look like zero
            power = math.floor(math.log10(size))
            text = r" \pm ".join(_fixed(number / 10.0**power, 1) for number in numbers)
            return rf"${f'({text})' if numbers[1:] else text} \times 10^{{{power}}}$"
        texts = [_fixed(number, places) for number in numbers]
        # Padded, so that the decimal points of a column stand under each other.
        texts[1:] = (r"\phantom{0}" * (widest - len(text)) + text for text in texts[1:])
        return "$" + r" \pm ".join(texts) + "$"

    return list(map(entry, values.tolist(), half_widths.tolist()))


def _setting_entries(values: NDArray[Any]) -> list[str]:
    """With the decimals that the values were given, less the rounding noise of a range."""
    distinct = np.unique(values[np.isfinite(values)]).tolist()
    short = {float(f"{value:.12g}") for value in distinct}
    shown = short if len(short) == len(distinct) else distinct
    fractions = (np.format_float_positional(value).partition(".")[2] for value in shown)
    decimals = max(map(len, fractions), default=0)
    return ["--" if math.isnan(v) else f"${_fixed(v, decimals)}$" for v in values.tolist()]


def _setting_column(result: xr.Dataset, name: str, axes: Sequence[str]) -> _Column:
    header, values = _header(result[name]), spread(result, name, axes)
    if is_text(result[name]):
        return _Column(header, [latex_text(str(value)) for value in values], "l")
    return _Column(header, _setting_entries(values))


def _statistic_entries(result: xr.Dataset, variable: str, axes: Sequence[str]) -> list[list[str]]:
    """For each scheme, an entry for each point."""
    values, widths = (by_scheme(result, n, axes) for n in (variable, interval_of(result, variable)))
    places = _decimals(values, widths)
    if not axes:  # the schemes share one column
        return [[entry] for entry in _entries(values.ravel(), widths.ravel(), places)]
    return [_entries(*own, places) for own in zip(values, widths, strict=True)]


def _row(entries: Sequence[str]) -> str:
    return " & ".join(entries).strip() + r" \\"


def _tabular(columns: Sequence[_Column], top: Sequence[str], group_rows: int) -> list[str]:
    """Under the header's first lines, `top`. Each group of rows is set off by a little space."""
    lines = [rf"\begin{{tabular}}{{{''.join(c.alignment for c in columns)}}}", r"\toprule", *top]
    lines += [_row([column.header[1] for column in columns]), r"\midrule"]
    for number, entries in enumerate(zip(*(column.entries for column in columns), strict=True)):
        if number and group_rows > 1 and number % group_rows == 0:
            lines.append(r"\addlinespace")
        lines.append(_row(entries))
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _row_for_each_point(result: xr.Dataset, variable: str, axes: Sequence[str]) -> list[str]:
    settings = [_setting_column(result, name, axes) for name in settings_along(result, axes)]
    each = zip(scheme_labels(result), _statistic_entries(result, variable, axes), strict=True)
    columns = [*settings, *(_Column(("", label), entries) for label, entries in each)]
    title = " ".join(_header(result[variable])).strip()
    spanning = rf"\multicolumn{{{result.sizes['scheme']}}}{{c}}{{{title}}}"
    top = [
        _row([*(column.header[0] for column in settings), spanning]),
        rf"\cmidrule(l){{{len(settings) + 1}-{len(columns)}}}",
    ]
    return _tabular(columns, top, result.sizes[axes[-1]])


def _row_for_each_scheme(result: xr.Dataset, variables: Sequence[str]) -> list[str]:
    columns = [_Column(("", "Scheme"), scheme_labels(result), "l")]
    for name in variables:
        entries = [entry for (entry,) in _statistic_entries(result, name, ())]
        columns.append(_Column(_header(result[name]), entries))
    names = [column.header[0] for column in columns]
    return _tabular(columns, [_row(names)] if any(names) else [], 1)


def write_latex_table(path: Path, result: xr.Dataset, variable: str, *, alone: bool) -> None:
    """Writes one statistic. Unless it was asked for `alone`, a single point gets a few more."""
    variables, axes = [variable], axes_of(result[variable])
    if axes:
        lines = _row_for_each_point(result, variable, axes)
    else:
        extra = [name for name in _ALSO_AT_ONE_POINT if name != variable and not alone]
        variables += [name for name in extra if name in result and result[name].notnull().any()]
        lines = _row_for_each_scheme(result, variables)
    notes = [r"Needs \usepackage{booktabs}."]
    if any(interval_of(result, name) for name in variables):
        notes.append(r"After \pm stands the half-width of the 95 % confidence interval.")
    write_table(path, result, notes, lines)
