"""Turns nodes' coordinates, in metres or in latitude and longitude, into metres from the BS."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats.contents import Table
from mutsic_jax.reading.schema.recogniser import Vocabulary
from mutsic_jax.reading.schema.roles import ROLE_LABELS

POSITION_NAMES: Vocabulary = {
    **ROLE_LABELS,
    "x": ("_m",),
    "y": ("_m",),
    "latitude": ("", "_deg"),
    "longitude": ("", "_deg"),
}
_WGS84_RADIUS_M = 6_378_137.0
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3


def east_north_m(
    latitude_deg: NDArray[Any], longitude_deg: NDArray[Any], origin: int
) -> NDArray[Any]:
    """East, north and up from one of the points, on the WGS 84 ellipsoid. Shape [3, point]."""
    latitude = np.radians(latitude_deg)
    longitude = np.radians(longitude_deg - longitude_deg[origin])
    normal_m = _WGS84_RADIUS_M / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    east = normal_m * np.cos(latitude) * np.sin(longitude)
    outward = normal_m * np.cos(latitude) * np.cos(longitude)
    polar = normal_m * (1 - _WGS84_ECCENTRICITY_SQUARED) * np.sin(latitude)
    outward, polar = outward - outward[origin], polar - polar[origin]
    sin, cos = np.sin(latitude[origin]), np.cos(latitude[origin])
    return np.stack([east, cos * polar - sin * outward, sin * polar + cos * outward])


def offsets_from_m(table: Table, origin: int) -> NDArray[Any]:
    """Each node's offset from the one in the row `origin`, over [2 or 3, node]."""
    columns = table.columns
    for column in columns.values():
        column.refuse(~np.isfinite(column.values), "is not a finite number")
    if columns.keys() == {"x", "y"}:
        return np.stack([columns[axis].values - columns[axis].values[origin] for axis in "xy"])
    if columns.keys() != {"latitude", "longitude"}:
        raise InputError(f"{table.source}: needs either x_m and y_m, or latitude and longitude")
    latitude, longitude = columns["latitude"], columns["longitude"]
    latitude.refuse(abs(latitude.values) > 90, "is not a latitude; are the columns swapped?")
    longitude.refuse(abs(longitude.values) > 360, "is not a longitude")
    return east_north_m(latitude.values, longitude.values, origin)
