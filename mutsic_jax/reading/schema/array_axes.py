"""Arranges users' arrays by the order of axes that was stated, or else by the documented one.

Shapes alone can fit several orders. A more plausible rival is refused, and an equal one reported.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.problem.axes import CELL_AXES, Reading, axis_names
from mutsic_jax.reading.schema.arrangement import Arrangement, check_size, long_axes, numbered
from mutsic_jax.reading.schema.quantities import DRAWN_MARK, GAINS, QUANTITIES, Quantities

DOCUMENTED_ORDER = "RDK"


class AxisOrder(NamedTuple):
    """One way to read the axes of the cross gains, which those of the other arrays follow.

    Attributes:
        letters: Among R, D and K. Without R it is one realization. A missing D or K has length 1.
        shape: The length of each axis.
    """

    letters: str
    shape: tuple[int, ...]

    @property
    def sizes(self) -> dict[str, int]:
        """The length of D, K and R."""
        return dict.fromkeys("DKR", 1) | dict(zip(self.letters, self.shape, strict=True))

    def allowed(self, quantity: str) -> list[str]:
        """The axes that a quantity may have, the more usual first."""
        is_gain = quantity in GAINS
        own = [*([] if is_gain else [""]), *QUANTITIES[quantity].axes.split(" or "), "DK"]
        if "R" in self.letters:
            own = [*("R" + axes for axes in own if axes), *own, *([] if is_gain else ["R"])]
        return list(dict.fromkeys("".join(a for a in self.letters if a in axes) for axes in own))

    def fits(self, quantity: str, values: NDArray[Any]) -> list[str]:
        """The allowed axes that fit an array's shape. Those that mean the same count once."""
        sizes = self.sizes
        fits = [
            axes
            for axes in self.allowed(quantity)
            if long_axes(sizes[axis] for axis in axes) == long_axes(values.shape)
        ]
        if values.ndim == len(self.letters) == 3:  # its axes of length 1 show which it lacks
            fits = [
                axes
                for axes in fits
                if values.shape == tuple(sizes[a] if a in axes else 1 for a in self.letters)
            ] or fits
        if quantity == "h_b_u":
            fits = [axes for axes in fits if not self.varies_by_pair(values, axes)] or fits
        distinct: dict[str, NDArray[Any]] = {}
        for axes in fits:
            placed = self.place(values, axes)
            if not any(np.all(placed == other) for other in distinct.values()):
                distinct[axes] = placed
        return list(distinct)

    def place(self, values: NDArray[Any], axes: str) -> NDArray[Any]:
        """An array with these axes, rearranged over the engine's [D, K, N]."""
        order, sizes = self.letters + "".join(a for a in "DKR" if a not in self.letters), self.sizes
        stored = values.reshape([sizes[axis] if axis in axes else 1 for axis in order])
        return stored.transpose([order.index(axis) for axis in "DKR"])

    def varies_by_pair(self, values: NDArray[Any], axes: str) -> bool:
        """Whether an array with these axes differs from one pair to another."""
        placed = self.place(values, axes)
        return bool(np.any(placed != placed[:1]))

    def misfit(self, values: Mapping[str, NDArray[Any]]) -> str | None:
        """The first quantity whose shape does not fit this order."""
        return next((q for q, array in values.items() if not self.fits(q, array)), None)

    def describe(self, axes: str) -> str:
        """Some axes and their lengths, as a message shows them."""
        return f"[{', '.join(axes)}] = {[self.sizes[a] for a in axes]}" if axes else "a scalar"


def _cross_gain(arrays: Quantities) -> str:
    """The cross gain whose shape is the cell's. A one-way pair may have only the second."""
    present = (name for name in ("h_d1_u", "h_d2_u") if name in arrays.values)
    return max(present, key=lambda name: arrays.values[name].ndim)


def _flag(order: AxisOrder) -> str:
    return f"--axes {','.join(axis_names(order.letters))}"


def _orders(arrays: Quantities, letters: str) -> list[AxisOrder]:
    """Each way in which the cross gains may have the axes of an order, less those they lack."""
    cross = arrays.values[_cross_gain(arrays)]
    two = letters if len(letters) == 2 else letters.replace("R", "")
    if cross.ndim < 2:
        return [AxisOrder(two, each) for each in dict.fromkeys([(cross.size, 1), (1, cross.size)])]
    if cross.ndim == 2:  # MATLAB drops a last axis of length 1
        return [AxisOrder(axes, cross.shape) for axes in dict.fromkeys([two, letters[:2]])]
    return [AxisOrder(letters, cross.shape)] if cross.ndim == len(letters) else []


def _unstated_orders(arrays: Quantities, letters: str) -> list[AxisOrder]:
    """The orders to try if none is stated. A batch with one CU must be [R, D] throughout."""
    cross, direct, uplink = (arrays.values[q] for q in (_cross_gain(arrays), "h_d", "h_b_u"))
    one_cu = cross.ndim == 2 and direct.shape == cross.shape and uplink.size == len(cross)
    as_batch, orders = one_cu and cross.shape[1] > 1, _orders(arrays, letters)
    return [o for o in orders if {"D", "K"} <= set(o.letters) or (o.letters == "RD" and as_batch)]


