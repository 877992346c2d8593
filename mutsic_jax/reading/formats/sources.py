"""Chooses the reader of a path or a mapping."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

from mutsic_jax.reading.formats.array_files import open_variables
from mutsic_jax.reading.formats.contents import Arrays, Selector, Table
from mutsic_jax.reading.formats.table import read_table
from mutsic_jax.reading.formats.variables import in_memory, read_variables


class NamedArrays(Protocol):
    """Arrays under names, as in a dict or a DataFrame."""

    def keys(self) -> Iterable[Any]:
        """The arrays' names."""

    def __getitem__(self, name: Any, /) -> Any: ...


def is_table(source: Any) -> bool:
    """Whether a source is the path of a file, and not of an array file."""
    is_path = isinstance(source, str | os.PathLike)
    return is_path and Path(source).suffix.lower() not in (".npz", ".mat")


def is_readable(source: Any) -> bool:
    """Whether a source is a path or a mapping."""
    return isinstance(source, str | os.PathLike) or hasattr(source, "keys")


def read_source(source: Any, name: str, selector: Selector, encoding: str | None) -> Arrays | Table:
    """The selected contents of a file, or of a mapping that messages call by `name`."""
    if is_table(source):
        return read_table(Path(source), selector, encoding)
    if isinstance(source, str | os.PathLike):
        with open_variables(Path(source)) as variables:
            return read_variables(str(Path(source)), variables, selector)
    return read_variables(name, {str(key): in_memory(source[key]) for key in source}, selector)
