"""Reads columns in memory, such as a DataFrame's, as the table that their CSV file would be."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.problem.labels import Axis, Labelled, aligned, axes_of
from mutsic_jax.problem.number_types import is_instance
from mutsic_jax.reading.formats.contents import TEXT, Column, Name, Table, labels_of
from mutsic_jax.reading.formats.number_parsing import BadNumberError, decimal_mark, parse_numbers
from mutsic_jax.reading.formats.summary_rows import TAIL_ROWS, check_summary_rows
from mutsic_jax.reading.formats.variables import in_memory


def _is_series(values: Any) -> bool:
    return is_instance(values, "pandas", "Series")


def are_columns(arrays: Sequence[Any]) -> bool:
    """Whether arrays are scalars and vectors, with at least one vector and one axis among them."""
    shapes = {values.shape if _is_series(values) else in_memory(values).shape for values in arrays}
    names = {axis.name for values in arrays for axis in axes_of(values)}
    return max(map(len, shapes)) == 1 and len(names - {None}) <= 1


def _series(source: str, picked: Mapping[str, Any]) -> tuple[dict[str, Any], Axis]:
    """The columns as Series whose rows match, and their axis. Scalars fill a column."""
    import pandas as pd

    series, rows = {}, {}
    for name, values in picked.items():
        axes = axes_of(values) or (Axis(),)
        if not _is_series(values):
            array = in_memory(values).load()
            if array is None:
                raise InputError(f"{source}, column {name}: must be a plain array")
            values = pd.Series(np.ravel(array))
        series[name], rows[name] = values, Labelled(np.arange(len(values)), axes)
    orders, (axis,) = aligned(source, rows, dict.fromkeys(rows, (0,)), 1)
    count = max(map(len, orders.values()))
    if not all(map(len, orders.values())):
        raise InputError(f"{source}: has no rows")
    return {
        name: series[name]
        if len(order) == count and (np.diff(order) > 0).all()
        else series[name].take(np.resize(order, count))
        for name, order in orders.items()
    }, axis


def _numbers(column: Any, unit: str, where: Callable[[int | None], str]) -> NDArray[Any]:
    """A column in its own number type. Text is parsed as in a file, and what is missing is NaN."""
    variable = in_memory(column)
    values = variable.load()
    if np.iscomplexobj(values):
        raise InputError(f"{where(None)}: is complex; give the power gain abs(h)^2")
    if not (variable.numeric or variable.text) or variable.shape != column.shape:
        raise InputError(f"{where(None)}: must hold a number in each row, not {column.dtype}")
    if variable.numeric:
        return np.asarray(values)
    entries = [str(entry).strip() or "nan" for entry in values.tolist()]
    try:
        return parse_numbers(entries, unit, decimal_mark([(unit, entries)]))
    except BadNumberError as error:
        raise InputError(f"{where(entries.index(error.entry))}: {error}") from None


def read_columns(
    source: str, names: Mapping[str, Name], picked: Mapping[str, Any], empty: Mapping[str, float]
) -> Table:
    """The table of the columns in `picked`, which are there under their written names."""
    series, axis = _series(source, {n.written: picked[n.written] for n in names.values()})
    count = len(next(iter(series.values())))

    def where_row(row: int) -> str:
        return f"{source}, row {row}"

    def where(written: str, row: int | None) -> str:
        return f"{source if row is None else where_row(row)}, column {written}"

    columns, labels = {}, {}
    for quantity, (_, written, unit) in names.items():
        if unit == TEXT:
            labels[quantity] = labels_of(series[written])
            continue
        given = _numbers(series[written], unit, partial(where, written))
        values = given.astype(np.float64, copy=False)
        if quantity in empty:
            values = np.where(np.isnan(values), empty[quantity], values)
        columns[quantity] = Column(values, written, unit, partial(where, written), given.dtype.name)

    last = range(max(0, count - TAIL_ROWS), count)
    index = list(map(str, axis.labels[last.start :])) if axis.has_labels else [""] * len(last)
    tail = [[index[at], *(own.of(row) for own in labels.values())] for at, row in enumerate(last)]
    check_summary_rows({q: column.values for q, column in columns.items()}, tail, where_row)
    for quantity, text in labels.items():
        if text.names[0] == "" and quantity not in empty:
            written = names[quantity].written
            raise InputError(f"{where(written, int(np.argmin(text.codes)))}: is empty")
    return Table(source, columns, labels, np.arange(count), where_row, "row", row_axis=axis)