def _implausibility(arrays: Quantities, order: AxisOrder) -> tuple[int, bool]:
    """How many unlikely things an order implies, and whether a batch must then share a gain.

    A CU's gain to the BS does not depend on the pair, and fading that differs from channel to
    channel hardly stays the same through a batch.
    """
    gains = {q: order.fits(q, arrays.values[q])[0] for q in GAINS if q in arrays.values}
    shared = [q for q, axes in gains.items() if order.sizes["R"] > 1 and "R" not in axes]
    frozen = any(
        QUANTITIES[q].axes == "D" and "K" in gains[q] and arrays.values[q].ndim < 3 for q in shared
    )
    by_pair = order.varies_by_pair(arrays.values["h_b_u"], gains["h_b_u"])
    return by_pair + frozen, bool(shared) and len(order.letters) == 3


def _fitting(arrays: Quantities) -> dict[AxisOrder, tuple[int, bool]]:
    """All orders that fit the shapes, with their implausibility, the most plausible first."""
    permuted = map("".join, itertools.permutations(DOCUMENTED_ORDER))
    orders = dict.fromkeys(o for letters in permuted for o in _unstated_orders(arrays, letters))
    rank = {o: _implausibility(arrays, o) for o in orders if not o.misfit(arrays.values)}
    return dict(sorted(rank.items(), key=lambda item: item[1]))


def _alike(arrays: Quantities, one: AxisOrder, other: AxisOrder) -> bool:
    return one.sizes == other.sizes and all(
        np.equal(*(order.place(array, order.fits(q, array)[0]) for order in (one, other))).all()
        for q, array in arrays.values.items()
    )


def _fitting_of(arrays: Quantities, orders: list[AxisOrder]) -> list[AxisOrder]:
    """Those of the orders that fit the shapes. If none does, the refusal names any that would."""
    if fit := [order for order in orders if not order.misfit(arrays.values)]:
        return fit
    quantity, cure = _cross_gain(arrays), "if the axes have another order, state it with --axes"
    shape, usual = arrays.values[quantity].shape, ("h_d", "h_b_u")
    if fitting := _fitting(arrays):
        best = min(fitting.values())
        flags = dict.fromkeys(_flag(order) for order, rank in fitting.items() if rank == best)
        cure = f"the shapes would fit {' or '.join(flags)}"
    if not orders:
        expected = "an axis for each of pair, cu and perhaps realization is expected"
    elif orders[0].letters == "DK" and (
        shape[::-1] == tuple(arrays.values[q].size for q in usual) != shape
    ):
        expected = f"[D, K] = {list(shape[::-1])} is expected; transpose it"
    else:
        quantity = str(orders[0].misfit(arrays.values))
        allowed = " or ".join(map(orders[0].describe, orders[0].allowed(quantity)))
        expected = f"{allowed} is expected, going by {arrays.columns[_cross_gain(arrays)].name}"
        if quantity not in GAINS:
            cure += f"; if it is something else, add --ignore {arrays.columns[quantity].name}"
    raise InputError(
        f"{arrays.columns[quantity].where(None)}: has shape {list(arrays.values[quantity].shape)}, "
        f"but {expected}; {cure}"
    )


def _stated_order(arrays: Quantities, letters: str) -> AxisOrder:
    first, *others = _fitting_of(arrays, _orders(arrays, letters))
    for other in others:
        if not _alike(arrays, first, other):
            cure = (
                "give the cross gains two axes"
                if first.letters == other.letters
                else f"name just the axes that they have: {_flag(first)} or {_flag(other)}"
            )
            raise InputError(
                f"{arrays.source}: the gains could be {first.describe(first.letters)} or "
                f"{other.describe(other.letters)}; {cure}"
            )
    return first


def _refuse_lookalikes(arrays: Quantities, order: AxisOrder) -> None:
    """Refuses what would be a cell with gains for each channel, but is as likely something else."""
    gains = {q: arrays.values[q] for q in GAINS if q in arrays.values}
    own = [gain for quantity, gain in gains.items() if QUANTITIES[quantity].axes == "D"]
    if 1 in order.shape and gains["h_b_u"].size > 1 and any(gain.size > 1 for gain in own):
        raise InputError(
            f"{arrays.source}: the gains are vectors of one length, as solve takes them; a cell "
            "needs [D, K] cross gains, and one pair's gains on each channel need --axes"
        )
    batch, (rows, columns) = AxisOrder("RD", order.shape), order.shape
    wide = any(gain.shape == order.shape for gain in own)
    as_matlab_saves = wide and rows == columns > 1 and gains["h_b_u"].shape == (rows, 1)
    if as_matlab_saves and not batch.misfit(arrays.values):
        raise InputError(
            f"{arrays.source}: could be a square cell with gains for each channel, or a batch with "
            f"one CU; state {_flag(order)}, --axes cu,pair or {_flag(batch)}"
        )


