"""Matches a node x node matrix that has dimension names or labels to the table of roles.

The result is a plain matrix and a table that numbers its rows, as two files would give them.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mutsic_jax.errors import InputError
from mutsic_jax.problem.axes import NODE_AXES, Axes, axis_names, order_of
from mutsic_jax.problem.labels import Axis, is_labelled, is_sorted
from mutsic_jax.reading.formats.contents import TEXT, Arrays, Column, Labels, Table, warn
from mutsic_jax.reading.schema.grid import (
    axis_labels,
    entry_at,
    refuse_shuffled,
    stated_names,
    unstacked,
)
from mutsic_jax.reading.schema.quantities import NODE_GAIN

_ENDS = ("sender", "receiver")
_CURE = "give the roles a column node with each one's label in the matrix"


class NodeMatrix(NamedTuple):
    """A matrix with its roles, its order of axes, and its realizations' labels if it has any."""

    contents: Arrays
    roles: Table
    axes: Axes
    realizations: list[str] | None = None


def _texts(source: str, axis: Axis) -> list[str]:
    names, codes = axis_labels(source, axis)
    return [names[code] for code in codes]


def _column(table: Table, quantity: str) -> list[str]:
    return [table.labels[quantity].of(row) for row in range(len(table.lines))]


def _at_labels(matrix: Column, place: int, own: Sequence[str], wanted: Sequence[str]) -> Column:
    """A matrix with the wanted labels along an axis, and NaN at any that it lacks."""
    import pandas as pd

    at = pd.Index(own).get_indexer(wanted)
    values = matrix.values.take(at, place)
    np.moveaxis(values, place, 0)[at < 0] = np.nan
    axes = [*matrix.axes[:place], Axis(matrix.axes[place].name, pd.Index(wanted))]
    axes += matrix.axes[place + 1 :]
    where = partial(entry_at, matrix.where(None), axes, values.shape)
    return matrix._replace(values=values, axes=tuple(axes), where=where)


def _axis_names(matrix: Column, axes: Axes) -> tuple[list[str], Axes]:
    """The name of each axis, and the order as far as the user has stated it, in either way."""
    own = [str(axis.name) for axis in matrix.axes]
    if (order := order_of(axes, NODE_AXES)) is not None:
        return stated_names(matrix, axis_names(order, NODE_AXES), NODE_AXES), axes
    rest = [name for name in ("realization", *_ENDS) if name not in own]
    unknown = [at for at, name in enumerate(own) if name not in NODE_AXES.values()]
    names = list(own)
    for at, name in zip(reversed(unknown), reversed(rest), strict=False):
        names[at] = name
    return names, names if len(unknown) < len(own) else None


def _node_keys(roles: Table, nodes: Sequence[str], axis: Axis) -> list[str] | None:
    """Each listed node's label in the matrix, or None if the roles go by its rows."""
    is_numbered = axis.labels.dtype.kind in "iuf"
    if "node" in roles.labels:
        keys = _column(roles, "node")
        lacking = [row for row, key in enumerate(keys) if key not in nodes]
        are_rows = not is_numbered and len(lacking) == len(keys) and "".join(keys).isdigit()
        if lacking and not are_rows:
            problem = f"the matrix has no node {keys[lacking[0]]!r}"
            raise InputError(f"{roles.where(lacking[0])}: {problem}; {_CURE}")
        return None if are_rows else keys
    index, ids = roles.row_axis, _column(roles, "id")
    keys = _texts(roles.source, index) if index.has_labels and index.labels.is_unique else [""]
    if set(keys) <= set(nodes):
        return keys
    if is_numbered and is_sorted(axis.labels):
        return None
    is_same = [ours == theirs for ours, theirs in zip(ids, nodes, strict=False) if ours in nodes]
    if is_numbered or not all(is_same):
        raise InputError(f"{roles.source}: the matrix's labels are in another order; {_CURE}")
    if not is_same:
        warn(roles.source, f"was matched to the matrix by position, not by its labels; {_CURE}")
    return None


def _by_node(matrix: Column, roles: Table, places: Sequence[int]) -> tuple[Column, Table]:
    """Gives senders and receivers one order, and the roles their rows in that."""
    source = matrix.where(None)
    labelled = [matrix.axes[at] for at in places if matrix.axes[at].has_labels]
    if not labelled:
        return matrix, roles
    ends = [
        _texts(source, matrix.axes[at]) if matrix.axes[at].labels is not None else []
        for at in places
    ]
    first = _texts(source, labelled[0])
    for end, at in enumerate(places):
        if not matrix.axes[at].has_labels and set(ends[end]) != set(first):
            if matrix.values.shape[at] != len(first):
                return matrix, roles  # whose shape is refused
            ends[end] = first
    nodes = list(dict.fromkeys([*ends[0], *ends[1]]))
    if set(ends[0]).isdisjoint(ends[1]):
        raise InputError(f"{source}: its senders and receivers share no label; label them alike")
    lead = matrix.axes[places[0]] if nodes != first else labelled[0]
    if (keys := _node_keys(roles, nodes, lead)) is not None:
        nodes = [node for node in nodes if node in set(keys)]
        rows = Labels(list(map(str, range(len(nodes)))), np.array([*map(nodes.index, keys)]))
        roles = roles._replace(labels={**roles.labels, "node": rows})
    for at, own in zip(places, ends, strict=True):
        matrix = _at_labels(matrix, at, own, nodes)
    return matrix, roles


def _by_channel(matrix: Column, roles: Table, place: int) -> Column:
    """Puts the channels, which are labelled with the CUs' ids, in the order of the CUs' rows."""
    ids, own = _column(roles, "id"), _texts(matrix.where(None), matrix.axes[place])
    rows = [row for row, role in enumerate(_column(roles, "role")) if role.lower() == "cu"]
    if "node" in roles.labels:
        rows.sort(key=lambda row: roles.labels["node"].codes[row])
    if lacking := [ids[row] for row in rows if ids[row] not in own]:
        raise InputError(f"{matrix.where(None)}: has no cu {lacking[0]}; label them with their ids")
    return _at_labels(matrix, place, own, [ids[row] for row in rows])


def matched_matrix(contents: Any, roles: Table, axes: Axes) -> NodeMatrix:
    """Applies a matrix's dimension names and labels. A plain one stays as it is."""
    matrix, realizations = unstacked(contents.columns[NODE_GAIN]), None
    if is_labelled(matrix.axes):
        names, axes = _axis_names(matrix, axes)
        if set(names) >= set(_ENDS):
            matrix, roles = _by_node(matrix, roles, [names.index(end) for end in _ENDS])
        for place, (name, axis) in enumerate(zip(names, matrix.axes, strict=False)):
            if axis.has_labels and name == "cu":
                matrix = _by_channel(matrix, roles, place)
            elif axis.has_labels and name == "realization":
                realizations = _texts(contents.source, axis)
    if "node" not in roles.labels:
        refuse_shuffled(roles.source, roles.row_axis, "node")
    columns = {q: column for q, column in contents.columns.items() if column.unit != TEXT}
    contents = Arrays(contents.source, columns | {NODE_GAIN: matrix})
    return NodeMatrix(contents, roles, axes, realizations)
