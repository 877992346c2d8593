"""Reads pandas and xarray objects, and mappings, into the table or the arrays that a file gives.

Every column, variable, coordinate, dimension and index level is a name that may be selected. If
what is selected runs along one axis and has the labels that identify a row, it is a table.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from mutsic_jax.errors import InputError
from mutsic_jax.problem.labels import Axis, axes_of, is_labelled, label_text
from mutsic_jax.problem.number_types import is_instance
from mutsic_jax.reading.formats.contents import TEXT, Arrays, Name, Selector, Table, warn
from mutsic_jax.reading.formats.frames import are_columns, read_columns
from mutsic_jax.reading.formats.unit_attributes import check_unit
from mutsic_jax.reading.formats.variables import in_memory, load_selected

Entry = tuple[str, Any]  # a name and its values, which are None for a dimension with no labels


def is_frame(source: Any) -> bool:
    """Whether a source is a DataFrame with plain columns."""
    return is_instance(source, "pandas", "DataFrame") and source.columns.nlevels == 1


def opened(source: Any) -> Any:
    """A Polars or Arrow table as a DataFrame, and a mapping as a dict, loaded only once."""
    if is_instance(source, "polars", "DataFrame") or is_instance(source, "pyarrow", "Table"):
        import pandas as pd

        names = getattr(source, "column_names", source.columns)
        return pd.DataFrame({name: source[name].to_numpy() for name in names})
    is_mapping = isinstance(source, Mapping) and not is_instance(source, "xarray", "Dataset")
    return dict(source) if is_mapping else source


def is_bare_array(source: Any) -> bool:
    """Whether a source is one array. A DataFrame is one unless a column is named for gains."""
    if is_frame(source):
        return not any(str(name).lower().startswith(("gain", "h_")) for name in source.columns)
    if is_instance(source, "pandas", "Series"):
        return bool(source.index.nlevels > 1)
    return isinstance(source, list) or (hasattr(source, "shape") and not hasattr(source, "keys"))


def _variables(source: Any) -> list[Entry]:
    if is_frame(source):
        return [(str(name), column) for name, column in source.items()]
    # Columns of several levels, as `unstack` makes them, are a frame under each top name.
    keys = source.columns.unique(0) if is_instance(source, "pandas", "DataFrame") else source.keys()
    return [(str(key), source[key]) for key in keys]


def has_labels(source: Any) -> bool:
    """Whether any array of a mapping or a Dataset has a named or labelled axis, or coordinates."""
    arrays = (values for _, values in _variables(source)) if hasattr(source, "keys") else ()
    firsts = (own[0] if isinstance(own, list | tuple) and own else own for own in arrays)
    return any(is_labelled(axes_of(a)) or (_is_data_array(a) and len(a.coords)) for a in firsts)


def _is_data_array(values: Any) -> bool:
    return is_instance(values, "xarray", "DataArray")


def _coordinates(values: Any) -> Iterator[Entry]:
    """An array's coordinates and dimensions, or the named levels of its index."""
    if _is_data_array(values):
        yield from ((str(name), coordinate) for name, coordinate in values.coords.items())
        yield from ((str(dim), None) for dim in values.dims if dim not in values.coords)
    elif is_instance(values, "pandas", "Series", "DataFrame"):
        import pandas as pd

        for index in values.axes:
            for level, name in enumerate(index.names):
                if name is not None:
                    yield str(name), pd.Series(index.get_level_values(level), index)


def _spelt_alike(one: Any, other: Any) -> bool:
    ours, theirs = (np.ravel(np.asarray(values, object)) for values in (one, other))
    with suppress(TypeError):  # pandas' NA is neither equal nor unequal
        if np.array_equal(ours, theirs):
            return True
    return [*map(label_text, ours)] == [*map(label_text, theirs)]


def _rank(coordinate: Any) -> float:
    """Labels along a dimension outrank the bare dimension, and that a label it was cut at."""
    return 0.5 if coordinate is None else min(coordinate.ndim, 1)


def _coordinates_beside(source: Any, variables: Sequence[Entry]) -> list[Entry]:
    """Each coordinate once, unless a variable is a copy of it."""
    holders = [source] if is_frame(source) else [values for _, values in variables]
    coordinates: dict[str, Any] = {}
    for name, values in (entry for holder in holders for entry in _coordinates(holder)):
        if name not in coordinates or _rank(coordinates[name]) < _rank(values):
            coordinates[name] = values
    for name, values in variables:
        if name in coordinates and (
            coordinates[name] is None or _spelt_alike(values, coordinates[name])
        ):
            del coordinates[name]
    return list(coordinates.items())


def _check_cuts(source: str, variables: Mapping[str, Any], coordinate: str) -> None:
    """Refuses arrays that were cut at different labels of a dimension that none of them has."""
    cuts = {
        label_text(values[coordinate].values[()]): name
        for name, values in variables.items()
        if _is_data_array(values) and coordinate in values.coords
    }
    if len(cuts) > 1:
        sides = " and ".join(f"{name} is at {coordinate} {at}" for at, name in cuts.items())
        raise InputError(f"{source}: {sides}; select the same, or drop that coordinate")