def _documented_order(arrays: Quantities) -> tuple[AxisOrder, list[AxisOrder]]:
    """The documented order, and its rivals: others as plausible that would give other links."""
    order = _fitting_of(arrays, _unstated_orders(arrays, DOCUMENTED_ORDER))[0]
    if order.letters == "DK":
        _refuse_lookalikes(arrays, order)
    fitting = _fitting(arrays)
    rivals = [
        other
        for other, rank in fitting.items()
        if other != order and rank <= fitting[order] and not _alike(arrays, order, other)
    ]
    if rivals and fitting[rivals[0]][0] < fitting[order][0]:
        best = (_flag(rival) for rival in rivals if fitting[rival] == fitting[rivals[0]])
        raise InputError(
            f"{arrays.source}: the gains fit {' or '.join(best)} better than the usual "
            f"{_flag(order)}; state which it is"
        )
    return order, rivals


def _axes_of(arrays: Quantities, order: AxisOrder, quantity: str, stated: bool) -> list[str]:
    """The axes that a quantity is read with, followed by any others that fit its shape."""
    fits = order.fits(quantity, arrays.values[quantity])
    where = arrays.columns[quantity].where(None)
    if any("K" not in axes and axes.replace("D", "K") in set(fits) - {axes} for axes in fits):
        whole = ", ".join(order.letters if "R" in fits[0] else order.letters.replace("R", ""))
        raise InputError(f"{where}: could be per pair or per CU, since D = K; give it as [{whole}]")
    if stated and len(fits) > 1:
        raise InputError(
            f"{where}: could be {' or '.join(map(order.describe, fits))}; give it all of "
            f"[{', '.join(order.letters)}], with length 1 or copies along an axis that it lacks"
        )
    return fits


def _assumptions(
    arrays: Quantities, order: AxisOrder, rivals: list[AxisOrder], axes: Mapping[str, list[str]]
) -> Iterator[str]:
    # Hardly anyone puts realizations between pairs and CUs, and any batch with R = D could.
    if likely := [rival for rival in rivals if rival.letters not in ("DRK", "KRD")]:
        yield (
            f"the shapes do not tell the order of the axes, so {order.describe(order.letters)} was "
            f"assumed; confirm it with {_flag(order)}, or give {' or '.join(map(_flag, likely))}"
        )
    elif order.varies_by_pair(arrays.values["h_b_u"], axes["h_b_u"][0]):
        yield (
            f"{arrays.columns['h_b_u'].name} differs from pair to pair if it is "
            f"{order.describe(axes['h_b_u'][0])}; confirm that with {_flag(order)}"
        )
    if unsure := [
        f"{arrays.columns[q].name} as [{', '.join(fits[0])}] and not [{', '.join(fits[1])}]"
        for q, fits in axes.items()
        if len(fits) > 1
    ]:
        yield f"read {', '.join(unsure)}; to be sure, give all of [R, D, K]"


class AxesByShape(NamedTuple):
    """The order that plain arrays are read in, each one's `axes`, and what that assumes."""

    order: AxisOrder
    axes: dict[str, str]
    assumed: bool
    assumptions: list[str]


def axes_by_shape(arrays: Quantities, stated: str | None) -> AxesByShape:
    """The axes of a cell's arrays. `Gains` and files of `draw` have the documented order."""
    rivals: list[AxisOrder] = []
    drawn, own_type = DRAWN_MARK in arrays.columns, arrays.columns["h_d"].unit is None
    known = (own_type or drawn) and stated in (None, DOCUMENTED_ORDER)
    if known:  # what is drawn is a batch, even if MATLAB has dropped the axis of its one CU
        order = _fitting_of(arrays, _unstated_orders(arrays, DOCUMENTED_ORDER))[-1 if drawn else 0]
    elif stated is not None:
        order = _stated_order(arrays, stated)
    else:
        order, rivals = _documented_order(arrays)
    check_size(arrays.source, *order.sizes.values())
    axes = {q: _axes_of(arrays, order, q, bool(stated) and not known) for q in arrays.values}
    return AxesByShape(
        order,
        {quantity: fits[0] for quantity, fits in axes.items()},
        bool(rivals) or (not known and any(len(fits) > 1 for fits in axes.values())),
        [] if known or stated else list(_assumptions(arrays, order, rivals, axes)),
    )


def arrange_arrays(arrays: Quantities, stated: str | None) -> Arrangement:
    """Plain arrays as a cell or a batch."""
    order, axes, assumed, assumptions = axes_by_shape(arrays, stated)
    sizes = {CELL_AXES[a]: n for a, n in order.sizes.items() if a != "R" or a in order.letters}
    variables = {arrays.columns[q].name: axis_names(own) for q, own in axes.items()}
    reading = Reading(axis_names(order.letters), sizes, variables, assumed)
    return Arrangement(
        {q: order.place(arrays.values[q], own) for q, own in axes.items()},
        *numbered(*sizes.values()),
        reading=None if arrays.columns["h_d"].unit is None else reading,
        assumptions=assumptions,
    )
