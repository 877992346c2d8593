"""One order of the axes of users' arrays, and which shapes fit it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.reading.schema.quantities import GAINS, QUANTITIES


def long_axes(shape: Iterable[int]) -> list[int]:
    """A shape without its axes of length 1."""
    return [size for size in shape if size != 1]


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
