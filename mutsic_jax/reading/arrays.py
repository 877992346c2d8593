"""Reads the known variables of an .npz or .mat file. Sizes are checked before any data is read."""

import math
import zipfile
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from mutsic_jax.errors import InputError
from mutsic_jax.problem.choices import MAX_LINKS
from mutsic_jax.problem.link import LINK_FIELDS
from mutsic_jax.reading.names import TEXT, Recogniser
from mutsic_jax.reading.quantities import Column
from mutsic_jax.reading.rows import check_file

ARRAY_SUFFIXES = (".npz", ".mat")
MAX_VALUES = 4 * MAX_LINKS  # over all the variables that are read

_MATLAB_NUMBERS = {"double", "single"} | {
    f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)
}


class _Variable(NamedTuple):
    """What a file declares of a variable, and how to load it."""

    shape: tuple[int, ...]
    numeric: bool
    load: Callable[[], Any]
    text: bool = False


@contextmanager
def _npz(path: Path) -> Iterator[dict[str, _Variable]]:
    with zipfile.ZipFile(path) as archive:

        def load(member: str) -> Any:
            with archive.open(member) as file:
                return npy.read_array(file, allow_pickle=False)

        variables = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    first = npy.read_magic(file) == (1, 0)
                    shape, _, dtype = (
                        npy.read_array_header_1_0 if first else npy.read_array_header_2_0
                    )(file)
                variables[member[:-4]] = _Variable(
                    shape, dtype.kind in "iufc", partial(load, member), dtype.kind == "U"
                )
        yield variables


@contextmanager
def _mat_v5(path: Path) -> Iterator[dict[str, _Variable]]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        return loadmat(path, variable_names=[name])[name]

    yield {
        name: _Variable(shape, kind in _MATLAB_NUMBERS, partial(load, name))
        for name, shape, kind in whosmat(path)
    }


@contextmanager
def _mat_v73(path: Path) -> Iterator[dict[str, _Variable]]:
    import h5py

    def load(dataset: Any) -> Any:
        values = dataset[()].T  # MATLAB stores columns first
        if dataset.attrs.get("MATLAB_empty"):
            return np.empty(0)
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    def describe(file: Any, name: str) -> _Variable:
        # Only data that is stored in this file is read, never a link to another.
        item = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return _Variable((), False, lambda: None)
        kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
        numeric = kind in _MATLAB_NUMBERS and item.dtype.itemsize <= 16
        return _Variable(item.shape[::-1], numeric, partial(load, item))

    with h5py.File(path, "r") as file:
        yield {name: describe(file, name) for name in file}


def _load(
    source: str, variables: Mapping[str, _Variable], labels: Container[str] = ()
) -> dict[str, Column]:
    """The variables as columns that have no unit yet. Only `labels` may be text."""
    total = 0
    for written, (shape, numeric, _, text) in variables.items():
        total += math.prod(shape)
        if not (numeric or (text and written in labels)):
            raise InputError(f"{source} {written}: must be a plain array of numbers")
        if math.prod(shape) > MAX_LINKS or total > MAX_VALUES:
            raise InputError(
                f"{source} {written}: its shape {list(shape)} passes the limit of "
                f"{MAX_LINKS:,} values in one variable and {MAX_VALUES:,} in all"
            )

    def where(written: str, shape: tuple[int, ...], index: int | None) -> str:
        entry = (
            "" if index is None or not shape else str([*map(int, np.unravel_index(index, shape))])
        )
        return f"{source} {written}{entry}"

    columns = {}
    for written, variable in variables.items():
        values = np.asarray(variable.load())
        locate = partial(where, written, values.shape)
        if np.iscomplexobj(values):
            raise InputError(f"{locate(None)}: is complex; give the power gain abs(h)^2")
        if values.size == 0:
            raise InputError(f"{locate(None)}: is empty")
        as_read = np.asarray(values, np.float64 if variable.numeric else str)
        columns[written] = Column(as_read, None, locate)
    return columns


def _columns(
    source: str, variables: Mapping[str, _Variable], recogniser: Recogniser, required: Iterable[str]
) -> dict[str, Column]:
    names = recogniser.match(source, list(variables), required)
    labels = [name.written for name in names.values() if name.unit == TEXT]
    loaded = _load(
        f"{source}, variable", {n.written: variables[n.written] for n in names.values()}, labels
    )
    return {q: loaded[name.written]._replace(unit=name.unit) for q, name in names.items()}


def read_arrays(path: Path, recogniser: Recogniser, required: Iterable[str]) -> dict[str, Column]:
    """The known variables of a file. Nothing is ever unpickled."""
    start = check_file(path)
    if path.suffix.lower() == ".npz":
        reader = _npz
    else:
        is_hdf5 = b"\x89HDF" in (start[:4], start[512:516])
        reader = _mat_v73 if is_hdf5 else _mat_v5
    try:
        with reader(path) as variables:
            return _columns(str(path), variables, recogniser, required)
    except (InputError, Warning):
        raise
    except Exception as error:  # these libraries have no one error for a damaged file
        raise InputError(f"{path}: is not a readable {path.suffix} file ({error})") from None


def _in_memory(values: Any) -> _Variable:
    try:
        array = np.asarray(values)
    except ValueError:  # ragged
        return _Variable((), False, lambda: None)
    return _Variable(
        array.shape, array.dtype.kind in "iufc", lambda: array, array.dtype.kind in "UOT"
    )


def from_mapping(
    source: str, arrays: Mapping[str, Any], recogniser: Recogniser, required: Iterable[str]
) -> dict[str, Column]:
    """The same for arrays that are already in memory."""
    return _columns(
        source, {str(name): _in_memory(arrays[name]) for name in arrays}, recogniser, required
    )


def from_fields(
    source: str, fields: Mapping[str, Any], required: Container[str]
) -> dict[str, Column]:
    """The same for the fields of a `Link`, whose names and units are known."""
    given = {
        name: _in_memory(values)
        for name, values in fields.items()
        if values is not None or name in required
    }
    loaded = _load(f"{source}, field", given)
    return {LINK_FIELDS[name].stem(name): column for name, column in loaded.items()}
