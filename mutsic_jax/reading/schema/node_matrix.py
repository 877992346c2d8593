"""Picks a cell's gains out of one node x node matrix, given each node's role."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.problem.axes import NODE_AXES, Axes, Reading, axis_names, order_of
from mutsic_jax.problem.units import RATIO
from mutsic_jax.reading.formats.contents import Column
from mutsic_jax.reading.schema.arrangement import Arrangement, check_size, numbered
from mutsic_jax.reading.schema.quantities import (
    GAINS,
    LINK_NUMBERS,
    NODE_GAIN,
    Quantities,
    convert,
    required_gains,
    settled_quantities,
)
from mutsic_jax.reading.schema.recogniser import Recogniser
from mutsic_jax.reading.schema.renaming import Rename
from mutsic_jax.reading.schema.roles import Roles
from mutsic_jax.settings.radio import RadioSettings

# Who sends and who receives, for each gain.
_ENDS = {
    "h_d": ("d1", "d2"),
    "h_b_d1": ("d1", "bs"),
    "h_b_d2": ("d2", "bs"),
    "h_d1_u": ("cu", "d1"),
    "h_d2_u": ("cu", "d2"),
    "h_b_u": ("cu", "bs"),
}


class NodeMatrix(NamedTuple):
    """An input that holds a matrix of gains between nodes, and perhaps scalars.

    Attributes:
        sizes: The length of each of the matrix's axes, by their letters and in their order.
        stated: Whether the user stated that order.
    """

    source: str
    columns: Mapping[str, Column]
    roles: Roles
    sizes: dict[str, int]
    stated: bool

    @property
    def assumed(self) -> bool:
        """Whether the realizations might as well be along another axis."""
        return not self.stated and self.sizes.get("R") == self.sizes["S"]

    def entries(self, gain: str, reverse: bool = False) -> NDArray[np.intp]:
        """The flat indices of one gain over [D, K, N], or of the same paths in `reverse`."""
        sender, receiver = _ENDS[gain][::-1] if reverse else _ENDS[gain]
        rows, shape = self.roles.rows, tuple(self.sizes.values())
        at = {
            "S": rows[sender],
            "T": rows[receiver],
            "K": rows["cu"].argsort(axis=1).argsort(axis=1),  # in the order of the CUs' rows
            "R": np.arange(self.sizes.get("R", 1))[None, None],
        }
        return np.asarray(np.ravel_multi_index([at[axis] for axis in self.sizes], shape))


def matrix_names(settings: RadioSettings, rename: Rename) -> Recogniser:
    """The recogniser of a matrix, and of the scalars that may stand beside it."""
    scalars = {quantity: units for quantity, units in LINK_NUMBERS.items() if quantity not in GAINS}
    vocabulary = {NODE_GAIN: tuple(RATIO.convert), **scalars}
    return Recogniser(vocabulary, [NODE_GAIN], rename, settled=settled_quantities(settings))


def fit_matrix(source: str, columns: Mapping[str, Column], roles: Roles, axes: Axes) -> NodeMatrix:
    """A matrix in the stated order of axes or the usual one, which must fit its shape."""
    shape, order = columns[NODE_GAIN].values.shape, order_of(axes, NODE_AXES) or "RST"
    if not {"S", "T"} <= set(order):
        raise SettingError("axes", "must name the sender and the receiver of a node x node matrix")
    if len(shape) == len(order) - 1:
        order = order.replace("R", "")
    nodes = sum(rows.size for rows in roles.rows.values())
    lengths = {"S": nodes, "T": nodes, "K": len(roles.cus)}
    if len(shape) != len(order) or any(
        lengths.get(axis, size) != size for axis, size in zip(order, shape, strict=True)
    ):
        expected = ", ".join(str(lengths.get(axis, axis)) for axis in order)
        cure = "; state another order as in --axes sender,receiver,realization" * (len(shape) > 2)
        raise InputError(
            f"{columns[NODE_GAIN].where(None)}: has shape {list(shape)}, but [{expected}] is "
            f"expected, since {roles.source} lists {nodes:,} nodes{cure}"
        )
    for quantity, column in columns.items():
        if quantity != NODE_GAIN and column.values.size > 1:
            raise InputError(
                f"{column.where(None)}: must be a scalar beside a node x node matrix; "
                f"if it is something else, add --ignore {column.name}"
            )
    return NodeMatrix(source, columns, roles, dict(zip(order, shape, strict=True)), bool(axes))


def arrange_matrix(matrix: NodeMatrix, settings: RadioSettings) -> tuple[Quantities, Arrangement]:
    """The entries that the model needs, so that the others and the diagonal may hold anything."""
    source, columns, roles, lengths, _ = matrix
    count, sizes = lengths.get("R"), {"pair": len(roles.pairs), "cu": len(roles.cus)}
    sizes |= {"realization": count} if count else {}
    check_size(roles.source, *sizes.values())

    whole, used = columns[NODE_GAIN], {g: matrix.entries(g) for g in required_gains(settings)}
    flat = np.concatenate([at.ravel() for at in used.values()])
    picked = whole._replace(
        values=whole.values.flat[flat],
        where=lambda index: whole.where(None if index is None else int(flat[index])),
    )
    quantities = convert(source, {**columns, NODE_GAIN: picked})
    values = {q: scalar.reshape(()) for q, scalar in quantities.values.items() if q != NODE_GAIN}
    parts = np.split(quantities.values[NODE_GAIN], np.cumsum([at.size for at in used.values()]))
    values |= {g: part.reshape(used[g].shape) for g, part in zip(used, parts, strict=False)}

    names = axis_names("".join(lengths), NODE_AXES)
    variables = {column.name: names if q == NODE_GAIN else () for q, column in columns.items()}
    reading = Reading(names, sizes, variables, matrix.assumed)
    labels = roles.pairs, roles.cus, numbered(*sizes.values())[2]
    return quantities, Arrangement(values, *labels, reading=reading)
