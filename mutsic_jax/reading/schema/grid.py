"""Labelled arrays brought onto common axes, and the table that has a row for each entry."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.problem.choices import MAX_LINKS
from mutsic_jax.problem.labels import Axis, Labelled, aligned, broadcast_by_label, label_text
from mutsic_jax.reading.formats.contents import TEXT, Column, Labels, Table, labels_of
from mutsic_jax.reading.schema.arrangement import first_rows


class Grid(NamedTuple):
    """Columns that each have all of the `axes`, with length 1 along those that they lack."""

    source: str
    columns: dict[str, Column]
    axes: tuple[Axis, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return np.broadcast_shapes(*(column.values.shape for column in self.columns.values()))

    def labels(self, place: int) -> Labels:
        """The sorted labels of an axis, with each entry's place among them. By default, indices."""
        axis, count = self.axes[place], self.shape[place]
        if not axis.has_labels:
            return Labels(list(map(str, range(count))), np.arange(count))
        return axis_labels(self.source, axis)


def axis_labels(source: str, axis: Axis) -> Labels:
    """The sorted labels of an axis, with each entry's place among them. None may stand twice."""
    labels = labels_of(axis.labels)
    if len(labels.names) < len(labels.codes):
        twice = labels.names[int(np.bincount(labels.codes).argmax())]
        raise InputError(f"{source}: has the {axis.name or 'label'} {twice} twice; keep one")
    return labels


def shown_axes(column: Column) -> str:
    """The names of a column's axes, for a message."""
    return f"({', '.join(axis.name or 'unnamed' for axis in column.axes)})"


def stated_names(column: Column, stated: tuple[str, ...], known: Mapping[str, str]) -> list[str]:
    """What `axes` calls each axis of a column, if it has as many. Refuses a contradiction."""
    own = [axis.name if axis.name in known.values() else None for axis in column.axes]
    names = [n for n in stated if n != "realization" or n in own or len(own) >= len(stated)]
    is_complete = len(names) == len(own)
    if is_complete:
        agree = all(ours in (None, theirs) for ours, theirs in zip(own, names, strict=True))
    else:
        agree = [name for name in names if name in own] == [name for name in own if name]
    if not agree:
        problem = f"contradicts the dimensions {shown_axes(column)} of {column.name}"
        raise SettingError("axes", f"{','.join(stated)} {problem}; leave it out")
    return names if is_complete else []


def entry_at(where: str, axes: Sequence[Axis], shape: tuple[int, ...], index: int | None) -> str:
    """Names the entry at a flat index by its labels."""
    if index is None:
        return where
    entry = [
        f"{axis.name or 'entry'} {label_text(axis.labels[at]) if axis.has_labels else at}"
        for axis, at, size in zip(axes, np.unravel_index(index, shape), shape, strict=True)
        if size > 1
    ]
    return f"{where} at {', '.join(entry)}" if entry else where


def _labelled(columns: Mapping[str, Column]) -> dict[str, Labelled]:
    return {
        column.name: Labelled(column.values, column.axes or (Axis(),) * column.values.ndim)
        for column in columns.values()
    }


def _grid(
    source: str, columns: Mapping[str, Column], values: Mapping[str, Any], axes: tuple[Axis, ...]
) -> Grid:
    def placed(column: Column) -> Column:
        own = values[column.name]
        where = partial(entry_at, column.where(None), axes, own.shape)
        return column._replace(values=own, where=where, axes=axes)

    return Grid(source, {quantity: placed(column) for quantity, column in columns.items()}, axes)


def grid_by_labels(source: str, columns: Mapping[str, Column], layout: Sequence[str]) -> Grid:
    """Columns on the axes of the one that has the most, whatever those mean."""
    return _grid(source, columns, *broadcast_by_label(source, _labelled(columns), layout))


