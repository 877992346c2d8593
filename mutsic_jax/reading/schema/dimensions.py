"""Arranges gains that have dimension names or labels, as those of xarray and pandas do.

An axis called pair, cu or realization is that. Any other is read by its position, as in a plain
array, and must then mean the same wherever its name recurs. Labels give the order along each axis.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mutsic_jax.errors import InputError
from mutsic_jax.problem.axes import CELL_AXES, Reading, axis_names
from mutsic_jax.problem.labels import Axis, is_labelled
from mutsic_jax.reading.formats.contents import TEXT, Column, Labels, Table, warn
from mutsic_jax.reading.schema.arrangement import Arrangement, check_size
from mutsic_jax.reading.schema.array_axes import DOCUMENTED_ORDER, axes_by_shape
from mutsic_jax.reading.schema.grid import (
    Grid,
    grid_by_labels,
    grid_by_names,
    holes,
    shown_axes,
    stated_names,
    table_of,
    unstacked,
)
from mutsic_jax.reading.schema.quantities import GAINS, QUANTITIES, Quantities, convert

LAYOUT = axis_names(DOCUMENTED_ORDER)
_LETTERS = {name: letter for letter, name in CELL_AXES.items()}
_RENAME = "name the dimensions pair, cu and realization, as with rename={'theirs': 'pair'}"


class LabelledCell(NamedTuple):
    """Gains over [R, D, K] in the input's own order, and how their axes were read."""

    grid: Grid
    reading: Reading
    assumptions: list[str]


def has_axes(columns: Mapping[str, Column]) -> bool:
    """Whether any column has dimension names or labels, or a scalar label stands beside them."""
    return any(is_labelled(column.axes) or column.unit == TEXT for column in columns.values())


def _names(column: Column) -> list[str | None]:
    return [axis.name for axis in column.axes]


def _prepared(column: Column) -> Column:
    return unstacked(column._replace(axes=column.axes or (Axis(),) * column.values.ndim))


def _with_axes(column: Column, names: list[str | None]) -> Column:
    """A column with its axes renamed, less those that get no name, whose length is 1."""
    kept = [at for at, name in enumerate(names) if name]
    return column._replace(
        values=column.values.reshape([column.values.shape[at] for at in kept]),
        axes=tuple(column.axes[at]._replace(name=names[at]) for at in kept),
    )


def _in_order(column: Column, order: list[str | None]) -> Column:
    """A column transposed into an order of names, if that has all of its own."""
    if None in (names := _names(column)) or not set(names) <= set(order):
        return column
    turn = sorted(range(len(names)), key=lambda at: order.index(names[at]))
    axes = tuple(column.axes[at] for at in turn)
    return column._replace(values=column.values.transpose(turn), axes=axes)


def _meanings(cross: Column, stated: str | None) -> tuple[dict[str | None, str], list[str]]:
    """What each dimension name means as far as shapes need not tell, and what that assumes."""
    meanings: dict[str | None, str] = {name: name for name in LAYOUT}
    names = _names(cross)
    others = [n for n, size in zip(names, cross.values.shape, strict=True) if size > 1]
    others = [name for name in others if name not in LAYOUT]
    if stated is not None:
        given = stated_names(cross, axis_names(stated), CELL_AXES)
        return meanings | {n: s for n, s in zip(names, given, strict=False) if n}, []
    if set(names) & set(LAYOUT) == {"pair", "cu"} and len(others) == 1 and others[0]:
        return meanings | {others[0]: "realization"}, [_as_realizations(others[0])]
    return meanings, []


def _as_realizations(name: str) -> str:
    cure = f"to confirm that, call it realization, or give rename={{{name!r}: 'realization'}}"
    return f"the dimension {name} was taken for the realizations; {cure}"


def _by_name(column: Column, meanings: Mapping[str | None, str]) -> Column | None:
    """The column with the meaning of each axis as its name, if their names say it."""
    names = [meanings.get(name) for name in _names(column)]
    unknown = [size for name, size in zip(names, column.values.shape, strict=True) if not name]
    is_bare = bool(names) and not any(names) and any(axis.has_labels for axis in column.axes)
    return None if is_bare or max(unknown, default=1) > 1 else _with_axes(column, names)


def _by_shape(column: Column, letters: str, sizes: Mapping[str, int]) -> Column:
    """The column with the axes that its shape was read as, less any others of length 1."""
    shape, names = column.values.shape, axis_names(letters)
    if shape == tuple(sizes[letter] for letter in letters):
        return _with_axes(column, list(names))
    long = (name for name in names if sizes[_LETTERS[name]] > 1)
    return _with_axes(column, [next(long) if size > 1 else None for size in shape])


