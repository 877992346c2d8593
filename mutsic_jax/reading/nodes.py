"""Reads a table with a row for each node, of positions or of roles, from a file or an object."""

import os
from pathlib import Path
from typing import TypeAlias

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats.contents import Selector, Table
from mutsic_jax.reading.formats.files import check_file
from mutsic_jax.reading.formats.python_objects import opened
from mutsic_jax.reading.formats.sources import NamedArrays, is_table, read_source
from mutsic_jax.reading.formats.table import read_table
from mutsic_jax.reading.schema.grid import grid_by_labels, holes, table_of, unstacked

NodeSource: TypeAlias = str | os.PathLike[str] | NamedArrays


def read_nodes(source: NodeSource, selector: Selector, encoding: str | None, name: str) -> Table:
    """The selected columns, by node. Messages call an object in memory by `name`."""
    if isinstance(source, str | os.PathLike):
        if not is_table(source):
            check_file(Path(source))
            cure = "save them as CSV or .xlsx, or in Python pass them as a mapping"
            raise InputError(f"{source}: holds arrays, but {name} must be a table; {cure}")
        return read_table(Path(source), selector, encoding)
    if not hasattr(source := opened(source), "keys"):
        kinds = "a path, a DataFrame, a Dataset or a mapping"
        raise InputError(f"{name} must be {kinds}, not {type(source).__name__}")
    contents = read_source(source, selector, encoding, name, selector.required)
    if isinstance(contents, Table):
        return contents
    # As a Dataset over role and id has it, with NaN where there is no such node.
    if not contents.columns:
        raise InputError(f"{name}: must have each node's role and id, side by side")
    grid = grid_by_labels(name, {q: unstacked(c) for q, c in contents.columns.items()}, ())
    labels = {at: grid.labels(at) for at, axis in enumerate(grid.axes) if axis.has_labels}
    if len(grid.axes) != 2 or {grid.axes[at].name for at in labels} != set(selector.required):
        raise InputError(f"{name}: must have a value for each node, and its role and id")
    return table_of(grid, holes(grid, grid.columns), labels)
