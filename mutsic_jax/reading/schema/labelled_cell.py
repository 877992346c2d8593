"""Arranges gains that have dimension names or labels, as those of xarray and pandas do."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mutsic_jax.errors import InputError
from mutsic_jax.problem.axes import Reading
from mutsic_jax.problem.labels import Axis, is_labelled
from mutsic_jax.reading.formats.contents import TEXT, Column, Labels, Table, warn
from mutsic_jax.reading.schema.arrangement import Arrangement, check_size
from mutsic_jax.reading.schema.dimensions import LAYOUT, named_columns
from mutsic_jax.reading.schema.grid import (
    Grid,
    grid_by_labels,
    grid_by_names,
    holes,
    table_of,
    unstacked,
)
from mutsic_jax.reading.schema.quantities import GAINS, QUANTITIES, Quantities


class LabelledCell(NamedTuple):
    """Gains over [R, D, K] in the input's own order, and how their axes were read."""

    grid: Grid
    reading: Reading
    assumptions: list[str]


def has_axes(columns: Mapping[str, Column]) -> bool:
    """Whether any column has dimension names or labels, or a scalar label stands beside them."""
    return any(is_labelled(column.axes) or column.unit == TEXT for column in columns.values())


def _prepared(column: Column) -> Column:
    return unstacked(column._replace(axes=column.axes or (Axis(),) * column.values.ndim))


def _without_row_numbers(axis: Axis) -> Axis:
    """Drops rising numbers, which beside plain cross gains are left from filtering a frame."""
    is_numbered = axis.has_labels and axis.labels.dtype.kind in "iu"
    return Axis(axis.name) if is_numbered and axis.labels.is_monotonic_increasing else axis


def labelled_cell(source: str, given: Mapping[str, Column], stated: str | None) -> LabelledCell:
    """Aligns a cell's arrays on its realizations, pairs and CUs."""
    columns = {q: _prepared(column) for q, column in given.items() if q in QUANTITIES}
    cross = max(
        (quantity for quantity in ("h_d1_u", "h_d2_u") if quantity in columns),
        key=lambda q: (len(columns[q].axes), is_labelled(columns[q].axes)),
    )
    columns = {cross: columns[cross], **columns}  # whose labels set the order
    named, assumptions = named_columns(source, columns, stated)

    grid = grid_by_names(source, named, LAYOUT)
    has_names = any(axis.name for column in columns.values() for axis in column.axes)
    if not (has_names or is_labelled(columns[cross].axes)):
        grid = grid._replace(axes=tuple(map(_without_row_numbers, grid.axes)))
    count, pairs, cus = grid.shape
    check_size(source, pairs, cus, count)
    variables = {c.name: tuple(str(axis.name) for axis in c.axes) for c in named.values()}
    order = tuple(dict.fromkeys(name for names in variables.values() for name in names))
    sizes = {"pair": pairs, "cu": cus} | ({"realization": count} if "realization" in order else {})
    reading = Reading(order, sizes, variables, bool(assumptions))
    return LabelledCell(_with_scalar_labels(grid, given, order), reading, assumptions)


def _with_scalar_labels(grid: Grid, given: Mapping[str, Column], order: tuple[str, ...]) -> Grid:
    """Labels an axis that no array has, since it was cut at one label, with that."""
    import pandas as pd

    cut = {q: c.values for q, c in given.items() if q in LAYOUT and c.values.size == 1}
    axes = (
        Axis(name, pd.Index(cut[name].ravel())) if name in cut and name not in order else axis
        for name, axis in zip(LAYOUT, grid.axes, strict=True)
    )
    return grid._replace(axes=tuple(axes))


def listed_links(source: str, columns: Mapping[str, Column], is_link: bool) -> Grid | None:
    """Arrays as separate links. None if they are a cell's: by their names, or as `h_d` is small."""
    numbers = {q: column for q, column in columns.items() if q in QUANTITIES}
    widest = max(numbers.values(), key=lambda column: column.values.size)
    is_list = numbers["h_d"].values.size == widest.values.size
    is_cell = widest.axes and all(axis.name in LAYOUT for axis in widest.axes)
    if not is_link and (not is_list or is_cell):
        return None
    grid = grid_by_labels(source, numbers, LAYOUT)
    return grid if is_link or np.prod(grid.shape) == widest.values.size else None


def table_without_holes(cell: LabelledCell) -> Table | None:
    """The table of the links that have gains, if some have none, as after `to_xarray`."""
    grid, lacking = cell.grid, holes(cell.grid, GAINS)
    if not lacking.any():
        return None
    places = [at for at, name in enumerate(LAYOUT) if name in cell.reading.sizes]
    for place in places:
        others = tuple(other for other in range(len(LAYOUT)) if other != place)
        unlinked = lacking.all(others, keepdims=True)
        for column in (grid.columns[q] for q in GAINS if q in grid.columns):
            has_axis = column.values.shape[place] > 1
            if has_axis and (unused := unlinked & ~np.isnan(column.values)).any():
                problem = f"was left out, since that {LAYOUT[place]} has no cross gains"
                warn(column.where(int(unused.argmax())), problem)
                break
    return table_of(grid, lacking, {place: _labels(grid, place) for place in places})


def _labels(grid: Grid, place: int) -> Labels:
    labels = grid.labels(place)
    if labels.names[0] == "":
        raise InputError(f"{grid.source}: a label of {LAYOUT[place]} is empty")
    return labels


def arrange_grid(cell: LabelledCell, quantities: Quantities, sort: bool) -> Arrangement:
    """A labelled cell over [D, K, N]. With `sort`, its labels are in order, as a table's are."""
    values, names = dict(quantities.values), {}
    for place, name in enumerate(LAYOUT):
        grid = cell.grid if sort else cell.grid._replace(axes=(Axis(),) * len(LAYOUT))
        labels = _labels(grid, place)
        names[name], order = labels.names, np.argsort(labels.codes)
        if (np.diff(order) < 0).any():
            values |= {q: v.take(order, place) for q, v in values.items() if v.shape[place] > 1}
    realizations = names["realization"] if "realization" in cell.reading.sizes else None
    values = {quantity: np.moveaxis(array, 0, -1) for quantity, array in values.items()}
    return Arrangement(values, names["pair"], names["cu"], realizations)


def given_labels(cell: LabelledCell) -> dict[str, list[str]]:
    """The labels of each axis that has any, in the input's own order."""
    labelled = {
        str(a.name): cell.grid.labels(at) for at, a in enumerate(cell.grid.axes) if a.has_labels
    }
    return {axis: [names[code] for code in codes] for axis, (names, codes) in labelled.items()}
