"""Checks the inputs that list nodes: positions, and a node x node matrix."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats.contents import Table, warn
from mutsic_jax.reading.schema.node_matrix import NodeMatrix
from mutsic_jax.reading.schema.quantities import NODE_GAIN, required_gains
from mutsic_jax.settings.radio import RadioSettings

MAX_RANGE_M = 100_000
_RECIPROCAL_WITHIN_DB = 0.01


def check_range(table: Table, offsets_m: NDArray[Any]) -> None:
    """Refuses a node that is too far from the BS to be in its cell."""
    if (far := np.hypot.reduce(offsets_m, axis=0) > MAX_RANGE_M).any():
        problem = f"is more than {MAX_RANGE_M:,} m from the BS"
        raise InputError(f"{table.where(int(far.argmax()))}: {problem}")


def _warn_unless_reciprocal(matrix: NodeMatrix, gains: list[str]) -> None:
    column = matrix.columns[NODE_GAIN]
    there, back = (
        np.concatenate([matrix.entries(gain, reverse).ravel() for gain in gains])
        for reverse in (False, True)
    )
    one, other = column.values.flat[there], column.values.flat[back]
    with np.errstate(all="ignore"):
        gap_db = abs(one - other if column.unit else 10 * np.log10(one / other))
    gap_db[np.isnan(gap_db)] = 0  # no gain either way, or the way back is not given
    if count := np.count_nonzero(gap_db > _RECIPROCAL_WITHIN_DB):
        worst = int(gap_db.argmax())
        warn(
            column.where(int(there[worst])),
            f"is {one[worst]:g}, but {other[worst]:g} the other way; {count:,} of {len(there):,} "
            "gains are not reciprocal. Both ways of a pair got the gain from d1 to d2. "
            "Rows send, unless --axes puts receiver before sender",
        )


def warn_of_direction(matrix: NodeMatrix, settings: RadioSettings) -> None:
    """Warns where it matters which of a matrix's axes sends, and of an order that was assumed."""
    # Once the user has said who sends, only a pair's one gain for both ways can mislead.
    if not matrix.stated or settings.traffic == "two_way":
        _warn_unless_reciprocal(matrix, ["h_d"] if matrix.stated else required_gains(settings))
    if matrix.assumed:
        cure = "--axes realization,sender,receiver, or give --axes sender,receiver,realization"
        warn(matrix.source, f"the order of the axes was assumed; confirm it with {cure}")
