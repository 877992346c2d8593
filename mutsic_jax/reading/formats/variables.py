"""Loads the variables of an array file or a mapping. Sizes are checked before any data is read."""

import math
from collections.abc import Callable, Container, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.problem.choices import MAX_LINKS
from mutsic_jax.reading.formats.contents import TEXT, Arrays, Column, Selector

MAX_VALUES = 4 * MAX_LINKS  # over all the variables that are read
MAX_STRUCT_DEPTH = 16  # a struct that lies deeper is not opened


class Variable(NamedTuple):
    """What an input declares of a variable, and how to load it. A sparse one loads as dense."""

    shape: tuple[int, ...]
    numeric: bool
    load: Callable[[], Any]
    text: bool = False
    sparse: bool = False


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


def in_memory(values: Any) -> Variable:
    """A Python object as a variable. Every array that a user passes comes through here."""
    try:
        array = np.asarray(values)
    except ValueError:  # ragged
        return NOT_AN_ARRAY
    kind = array.dtype.kind
    return Variable(array.shape, kind in "iufc", lambda: array, kind in "UOT")


def _entry(variable: str, shape: tuple[int, ...], index: int | None) -> str:
    if index is None or not shape:
        return variable
    return f"{variable}{[*map(int, np.unravel_index(index, shape))]}"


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
        values = np.asarray(values, np.float64 if variable.numeric else str)
        columns[name] = Column(
            values, name, None, partial(_entry, f"{prefix} {name}", values.shape)
        )
    return columns


def read_variables(source: str, variables: Mapping[str, Variable], selector: Selector) -> Arrays:
    """The variables that the selector picks, by quantity."""
    scalars = {name for name, own in variables.items() if own.numeric and math.prod(own.shape) == 1}
    names = selector.select(source, list(variables), structs=True, scalars=scalars)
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
    for column in columns.values():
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