def _recognised_axes(values: Any, meanings: Mapping[str, str]) -> tuple[Axis, ...]:
    """An array's axes, under the package's names where `meanings` has them."""
    axes = list(axes_of(values))
    for at, axis in enumerate(axes):
        if _is_data_array(values) and axis.name not in meanings:
            along = [n for n, c in values.coords.items() if c.dims == values.dims[at : at + 1]]
            if labels := [name for name in along if name in meanings]:
                import pandas as pd

                index = pd.MultiIndex.from_arrays([values[n].values for n in labels], names=labels)
                axis = Axis(labels[0], index if labels[1:] else index.get_level_values(0))
        if axis.labels is not None and axis.labels.nlevels > 1:
            names = [meanings.get(str(name), name) for name in axis.labels.names]
            axes[at] = Axis(", ".join(map(str, names)), axis.labels.set_names(names))
        else:
            axes[at] = axis._replace(name=meanings.get(str(axis.name), axis.name))
    return tuple(axes)


def _as_arrays(
    source: str, names: Mapping[str, Name], picked: Mapping[str, Any], selector: Selector
) -> Arrays:
    """Arrays, less the labels that their axes carry."""
    meanings = {name.written: quantity for quantity, name in names.items() if name.unit == TEXT}
    axes = {written: _recognised_axes(values, meanings) for written, values in picked.items()}
    carried = {
        level
        for axis in (axis for own in axes.values() for axis in own)
        for level in [axis.name, *getattr(axis.labels, "names", ())]
    }
    kept = {q: name for q, name in names.items() if not (name.unit == TEXT and q in carried)}
    variables = {n.written: in_memory(picked[n.written], axes[n.written]) for n in kept.values()}
    return load_selected(source, variables, kept, selector)


def _is_number(values: Any) -> bool:
    """Whether a variable is a single number. No large one is loaded to see that."""
    shape = [len(values)] if isinstance(values, list | tuple) else getattr(values, "shape", ())
    if is_instance(values, "pandas", "Series") or math.prod(shape) != 1:
        return False
    variable = in_memory(values, ())
    return variable.numeric and math.prod(variable.shape) == 1


def read_object(
    name: str, source: Any, selector: Selector, keys: Collection[str] | None
) -> Arrays | Table:
    """The selected contents of a DataFrame, a Dataset or a mapping, which messages call `name`.

    It is a table if it has columns of one length, and among them all the labels in `keys`.
    """
    variables = [*_variables(source), *_unknown_attributes(source, selector)]
    entries = [*variables, *_coordinates_beside(source, variables)]
    scalars = {written for written, values in variables if _is_number(values)}
    names = selector.select(name, [n for n, _ in entries], not is_frame(source), scalars)
    picked = {written: entries[position][1] for position, written, _ in names.values()}
    data = {n.written: picked[n.written] for n in names.values() if n.position < len(variables)}
    cuts = [n for n, own in picked.items() if n not in data and getattr(own, "ndim", 1) == 0]
    for _, written, unit in names.values():
        check_unit(f"{name}, variable {written}", picked[written], unit)
    for coordinate in cuts:
        _check_cuts(name, data, coordinate)
    _warn_of_attributes(name, source, selector)

    given = {
        q: own for q, own in names.items() if own.written in data or picked[own.written] is not None
    }
    has_keys = keys is not None and given.keys() >= set(keys)
    # What is left of a cell that was cut at a label has axes, and no rows.
    is_cut = bool(cuts) and not any(names[key].written in data for key in keys or () if has_keys)
    if has_keys and not is_cut and are_columns([picked[own.written] for own in given.values()]):
        return read_columns(name, given, picked, selector.empty)
    return _as_arrays(name, names, picked, selector)


def _attributes(source: Any) -> dict[str, Any]:
    """The attributes of a Dataset or a DataFrame, less those named as one of its variables."""
    has_any = is_instance(source, "xarray", "Dataset") or is_frame(source)
    return (
        {str(k): value for k, value in source.attrs.items() if k not in source} if has_any else {}
    )


def _unknown_attributes(source: Any, selector: Selector) -> list[Entry]:
    """Numbers under unknown names. Like a struct's fields, they are warned of and may be mapped."""
    return [
        (f"attrs.{key}", value)
        for key, value in _attributes(source).items()
        if isinstance(value, Real)
        and not isinstance(value, bool)
        and not selector.count([key, key.rpartition(".")[2]])
    ]


def _warn_of_attributes(name: str, source: Any, selector: Selector) -> None:
    for key in _attributes(source):
        if selector.count([key]):
            warn(name, f"its attribute {key} was not read; to use it, assign it as a variable")
