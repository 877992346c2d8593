"""Lays users' arrays out as a cell, or names the shape that was expected."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.problem.choices import MAX_LINKS, MAX_TERMINALS
from mutsic_jax.reading.quantities import QUANTITIES, REQUIRED, Column


def check_size(source: str, pairs: int, cus: int, realizations: int) -> None:
    """Refuses a cell that is past a limit."""
    for count, what in ((pairs, "pairs"), (cus, "CUs")):
        if not 1 <= count <= MAX_TERMINALS:
            raise InputError(
                f"{source}: has {count:,} {what}; it needs from 1 to {MAX_TERMINALS:,}"
            )
    if pairs * cus * realizations > MAX_LINKS:
        raise InputError(
            f"{source}: {realizations:,} realizations of {pairs:,} pairs and {cus:,} CUs pass the "
            f"limit of {MAX_LINKS:,} links"
        )


def _cross_gain(columns: Mapping[str, Column]) -> str:
    """The gain whose shape is the cell's. A one-way pair may have only the second."""
    return "h_d1_u" if "h_d1_u" in columns else "h_d2_u"


def axis_sizes(source: str, columns: Mapping[str, Column]) -> dict[str, int]:
    """The sizes of D and K, and of R if there is a realization axis, as a cross gain gives them."""
    gauge = columns[_cross_gain(columns)]
    cross, direct, uplink = gauge.values, columns["h_d"].values, columns["h_b_u"].values
    shape = cross.shape
    if cross.ndim < 2 and cross.size == direct.size * uplink.size:
        shape = (direct.size, uplink.size)
    elif cross.ndim == 2 and shape == direct.shape and shape[1] > 1 and uplink.size == shape[0]:
        shape = (*shape, 1)  # MATLAB drops the last axis of [R, D, 1]
    elif cross.ndim == 2 and shape[::-1] == (direct.size, uplink.size) != shape:
        raise InputError(
            f"{gauge.where(None)}: has shape {list(shape)}, but [D, K] = "
            f"{list(shape[::-1])} is expected; transpose it"
        )
    if len(shape) not in (2, 3):
        raise InputError(
            f"{gauge.where(None)}: has shape {list(shape)}, but [D, K] or [R, D, K] is expected"
        )
    sizes = dict(zip("RDK"[-len(shape) :], shape, strict=True))
    check_size(source, sizes["D"], sizes["K"], sizes.get("R", 1))
    return sizes


def _layouts(quantity: str, batch: bool) -> list[str]:
    """The axes that a quantity may have. Where two fit alike, a batch prefers its own axis."""
    own = QUANTITIES[quantity].axes.split(" or ")
    if quantity not in REQUIRED:
        own = list(dict.fromkeys(["", *own, "DK"]))
    return ["R" + axes for axes in own if axes] + own if batch else own


def lay_out(
    quantity: str, columns: Mapping[str, Column], values: NDArray[Any], sizes: Mapping[str, int]
) -> NDArray[Any]:
    """Moves a column's converted values to the cell's axes. Axes of length 1 are ignored."""

    def long_axes(shape: Any) -> list[int]:
        return [size for size in shape if size != 1]

    column, layouts = columns[quantity], _layouts(quantity, "R" in sizes)
    fits = [
        axes
        for axes in layouts
        if long_axes(sizes[axis] for axis in axes) == long_axes(values.shape)
    ]
    if not fits:
        shapes = (
            f"[{', '.join(axes)}] = {[sizes[a] for a in axes]}" if axes else "a scalar"
            for axes in layouts
        )
        raise InputError(
            f"{column.where(None)}: has shape {list(values.shape)}, but {' or '.join(shapes)} is "
            f"expected, going by {_cross_gain(columns)}"
        )
    if ({"D", "K"} <= set(fits) or {"RD", "RK"} <= set(fits)) and np.any(values != values.flat[0]):
        raise InputError(
            f"{column.where(None)}: could be per pair or per CU, since D = K; give it as [D, K]"
        )
    return np.moveaxis(
        values.reshape([sizes[axis] if axis in fits[0] else 1 for axis in "RDK"]), 0, -1
    )