def grid_by_names(source: str, columns: Mapping[str, Column], names: Sequence[str]) -> Grid:
    """Columns on the axes with these names, one of which each axis of theirs has."""
    arrays = _labelled(columns)
    places = {n: [names.index(str(axis.name)) for axis in a.axes] for n, a in arrays.items()}
    values, axes = aligned(source, arrays, places, len(names))
    named = (axis._replace(name=name) for axis, name in zip(axes, names, strict=True))
    return _grid(source, columns, values, tuple(named))


def unstacked(column: Column) -> Column:
    """A column with an axis for each level of a MultiIndex, and nothing where that has no entry."""
    axes, values = list(column.axes), column.values
    for place, axis in reversed(list(enumerate(axes))):
        if axis.labels is None or axis.labels.nlevels == 1:
            continue
        levels = map(axis.labels.get_level_values, range(axis.labels.nlevels))
        codes, labels = zip(*(own.factorize(use_na_sentinel=False) for own in levels), strict=True)
        shape, rows = tuple(map(len, labels)), np.moveaxis(values, place, 0)
        if math.prod(shape) * rows[0].size > MAX_LINKS:
            problem = f"its index spans more than the limit of {MAX_LINKS:,} values"
            raise InputError(f"{column.where(None)}: {problem}")
        row_at, repeat = first_rows(codes, shape)
        if repeat is not None:
            raise InputError(f"{column.where(None)}: has {label_text(axis.labels[repeat])} twice")
        nothing = np.full_like(rows[:1], "" if rows.dtype.kind == "U" else np.nan)
        spread = np.concatenate([rows, nothing])[row_at]
        values = np.moveaxis(spread, range(len(shape)), range(place, place + len(shape)))
        axes[place : place + 1] = map(Axis, axis.labels.names, labels)
    return column._replace(values=values, axes=tuple(axes))


def refuse_shuffled(source: str, axis: Axis, meaning: str) -> None:
    """Refuses unnamed numbers out of order, where an entry's position would give its `meaning`."""
    is_numbered = axis.name is None and axis.has_labels and axis.labels.dtype.kind in "iu"
    if is_numbered and not axis.labels.is_monotonic_increasing:
        raise InputError(
            f"{source}: has an unnamed index that is out of order, which may give each {meaning} "
            f"or be left from sorting; call rename_axis({meaning!r}) or reset_index(drop=True)"
        )


def holes(grid: Grid, telling: Collection[str]) -> NDArray[np.bool_]:
    """Where all those of the `telling` columns that span the grid are empty: rows that it lacks."""
    shape = grid.shape
    spanning = [c.values for q, c in grid.columns.items() if q in telling]
    empty = [v == "" if v.dtype.kind == "U" else np.isnan(v) for v in spanning if v.shape == shape]
    lacking = np.logical_and.reduce(empty) if empty else np.zeros(shape, bool)
    return np.asarray(lacking & ~lacking.all())


def table_of(grid: Grid, left_out: NDArray[np.bool_], labels: Mapping[int, Labels]) -> Table:
    """A row for each entry that is not left out. The axes in `labels` become columns."""
    flat, shape = np.flatnonzero(~left_out), grid.shape
    at = np.unravel_index(flat, shape)

    def where_row(row: int) -> str:
        return entry_at(grid.source, grid.axes, shape, flat[row])

    def where(column: Column, row: int | None) -> str:
        return entry_at(column.where(None), grid.axes, shape, None if row is None else flat[row])

    numbers, texts = {}, {}
    for quantity, column in grid.columns.items():
        values = np.broadcast_to(column.values, shape)[at]
        if column.unit == TEXT:
            texts[quantity] = labels_of(values)
        else:
            numbers[quantity] = column._replace(
                values=values, where=partial(where, column), axes=()
            )
    for place, (names, codes) in labels.items():
        used, codes = np.unique(codes[at[place]], return_inverse=True)
        texts[str(grid.axes[place].name)] = Labels([names[code] for code in used], codes)
    return Table(grid.source, numbers, texts, flat, where_row, "entry", "variable")
