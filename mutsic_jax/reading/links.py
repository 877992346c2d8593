"""Reads links and cells from whatever the user has: a file, a mapping, or the package's types."""

import os
from pathlib import Path
from typing import Any, TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.given import Cell, as_given
from mutsic_jax.channel.drawn import DrawnCells, with_both_axes
from mutsic_jax.channel.layout import Layout, Position
from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.axes import Axes, Reading, order_of
from mutsic_jax.problem.link import Gains, Link
from mutsic_jax.reading.checks.complete_link import build_link, checked_link
from mutsic_jax.reading.checks.nodes import warn_of_direction
from mutsic_jax.reading.checks.values import check_values
from mutsic_jax.reading.formats.contents import Table
from mutsic_jax.reading.formats.sources import NamedArrays, is_table, own_type_name, read_source
from mutsic_jax.reading.formats.table import read_table
from mutsic_jax.reading.formats.text_matrix import read_matrix
from mutsic_jax.reading.schema.arrangement import (
    Arrangement,
    arrange_as_list,
    arrange_rows,
    broadcast_cell,
    broadcast_links,
    numbered,
)
from mutsic_jax.reading.schema.array_axes import arrange_arrays
from mutsic_jax.reading.schema.node_matrix import arrange_matrix
from mutsic_jax.reading.schema.nodes import ROLE_NAMES, role_names, roles_of
from mutsic_jax.reading.schema.quantities import convert, gain_names, matrix_names, quantity_columns
from mutsic_jax.reading.schema.renaming import Naming
from mutsic_jax.settings.radio import RadioSettings

Source: TypeAlias = str | os.PathLike[str] | NamedArrays | Link | Gains | DrawnCells
Nodes: TypeAlias = str | os.PathLike[str] | None


def read_cell(
    source: Source,
    settings: RadioSettings,
    naming: Naming | None,
    encoding: str | None,
    axes: Axes = None,
    nodes: Nodes = None,
) -> Cell:
    """A checked cell, or a batch of its realizations."""
    _refuse_unused(source, naming, axes, nodes)
    if isinstance(source, DrawnCells):
        return _cell_of_drawn(source, settings)
    if nodes is not None:
        return _cell_of_matrix(source, settings, naming, encoding, axes, Path(nodes))
    link, arranged = _read(source, settings, naming, encoding, as_cell=True, order=order_of(axes))
    return arranged.cell(link)


def read_links(
    source: Source,
    settings: RadioSettings,
    naming: Naming | None,
    encoding: str | None,
    axes: Axes = None,
    nodes: Nodes = None,
    keep_shape: bool = False,
) -> tuple[Link, Reading | None]:
    """Checked links, and how their axes were read if that mattered.

    The package's own types keep their shape. Arrays are flattened, unless `keep_shape` is set.
    """
    _refuse_unused(source, naming, axes, nodes)
    if isinstance(source, Gains | DrawnCells):
        cell = read_cell(source, settings, None, None)
        return jax.tree.map(lambda f: as_given(cell, f) if f.ndim else f, cell.link), None
    if axes is not None or nodes is not None:
        cell = read_cell(source, settings, naming, encoding, axes, nodes)
        return _links_of_cell(cell, keep_shape)
    link, arranged = _read(source, settings, naming, encoding, as_cell=False, keep_shape=keep_shape)
    return _links_of_cell(arranged.cell(link), keep_shape) if arranged.reading else (link, None)


def _read(
    source: Source,
    settings: RadioSettings,
    naming: Naming | None,
    encoding: str | None,
    as_cell: bool,
    order: str | None = None,
    keep_shape: bool = False,
) -> tuple[Link, Arrangement]:
    """A source's checked link and its arrangement, as a cell or else as separate links."""
    # Formats
    names = gain_names(settings, naming, is_table(source), as_cell)
    contents = read_source(source, names, encoding)

    # Schema
    quantities = convert(contents.source, quantity_columns(contents, settings))
    try:
        if isinstance(source, Link):
            arranged = broadcast_cell(quantities) if as_cell else broadcast_links(quantities)
        elif isinstance(contents, Table) and as_cell:
            arranged = arrange_rows(contents, quantities)
        else:
            listed = None if as_cell else arrange_as_list(quantities, keep_shape)
            arranged = listed or arrange_arrays(quantities, order)
    except InputError:
        if not isinstance(contents, Table):  # axes are told apart by values, so name a NaN first
            check_values(quantities, settings)
        raise

    # Checks
    return checked_link(quantities, arranged, settings), arranged


def _cell_of_matrix(
    source: Source,
    settings: RadioSettings,
    naming: Naming | None,
    encoding: str | None,
    axes: Axes,
    nodes: Path,
) -> Cell:
    """A cell from two inputs: a matrix of gains, and the table of its nodes' roles."""
    of_roles, of_matrix = (Naming() if naming is None else naming).split(ROLE_NAMES)
    read: Any = read_matrix if is_table(source) else read_source
    contents = read(source, matrix_names(settings, of_matrix), encoding)
    roles = roles_of(read_table(nodes, role_names(of_roles), encoding))

    quantities, arranged, paths = arrange_matrix(contents, roles, axes, settings)

    link = checked_link(quantities, arranged, settings)
    warn_of_direction(contents, arranged, paths)
    return arranged.cell(link)


def _cell_of_drawn(cells: DrawnCells, settings: RadioSettings) -> Cell:
    """The cell of a result of `draw`, whose gains need no checks. The settings complete it."""
    gains = {name: np.moveaxis(gain, 0, -1) for name, gain in with_both_axes(cells.gains).items()}
    link = build_link("the cells", gains, settings)
    cell = Cell(link, *numbered(*link.h_d1_u.shape))
    if cells.positions is None:
        return cell
    places = zip(cells.positions, (2, 2, 1), strict=True)
    return cell._replace(layout=Layout._make(Position(*np.expand_dims(p.T, a)) for p, a in places))


def _refuse_unused(source: Any, naming: Naming | None, axes: Axes, nodes: Nodes) -> None:
    own = own_type_name(source)
    if naming and own:
        raise SettingError("rename", f"has no effect on {own}, whose names are fixed")
    for option, value in (("axes", axes), ("nodes", nodes)):
        if value is not None and (own or (is_table(source) and nodes is None)):
            problem = f"has no effect on {own or os.fspath(source)}"
            raise SettingError(option, f"{problem}; it is for .npz, .mat and mappings")


def _links_of_cell(cell: Cell, keep_shape: bool) -> tuple[Link, Reading | None]:
    """A cell's links, listed with the CUs varying fastest, or else over the axes that it had."""
    shape, stored = link_shape(cell.link), cell.reading.axes if cell.reading else ()
    if "sender" in stored:
        stored = ("realization", "pair", "cu")[cell.realizations is None :]
    places = [("pair", "cu", "realization").index(axis) for axis in stored]

    def arrange(field: NDArray[Any]) -> NDArray[Any]:
        whole = np.broadcast_to(field, shape)
        if not keep_shape:
            return np.moveaxis(whole, -1, 0).ravel()
        return np.moveaxis(whole, places, range(len(places))).reshape([shape[at] for at in places])

    return jax.tree.map(arrange, cell.link), cell.reading