def _read_by_shape(
    source: str,
    columns: dict[str, Column],
    named: dict[str, Column],
    cross: str,
    stated: str | None,
) -> tuple[dict[str, Column], list[str]]:
    """The columns that are not among `named`, each with the axes that a plain array would have."""
    order: list[str | None] = [*axis_names(stated or DOCUMENTED_ORDER)]
    own_order, assumptions = _names(columns[cross]), []
    if cross in named:
        has_batch = any("realization" in _names(column) for column in named.values())
        order = [name for name in order if name != "realization" or has_batch]
        shape = dict(zip(_names(named[cross]), named[cross].values.shape, strict=True))
        turned = _in_order(named[cross], order).values.reshape([shape.get(n, 1) for n in order])
        flat = [q for q, c in columns.items() if q not in named and c.values.squeeze().ndim > 1]
        if flat and _names(named[cross]) != [name for name in order if name in shape]:
            problem = (
                f"{columns[flat[0]].name} has no dimension names, unlike {columns[cross].name}"
            )
            assumptions.append(f"{problem}, and was read in the order {','.join(map(str, order))}")
        stated = "".join(_LETTERS[str(name)] for name in order)
    shaped = {
        q: _in_order(named[q], order) if q in named else _in_order(column, own_order)
        for q, column in columns.items()
        if q not in named or q in GAINS
    }
    arrays = convert(source, shaped)
    if cross in named:
        arrays = arrays._replace(values={**arrays.values, cross: turned})
    try:
        read = axes_by_shape(arrays, stated)
    except InputError as error:
        if unknown := [c for q, c in shaped.items() if q not in named and any(_names(c))]:
            cause = f"{unknown[0].name} has the dimensions {shown_axes(unknown[0])}"
            raise InputError(f"{error}. {cause}; {_RENAME}") from None
        raise
    found = {q: _by_shape(shaped[q], own, read.order.sizes) for q, own in read.axes.items()}
    if None not in own_order and cross not in named and len(found[cross].axes) == len(own_order):
        # What a name means in the cross gains, it means everywhere.
        meanings = dict(zip(own_order, map(str, _names(found[cross])), strict=True))
        if any(name in LAYOUT and name != meaning for name, meaning in meanings.items()):
            where = columns[cross].where(None)
            raise InputError(f"{where}: has the dimensions {shown_axes(columns[cross])}; {_RENAME}")
        found |= {q: own for q in found if (own := _by_name(shaped[q], meanings))}
        assumptions += [
            _as_realizations(str(name))
            for name, meaning in meanings.items()
            if name != meaning == "realization" and stated is None
        ]
    return {q: own for q, own in found.items() if q not in named}, [*read.assumptions, *assumptions]


def _without_row_numbers(axis: Axis) -> Axis:
    """Drops rising numbers, which beside plain cross gains are left from filtering a frame."""
    is_numbered = axis.has_labels and axis.labels.dtype.kind in "iu"
    return Axis(axis.name) if is_numbered and axis.labels.is_monotonic_increasing else axis


def labelled_cell(source: str, given: Mapping[str, Column], stated: str | None) -> LabelledCell:
    """Aligns a cell's arrays on its realizations, pairs and CUs."""
    columns = {q: _prepared(column) for q, column in given.items() if q in QUANTITIES}
    cross = max(
        (q for q in ("h_d1_u", "h_d2_u") if q in columns), key=lambda q: len(columns[q].axes)
    )
    columns = {cross: columns[cross], **columns}  # whose labels set the order
    meanings, assumptions = _meanings(columns[cross], stated)
    named = {q: own for q, column in columns.items() if (own := _by_name(column, meanings))}
    for quantity, column in columns.items():
        if cross in named and quantity not in named and set(_names(column)) - {None, *meanings}:
            problem = f"has the dimensions {shown_axes(column)}, and {columns[cross].name} has"
            raise InputError(
                f"{column.where(None)}: {problem} {shown_axes(columns[cross])}; {_RENAME}"
            )
    if len(named) < len(columns):
        found, assumed = _read_by_shape(source, columns, named, cross, stated)
        named, assumptions = {q: (named | found)[q] for q in columns}, assumptions + assumed

    grid = grid_by_names(source, named, LAYOUT)
    if not (is_labelled(columns[cross].axes) or any(any(_names(c)) for c in columns.values())):
        grid = grid._replace(axes=tuple(map(_without_row_numbers, grid.axes)))
    sizes = dict(zip(LAYOUT, grid.shape, strict=True))
    check_size(source, sizes["pair"], sizes["cu"], sizes["realization"])
    # A `Link` may have one number for a gain, which a file may not.
    for quantity in (
        q for q in GAINS if q in named and (named[q].axes or named[q].unit is not None)
    ):
        needed = axis_names(QUANTITIES[quantity].axes)
        if lacking := [n for n in needed if sizes[n] > 1 and n not in _names(named[quantity])]:
            problem = (
                f"has the dimensions {shown_axes(columns[quantity])}, and none for the {lacking[0]}"
            )
            raise InputError(f"{named[quantity].where(None)}: {problem}; {_RENAME}")
    variables = {column.name: tuple(map(str, _names(column))) for column in named.values()}
    order = tuple(dict.fromkeys(name for names in variables.values() for name in names))
    if "realization" not in order:
        del sizes["realization"]
    reading = Reading(order, {n: sizes[n] for n in ("pair", "cu", *sizes)}, variables, False)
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
    if not is_link and (not is_list or (widest.axes and set(_names(widest)) <= set(LAYOUT))):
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
