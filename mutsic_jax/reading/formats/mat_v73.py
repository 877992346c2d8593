"""Lists and loads the arrays of a MATLAB file of version 7.3, which is HDF5."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import h5py
import numpy as np

from mutsic_jax.reading.formats.variables import MAX_STRUCT_DEPTH, NOT_AN_ARRAY, Variable, dense

_NUMBERS = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
_MATLABS_OWN = ("#refs#", "#subsystem#")


def _member(group: Any, name: str) -> Any:
    """A group's member, or None if its data is stored in another file."""
    item = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
    return None if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual) else item


def _class(item: Any) -> str:
    return "" if item is None else np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()


def _holds_numbers(item: Any) -> bool:
    return (
        isinstance(item, h5py.Dataset)
        and item.shape is not None
        and item.dtype.itemsize <= 16
        and (item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag"))
    )


def _joined(values: Any) -> Any:
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _load(dataset: Any) -> Any:
    if dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    return _joined(dataset[()].T)  # MATLAB stores columns first


def _load_sparse(group: Any, shape: tuple[int, int]) -> Any:
    if not math.prod(shape):
        return np.empty(0)
    starts = group["jc"][()]
    if not starts.any():  # then the other two are not stored
        return np.zeros(shape)
    parts = [_member(group, name) for name in ("data", "ir")]
    if starts[-1] > math.prod(shape) or not all(_holds_numbers(p) and p.ndim == 1 for p in parts):
        raise ValueError("a sparse matrix is damaged")
    values, rows = (part[: int(starts[-1])] for part in parts)
    return dense(shape, _joined(values), rows, starts)


def _array(item: Any) -> Variable:
    if _class(item) not in _NUMBERS:
        return NOT_AN_ARRAY
    if _holds_numbers(item):
        return Variable(item.shape[::-1], True, partial(_load, item))
    if isinstance(item, h5py.Group) and "MATLAB_sparse" in item.attrs:
        starts = _member(item, "jc")
        if _holds_numbers(starts) and starts.ndim == 1:
            shape = (int(item.attrs["MATLAB_sparse"]), starts.size - 1)
            if min(shape) >= 0:
                return Variable(shape, True, partial(_load_sparse, item, shape), sparse=True)
    return NOT_AN_ARRAY


def _is_scalar_struct(item: Any) -> bool:
    """Whether an item is one struct. In an array of them, a field is references with no class."""
    if not isinstance(item, h5py.Group) or _class(item) != "struct" or not len(item):
        return False
    field = _member(item, next(iter(item)))
    listed = isinstance(field, h5py.Dataset) and h5py.check_ref_dtype(field.dtype)
    return not listed or "MATLAB_class" in field.attrs


def list_variables(group: Any, within: tuple[str, ...] = ()) -> Iterator[tuple[str, Variable]]:
    """Each variable of an open file with its name, and each field of a scalar struct."""
    for name in group:
        item, names = _member(group, name), (*within, name)
        if _is_scalar_struct(item) and len(names) <= MAX_STRUCT_DEPTH:
            yield from list_variables(item, names)
        elif name not in _MATLABS_OWN:
            yield ".".join(names), _array(item)
