"""Picks a cell's gains out of one node x node matrix, given each node's role."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.problem.axes import NODE_AXES, Axes, Reading, axis_names, order_of
from mutsic_jax.reading.formats.contents import Arrays, Column, Table
from mutsic_jax.reading.schema.arrangement import Arrangement, check_size, numbered
from mutsic_jax.reading.schema.node_numbers import matrix_rows
from mutsic_jax.reading.schema.nodes import Roles
from mutsic_jax.reading.schema.quantities import (
    NODE_GAIN,
    Quantities,
    convert,
    quantity_columns,
    required_gains,
)
from mutsic_jax.settings.radio import RadioSettings

# Who sends and who receives, for each gain in the uplink.
_ENDS = {
    "h_d": ("d1", "d2"),
    "h_b_d1": ("d1", "bs"),
    "h_b_d2": ("d2", "bs"),
    "h_d1_u": ("cu", "d1"),
    "h_d2_u": ("cu", "d2"),
    "h_b_u": ("cu", "bs"),
}


def _fitted(matrix: Column, roles: Roles, order: str) -> tuple[dict[str, int], Roles]:
    """The length of each of the matrix's axes, by their letters, and the roles' rows in it."""
    shape = matrix.values.shape
    if not {"S", "T"} <= set(order):
        raise SettingError("axes", "must name the sender and the receiver of a node x node matrix")
    if len(shape) == len(order) - 1:
        order = order.replace("R", "")
    nodes, given = len(roles.table.lines), dict(zip(order, shape, strict=False))
    is_square = len(shape) == len(order) and given["S"] == given["T"]
    if is_square and (places := matrix_rows(roles.table, given["S"])) is not None:
        nodes = given["S"]
        roles = roles._replace(rows={role: places[rows] for role, rows in roles.rows.items()})
    lengths = {"S": nodes, "T": nodes, "K": len(roles.cus)}
    if len(shape) != len(order) or any(
        lengths.get(axis, size) != size for axis, size in zip(order, shape, strict=True)
    ):
        expected = ", ".join(str(lengths.get(axis, axis)) for axis in order)
        cure = "; state another order as in --axes sender,receiver,realization" * (len(shape) > 2)
        if is_square and given["S"] > nodes:
            cure += "; list the others with the role unused"
        raise InputError(
            f"{matrix.where(None)}: has shape {list(shape)}, but [{expected}] is expected, since "
            f"{roles.source} lists {len(roles.table.lines):,} nodes{cure}"
        )
    return given, roles


def _entries(lengths: Mapping[str, int], roles: Roles, sender: str, receiver: str) -> NDArray[Any]:
    """The flat indices in the matrix of the gains from one role to another, over [D, K, N]."""
    at = {
        "S": roles.rows[sender],
        "T": roles.rows[receiver],
        "K": roles.rows["cu"].argsort(axis=1).argsort(axis=1),  # as the CUs stand in the matrix
        "R": np.arange(lengths.get("R", 1)).reshape(1, 1, -1),
    }
    return np.asarray(np.ravel_multi_index([at[axis] for axis in lengths], [*lengths.values()]))


def arrange_matrix(
    contents: Arrays | Table, roles: Roles, axes: Axes, settings: RadioSettings
) -> tuple[Quantities, Arrangement, list[NDArray[Any]]]:
    """A cell's gains from a matrix. Unused entries, such as the diagonal, may hold anything.

    The list has, for each gain that should be reciprocal, its flat indices over [direction, path].
    """
    columns = quantity_columns(contents, settings)
    matrix = columns[NODE_GAIN]
    lengths, roles = _fitted(matrix, roles, order_of(axes, NODE_AXES) or "RST")
    for quantity, column in columns.items():
        if quantity != NODE_GAIN and column.values.size > 1:
            raise InputError(
                f"{column.where(None)}: must be a scalar beside a node x node matrix; "
                f"if it is something else, add --ignore {column.name}"
            )
    count, sizes = lengths.get("R"), {"pair": len(roles.pairs), "cu": len(roles.cus)}
    sizes |= {"realization": count} if count else {}
    check_size(roles.source, *sizes.values())

    way = 1 if settings.direction == "uplink" else -1  # which a pair's own gain does not follow
    ends = {gain: both if gain == "h_d" else both[::way] for gain, both in _ENDS.items()}
    used = {gain: _entries(lengths, roles, *ends[gain]) for gain in required_gains(settings)}
    flat = np.concatenate([at.ravel() for at in used.values()])
    picked = matrix._replace(
        values=matrix.values.flat[flat],
        where=lambda index: matrix.where(None if index is None else int(flat[index])),
    )
    quantities = convert(contents.source, {**columns, NODE_GAIN: picked})
    values = {q: scalar.reshape(()) for q, scalar in quantities.values.items() if q != NODE_GAIN}
    parts = np.split(quantities.values[NODE_GAIN], np.cumsum([at.size for at in used.values()]))
    values |= {g: part.reshape(used[g].shape) for g, part in zip(used, parts, strict=False)}

    names = axis_names("".join(lengths), NODE_AXES)
    variables = {column.name: names if q == NODE_GAIN else () for q, column in columns.items()}
    reading = Reading(names, sizes, variables, axes is None and count == lengths["S"])
    labels = roles.pairs, roles.cus, numbered(*sizes.values())[2]
    # Once the user has said who sends, only a pair's one gain for both ways can mislead.
    compared = list(used) if axes is None else ["h_d"] * (settings.traffic == "two_way")
    both_ways = (np.stack([used[g], _entries(lengths, roles, *ends[g][::-1])]) for g in compared)
    paths = [entries.reshape(2, -1) for entries in both_ways]
    return quantities, Arrangement(values, *labels, reading=reading), paths
