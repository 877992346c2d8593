"""Interprets a table of nodes: which node each row is, and where it stands relative to the BS."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats.contents import TEXT, Table
from mutsic_jax.reading.schema.recogniser import Recogniser, Vocabulary
from mutsic_jax.reading.schema.renaming import Rename

ROLE_LABELS: Vocabulary = {"role": (TEXT,), "id": (TEXT,)}
ROLE_NAMES: Vocabulary = {**ROLE_LABELS, "node": (TEXT,)}
POSITION_NAMES: Vocabulary = {
    **ROLE_LABELS,
    "x": ("_m",),
    "y": ("_m",),
    "latitude": ("", "_deg"),
    "longitude": ("", "_deg"),
}
_ROLES = ("bs", "cu", "d1", "d2")
_UNUSED = "unused"
_WGS84_RADIUS_M = 6_378_137.0
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3


class Roles(NamedTuple):
    """The labels of the pairs and CUs, and each role's rows along its axis of [D, K, N].

    Attributes:
        table: What they were read from, with the rows of unused nodes.
    """

    source: str
    pairs: list[str]
    cus: list[str]
    rows: dict[str, NDArray[np.intp]]
    table: Table


def role_names(rename: Rename) -> Recogniser:
    """The recogniser of the table that gives the roles of a matrix's nodes."""
    return Recogniser(ROLE_NAMES, ROLE_LABELS, rename, empty={"id": np.nan, "node": np.nan})


def roles_of(table: Table) -> Roles:
    """The nodes of a table, which must have one BS and both devices of each pair."""
    rows: dict[str, dict[str, int]] = {role: {} for role in _ROLES}
    for row in map(int, np.argsort(table.labels["id"].codes, kind="stable")):
        role, label = table.labels["role"].of(row).lower(), table.labels["id"].of(row)
        if role == _UNUSED:
            continue
        if role not in rows:
            problem = f"{role!r} is not one of {', '.join(_ROLES)}, {_UNUSED}"
            raise InputError(f"{table.where(row)}, {table.column_word} role: {problem}")
        if not label and role != "bs":
            raise InputError(f"{table.where(row)}, {table.column_word} id: is empty")
        if rows[role].setdefault(label, row) != row:
            first = f"{table.line_word} {table.lines[rows[role][label]]}"
            raise InputError(f"{table.where(row)}: repeats {role} {label} of {first}")
    if len(rows["bs"]) != 1:
        raise InputError(f"{table.source}: needs one row with the role bs, not {len(rows['bs'])}")
    for role, partner in (("d1", "d2"), ("d2", "d1")):
        for label, row in rows[role].items():
            if label not in rows[partner]:
                raise InputError(f"{table.where(row)}: pair {label} has a {role} but no {partner}")
    along = {
        role: np.reshape(list(of_role.values()), (1, -1, 1) if role == "cu" else (-1, 1, 1))
        for role, of_role in rows.items()
    }
    return Roles(table.source, list(rows["d1"]), list(rows["cu"]), along, table)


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


def offsets_from_m(roles: Roles) -> NDArray[Any]:
    """Each node's offset from the BS, over [2 or 3, node]. An unused node's is zero."""
    table, origin = roles.table, roles.rows["bs"].item()
    is_used = np.isin(
        np.arange(len(table.lines)), np.concatenate([*roles.rows.values()], axis=None)
    )
    columns = {
        quantity: column._replace(values=np.where(is_used, column.values, column.values[origin]))
        for quantity, column in table.columns.items()
    }
    for column in columns.values():
        column.refuse(is_used & ~np.isfinite(column.values), "is not a finite number")
    if columns.keys() == {"x", "y"}:
        return np.stack([columns[axis].values - columns[axis].values[origin] for axis in "xy"])
    if columns.keys() != {"latitude", "longitude"}:
        raise InputError(f"{table.source}: needs either x_m and y_m, or latitude and longitude")
    latitude, longitude = columns["latitude"], columns["longitude"]
    latitude.refuse(abs(latitude.values) > 90, "is not a latitude; are the columns swapped?")
    longitude.refuse(abs(longitude.values) > 360, "is not a longitude")
    return east_north_m(latitude.values, longitude.values, origin)
