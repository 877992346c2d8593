"""A result as a table of numbers that pgfplots reads with no options."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from mutsic_jax.common.coordinates import settings_along, spread
from mutsic_jax.writing.latex_text import latex_text
from mutsic_jax.writing.wide import (
    axes_of,
    by_scheme,
    interval_of,
    is_text,
    quoted,
    scheme_labels,
    schemes_of,
    told_apart,
    write_table,
)

_Column = tuple[str, list[str]]


def _column_name(name: str) -> str:
    """The name, cut down to what can be typed in `y=NAME`."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return "_".join(re.findall(r"[\w.-]+", "".join(letters), re.ASCII)) or "unnamed"


def _numbers(name: str, values: NDArray[Any]) -> _Column:
    return _column_name(name), list(map(repr, values.tolist()))


def _labels(name: str, latex: Iterable[str]) -> list[_Column]:
    """A place on an axis for each label, and the label as one word of LaTeX."""
    entries = [f"{{{label.replace(' ', '~')}}}" for label in latex]
    places = {entry: str(place) for place, entry in enumerate(dict.fromkeys(entries))}
    name = _column_name(name)
    return [(f"{name}_index", [places[entry] for entry in entries]), (name, entries)]


def _described(result: xr.Dataset, variable: str) -> str:
    unit = result[variable].attrs.get("units", "1")
    return quoted(variable)[1:-1] + ("" if unit == "1" else f" in {quoted(unit)[1:-1]}")


def _lines(columns: Sequence[_Column], curve_rows: int) -> list[str]:
    """After each curve an empty line, at which pgfplots lifts the pen or ends a mesh's row."""
    lines = [" ".join(name for name, _ in columns)]
    for number, entries in enumerate(zip(*(entries for _, entries in columns), strict=True)):
        if number and number % curve_rows == 0:
            lines.append("")
        lines.append(" ".join(entries))
    return lines


def _write_curves(path: Path, result: xr.Dataset, variable: str) -> None:
    axes = axes_of(result[variable])
    x = min(axes, key=lambda axis: (result.sizes[axis] == 1, is_text(result[axis])))
    result = result if is_text(result[x]) else result.sortby(result[x])
    order = [*(axis for axis in axes if axis != x), x]
    columns: list[_Column] = []
    for name in settings_along(result, [x, *order[:-1]]):
        values = spread(result, name, order)
        if is_text(result[name]):
            columns += _labels(name, (latex_text(str(value)) for value in values))
        else:
            columns.append(_numbers(name, values))

    endings = {"": by_scheme(result, variable, order)}
    notes = [f"Each scheme's column holds {_described(result, variable)}."]
    if interval := interval_of(result, variable):
        endings["_ci95"] = by_scheme(result, interval, order)
        notes.append("NAME_ci95 is the half-width of its 95 % confidence interval.")
    schemes = schemes_of(result)
    names = told_apart(
        schemes,
        list(map(_column_name, schemes)),
        "{}_{}",
        taken=(name for name, _ in columns),
        claims=lambda name: {name + ending for ending in endings},
    )
    for index, (scheme, name) in enumerate(zip(schemes, names, strict=True)):
        columns += (_numbers(name + ending, values[index]) for ending, values in endings.items())
        if name != scheme:
            notes.append(f"The column {name} is {quoted(scheme)}.")
    write_table(path, result, notes, _lines(columns, result.sizes[x]))


def write_pgfplots_table(
    path: Path, result: xr.Dataset, variable: str, at_one_point: Sequence[str]
) -> None:
    """Writes a statistic along the axes. A single point gets several, a scheme to a row."""
    if axes_of(result[variable]):
        _write_curves(path, result, variable)
        return
    names = filter(None, [*at_one_point, interval_of(result, variable)])
    columns = _labels("scheme", scheme_labels(result))
    columns += (_numbers(n, by_scheme(result, n, ()).ravel()) for n in dict.fromkeys(names))
    write_table(path, result, [], _lines(columns, result.sizes["scheme"]))
