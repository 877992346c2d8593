"""Loads the variables of an array file or a mapping. Sizes are checked before any data is read."""

import math
from collections.abc import Callable, Container, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.problem.choices import MAX_LINKS
from mutsic_jax.problem.labels import Axis, axes_of, is_labelled
from mutsic_jax.problem.number_types import NotAnArrayError, unwrapped
from mutsic_jax.reading.formats.contents import TEXT, Arrays, Column, Name, Selector

MAX_VALUES = 4 * MAX_LINKS  # over all the variables that are read
MAX_STRUCT_DEPTH = 16  # a struct that lies deeper is not opened


class Variable(NamedTuple):
    """What an input declares of a variable, and how to load it. A sparse one loads as dense.

    Attributes:
        axes: As in `Column`.
        missing: Which entries are masked, None or NA. They load as NaN, or as empty text.
    """

    shape: tuple[int, ...]
    numeric: bool
    load: Callable[[], Any]
    text: bool = False
    sparse: bool = False
    axes: tuple[Axis, ...] = ()
    missing: NDArray[np.bool_] | None = None


NOT_AN_ARRAY = Variable((), False, lambda: None)


def dense(
    shape: tuple[int, ...], values: NDArray[Any], rows: NDArray[Any], starts: NDArray[Any]
) -> NDArray[Any]:
    """The full matrix of MATLAB's compressed sparse columns, which may end in unused room."""
    from scipy.sparse import csc_array

    count = int(starts[-1])
    values = values[:count].astype(complex if np.iscomplexobj(values) else float)
    matrix = csc_array((values, rows[:count].astype(np.int64), starts.astype(np.int64)), shape)
    matrix.check_format()  # or a damaged index would write outside the array
    if (np.diff(matrix.indptr) < 0).any():  # which SciPy does not check if there are no entries
        raise ValueError("a sparse matrix's columns are out of order")
    return np.asarray(matrix.toarray())


def in_memory(values: Any, axes: tuple[Axis, ...] | None = None) -> Variable:
    """A Python object as a variable. Every array that a user passes comes through here."""
    try:
        array, missing = unwrapped(values)
    except NotAnArrayError:
        return NOT_AN_ARRAY
    numeric, text = array.dtype.kind in "iufc", array.dtype.kind in "UOT"
    if missing is not None and (numeric or text):
        array = np.where(missing, np.nan if numeric else "", array)
    axes = axes_of(values) if axes is None else axes
    is_given = values is not None
    return Variable(array.shape, numeric and is_given, lambda: array, text, False, axes, missing)


def _entry(name: str, shape: tuple[int, ...], missing: Any, index: int | None) -> str:
    if index is None:
        return name
    place = [*map(int, np.unravel_index(index, shape))] if shape else ""
    is_missing = missing is not None and missing.flat[index]
    return f"{name}{place}{' (masked or missing)' * bool(is_missing)}"


def _load(
    prefix: str, variables: Mapping[str, Variable], labels: Container[str] = ()
) -> dict[str, Column]:
    """The variables as columns that have no unit yet. Only `labels` may be text."""
    total = 0
    for name, variable in variables.items():
        total += math.prod(variable.shape)
        if not (variable.numeric or (variable.text and name in labels)):
            raise InputError(f"{prefix} {name}: must be a plain array of numbers")
        if math.prod(variable.shape) > MAX_LINKS or total > MAX_VALUES:
            raise InputError(
                f"{prefix} {name}: its shape {list(variable.shape)} passes the limit of "
                f"{MAX_LINKS:,} values in one variable and {MAX_VALUES:,} in all"
            )
    columns = {}
    for name, variable in variables.items():
        values = np.asarray(variable.load())
        if np.iscomplexobj(values):
            raise InputError(f"{prefix} {name}: is complex; give the power gain abs(h)^2")
        if values.size == 0:
            raise InputError(f"{prefix} {name}: is empty")
        columns[name] = Column(
            np.asarray(values, np.float64 if variable.numeric else str),
            name,
            None,
            partial(_entry, f"{prefix} {name}", values.shape, variable.missing),
            values.dtype.name,
            variable.axes,
        )
    return columns


def read_variables(source: str, variables: Mapping[str, Variable], selector: Selector) -> Arrays:
    """The variables that the selector picks, by quantity."""
    scalars = {name for name, own in variables.items() if own.numeric and math.prod(own.shape) == 1}
    names = selector.select(source, list(variables), structs=True, scalars=scalars)
    return load_selected(source, variables, names, selector)


def _filled(column: Column, variable: Variable, empty: float) -> Column:
    """Gives missing entries the value of a table's empty ones. Labelled arrays have NaN there."""
    missing = np.isnan(column.values) if is_labelled(variable.axes) else variable.missing
    if missing is None:
        return column
    return column._replace(values=np.where(missing, empty, column.values))


def load_selected(
    source: str, variables: Mapping[str, Variable], names: Mapping[str, Name], selector: Selector
) -> Arrays:
    """The variables with the `names` that the selector has picked, by quantity."""
    picked = {name.written: variables[name.written] for name in names.values()}
    labels = [name.written for name in names.values() if name.unit == TEXT]
    for quantity, (_, written, unit) in names.items():
        if not (quantity in selector.required or unit == TEXT or picked[written].numeric):
            raise InputError(
                f"{source}, variable {written}: must be a plain array of numbers; "
                f"if it is something else, add --ignore {written}"
            )
    loaded = _load(f"{source}, variable", picked, labels)
    columns = {q: loaded[name.written]._replace(unit=name.unit) for q, name in names.items()}
    for quantity, column in columns.items():
        if quantity in selector.empty and column.unit != TEXT:
            columns[quantity] = _filled(column, picked[column.name], selector.empty[quantity])
        if picked[column.name].sparse and "_db" in str(column.unit):
            column.refuse(
                column.values == 0,
                "is a gap in a sparse matrix, which in dB could mean no link or 0 dB; "
                "save it in linear units, or as a full matrix with its gaps filled in",
            )
    return Arrays(source, columns)


def read_fields(source: str, fields: Mapping[str, Any], required: Container[str]) -> Arrays:
    """The fields of a `Link` or of `Gains`, by their names. An optional one may be None."""
    given = {n: in_memory(f) for n, f in fields.items() if f is not None or n in required}
    return Arrays(source, _load(f"{source}, field", given))
