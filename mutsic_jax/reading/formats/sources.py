"""Chooses the reader of whatever the user passed: a path, or an object in memory."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, Protocol

from mutsic_jax.channel.drawn import DrawnCells
from mutsic_jax.errors import InputError
from mutsic_jax.problem.link import Gains, Link
from mutsic_jax.reading.formats.array_files import open_variables
from mutsic_jax.reading.formats.contents import Arrays, Selector, Table
from mutsic_jax.reading.formats.python_objects import read_object
from mutsic_jax.reading.formats.table import read_table
from mutsic_jax.reading.formats.variables import read_fields, read_variables

_OWN_TYPES = {Link: "the link", Gains: "the gains", DrawnCells: "the cells"}


class NamedArrays(Protocol):
    """Arrays under names, as in a dict, a DataFrame or a Dataset."""

    def keys(self) -> Iterable[Any]:
        """The arrays' names."""

    def __getitem__(self, name: Any, /) -> Any: ...


class BareArray(Protocol):
    """One array on its own, such as a DataArray, which is read as a node x node matrix."""

    def __array__(self) -> Any: ...


def is_table(source: Any) -> bool:
    """Whether a source is a path to read as a table, which is any but an .npz or .mat file."""
    is_path = isinstance(source, str | os.PathLike)
    return is_path and Path(source).suffix.lower() not in (".npz", ".mat")


def own_type_name(source: Any) -> str:
    """What messages call a source of one of the package's types. Empty for any other."""
    return next((name for kind, name in _OWN_TYPES.items() if isinstance(source, kind)), "")


def read_source(
    source: Any,
    selector: Selector,
    encoding: str | None,
    name: str = "the arrays",
    keys: Collection[str] | None = None,
) -> Arrays | Table:
    """The selected contents of a source.

    Args:
        name: What messages call a mapping, a DataFrame or a Dataset.
        keys: The labels that make a table of such an object's columns. With None it is arrays.
    """
    if is_table(source):
        return read_table(Path(source), selector, encoding)
    if isinstance(source, str | os.PathLike):
        with open_variables(Path(source)) as variables:
            return read_variables(str(Path(source)), variables, selector)
    if isinstance(source, Link | Gains):
        return read_fields(own_type_name(source), source._asdict(), selector.required)
    if not hasattr(source, "keys"):
        raise InputError(
            "expected a path, a DataFrame, a Dataset, a mapping, a Link, Gains or drawn cells, "
            f"not {type(source).__name__}"
        )
    return read_object(name, source, selector, keys)
