"""Lays a sweep's result out in columns: the settings along its axes, and their values."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr


def followers(result: "xr.Dataset", axis: Hashable) -> list[str]:
    """The other settings that vary along an axis, which is named for the first setting."""
    return [str(n) for n, own in result.coords.items() if own.dims == (axis,) and n != axis]


def settings_along(result: "xr.Dataset", axes: Sequence[str]) -> list[str]:
    """Each axis, followed by the settings that move with it."""
    return [name for axis in axes for name in (axis, *followers(result, axis))]


def spread(result: "xr.Dataset", name: str, dimensions: Sequence[str]) -> NDArray[Any]:
    """A variable or coordinate over these dimensions, flat, with the last varying fastest."""
    sizes = {dimension: result.sizes[dimension] for dimension in dimensions}
    return result[name].variable.set_dims(sizes).to_numpy().ravel()
