"""Reads links and cells from whatever the user has: a file, a mapping, or the package's types."""

import os
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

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
from mutsic_jax.reading.checks.values import bad_values_first
from mutsic_jax.reading.formats.contents import Arrays, Table
from mutsic_jax.reading.formats.sources import NamedArrays, is_readable, is_table, read_source
from mutsic_jax.reading.formats.table import read_table
from mutsic_jax.reading.formats.variables import read_fields
from mutsic_jax.reading.schema.arrangement import arrange_rows, numbered
from mutsic_jax.reading.schema.array_axes import arrange_arrays, arrange_as_list
from mutsic_jax.reading.schema.broadcasting import broadcast_cell, broadcast_links
from mutsic_jax.reading.schema.node_matrix import arrange_matrix, fit_matrix, matrix_names
from mutsic_jax.reading.schema.quantities import convert, gain_names, quantity_columns
from mutsic_jax.reading.schema.recogniser import CELL_LABELS, Recogniser
from mutsic_jax.reading.schema.renaming import Naming
from mutsic_jax.reading.schema.roles import ROLE_LABELS, roles_of
from mutsic_jax.settings.radio import RadioSettings

Source: TypeAlias = str | os.PathLike[str] | NamedArrays | Link | Gains | DrawnCells
Nodes: TypeAlias = str | os.PathLike[str] | None

_OWN_TYPES = {Link: "the link", Gains: "the gains", DrawnCells: "the cells"}


class Links(NamedTuple):
    """Checked links, and how their axes were read if that mattered."""

    link: Link
    reading: Reading | None = None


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
    order = order_of(axes)

    names = gain_names(settings, naming, CELL_LABELS if is_table(source) else None)
    contents = _contents(source, names, encoding)

    quantities = convert(contents.source, quantity_columns(contents, settings))
    if isinstance(contents, Table):
        arranged = arrange_rows(contents, quantities)
    else:
        with bad_values_first(quantities, settings):
            is_link = isinstance(source, Link)
            arranged = broadcast_cell(quantities) if is_link else arrange_arrays(quantities, order)

    return arranged.cell(checked_link(quantities, arranged, settings))


def read_links(
    source: Source,
    settings: RadioSettings,
    naming: Naming | None,
    encoding: str | None,
    axes: Axes = None,
    nodes: Nodes = None,
    keep_shape: bool = False,
) -> Links:
    """Checked links. The package's own types keep their shape, and arrays do if that is asked."""
    _refuse_unused(source, naming, axes, nodes)
    if isinstance(source, Gains | DrawnCells):
        cell = read_cell(source, settings, None, None)
        return Links(jax.tree.map(lambda f: as_given(cell, f) if f.ndim else f, cell.link))
    if axes is not None or nodes is not None:
        cell = read_cell(source, settings, naming, encoding, axes, nodes)
        return _links_of_cell(cell, keep_shape)

    names = gain_names(settings, naming, {} if is_table(source) else None)
    contents = _contents(source, names, encoding)

    quantities = convert(contents.source, quantity_columns(contents, settings))
    with bad_values_first(quantities, settings):
        if isinstance(source, Link):
            arranged = broadcast_links(quantities)
        else:
            arranged = arrange_as_list(quantities, keep_shape) or arrange_arrays(quantities, None)

    link = checked_link(quantities, arranged, settings)
    return _links_of_cell(arranged.cell(link), keep_shape) if arranged.reading else Links(link)


def _cell_of_matrix(
    source: Source,
    settings: RadioSettings,
    naming: Naming | None,
    encoding: str | None,
    axes: Axes,
    nodes: Path,
) -> Cell:
    """A cell from two inputs: the table of the nodes' roles, and then their matrix of gains."""
    of_roles, of_matrix = (Naming() if naming is None else naming).split(ROLE_LABELS)
    role_names = Recogniser(ROLE_LABELS, ROLE_LABELS, of_roles, empty={"id": np.nan})
    roles = roles_of(read_table(nodes, role_names, encoding))
    contents = _contents(source, matrix_names(settings, of_matrix), encoding)

    columns = quantity_columns(contents, settings)
    matrix = fit_matrix(contents.source, columns, roles, axes)
    quantities, arranged = arrange_matrix(matrix, settings)

    link = checked_link(quantities, arranged, settings)
    warn_of_direction(matrix, settings)
    return arranged.cell(link)


def _cell_of_drawn(cells: DrawnCells, settings: RadioSettings) -> Cell:
    """The package made these gains, so they need only to be completed from the settings."""
    gains = {name: np.moveaxis(gain, 0, -1) for name, gain in with_both_axes(cells.gains).items()}
    link = build_link("the cells", gains, settings)
    cell = Cell(link, *numbered(*link.h_d1_u.shape))
    if cells.positions is None:
        return cell
    places = zip(cells.positions, (2, 2, 1), strict=True)
    return cell._replace(layout=Layout._make(Position(*np.expand_dims(p.T, a)) for p, a in places))


def _refuse_unused(source: Any, naming: Naming | None, axes: Axes, nodes: Nodes) -> None:
    own = next((name for kind, name in _OWN_TYPES.items() if isinstance(source, kind)), None)
    if naming and own:
        raise SettingError("rename", f"has no effect on {own}, whose names are fixed")
    for option, value in (("axes", axes), ("nodes", nodes)):
        if value is not None and (own or is_table(source)):
            problem = f"has no effect on {own or os.fspath(source)}"
            raise SettingError(option, f"{problem}; it is for .npz, .mat and mappings")


def _contents(source: Source, names: Recogniser, encoding: str | None) -> Arrays | Table:
    if isinstance(source, Link | Gains):
        own = _OWN_TYPES[Link if isinstance(source, Link) else Gains]
        return read_fields(own, source._asdict(), names.required)
    if not is_readable(source):
        raise InputError(
            "expected a path, a mapping of arrays, a Link, Gains or drawn cells, "
            f"not {type(source).__name__}"
        )
    return read_source(source, "the arrays", names, encoding)


def _links_of_cell(cell: Cell, keep_shape: bool) -> Links:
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

    return Links(jax.tree.map(arrange, cell.link), cell.reading)
