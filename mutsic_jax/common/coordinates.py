"""Finds the settings that move together in a sweep's result."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def followers(result: "xr.Dataset", axis: Hashable) -> list[str]:
    """The other settings that vary along an axis, which is named for the first setting."""
    return [str(n) for n, own in result.coords.items() if own.dims == (axis,) and n != axis]
