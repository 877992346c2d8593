"""Reads a cell from two inputs: a node x node matrix of gains, and a table of its nodes' roles."""

from typing import Any

from mutsic_jax.cell.given import Cell
from mutsic_jax.problem.axes import NODE_AXES, Axes
from mutsic_jax.reading.checks.complete_link import checked_link
from mutsic_jax.reading.checks.nodes import warn_of_direction
from mutsic_jax.reading.formats.contents import TEXT, Arrays, Table
from mutsic_jax.reading.formats.python_objects import has_labels, is_bare_array, opened
from mutsic_jax.reading.formats.sources import is_table, read_source
from mutsic_jax.reading.formats.text_matrix import MATRIX, read_matrix
from mutsic_jax.reading.nodes import NodeSource, read_nodes
from mutsic_jax.reading.schema.node_labels import matched_matrix
from mutsic_jax.reading.schema.node_matrix import arrange_matrix
from mutsic_jax.reading.schema.nodes import ROLE_NAMES, role_names, roles_of
from mutsic_jax.reading.schema.quantities import matrix_names
from mutsic_jax.reading.schema.renaming import Naming
from mutsic_jax.settings.radio import RadioSettings

_AXIS_LABELS = dict.fromkeys(NODE_AXES.values(), (TEXT,))


def _contents(
    source: Any, settings: RadioSettings, naming: Naming, encoding: str | None
) -> Arrays | Table:
    """What holds the matrix. One on its own has its own name, or else is called `matrix`."""
    if is_table(source):
        return read_matrix(source, matrix_names(settings, naming), encoding)
    source = opened(source)
    if is_bare_array(source) and not naming.keys() & set(getattr(source, "columns", ())):
        name = getattr(source, "name", None)
        source = {name if isinstance(name, str) and MATRIX not in naming else MATRIX: source}
    labels = _AXIS_LABELS if has_labels(source) else {}
    return read_source(source, matrix_names(settings, naming, labels), encoding)


def cell_of_matrix(
    source: Any,
    settings: RadioSettings,
    naming: Naming | None,
    encoding: str | None,
    axes: Axes,
    nodes: NodeSource,
) -> Cell:
    """The checked cell, or batch, that the roles in `nodes` pick out of a source's matrix."""
    of_roles, of_matrix = (Naming() if naming is None else naming).split(ROLE_NAMES)
    given = _contents(source, settings, of_matrix, encoding)
    table = read_nodes(nodes, role_names(of_roles), encoding, "the roles")

    contents, table, axes, realizations = matched_matrix(given, table, axes)
    quantities, arranged, paths = arrange_matrix(contents, roles_of(table), axes, settings)
    arranged = arranged._replace(realizations=realizations or arranged.realizations)

    link = checked_link(quantities, arranged, settings)
    warn_of_direction(contents, arranged, paths)
    return arranged.cell(link)
