"""Reads positions: a table in metres or in latitude and longitude, or GeoJSON points."""

from pathlib import Path

from mutsic_jax.channel.layout import Layout, Position
from mutsic_jax.reading.checks.nodes import check_range
from mutsic_jax.reading.formats.geojson import is_geojson, read_points
from mutsic_jax.reading.formats.table import read_table
from mutsic_jax.reading.schema.arrangement import check_size
from mutsic_jax.reading.schema.nodes import POSITION_NAMES, ROLE_LABELS, offsets_from_m, roles_of
from mutsic_jax.reading.schema.recogniser import Recogniser
from mutsic_jax.reading.schema.renaming import Rename


def read_positions(
    path: Path, rename: Rename, encoding: str | None
) -> tuple[Layout, list[str], list[str]]:
    """The layout around the BS, and the labels of the pairs and of the CUs."""
    if is_geojson(path):
        table = read_points(path, lambda: Recogniser(ROLE_LABELS, ROLE_LABELS, rename), encoding)
    else:
        table = read_table(path, Recogniser(POSITION_NAMES, ROLE_LABELS, rename), encoding)

    roles = roles_of(table)
    check_size(table.source, len(roles.pairs), len(roles.cus))
    offsets_m = offsets_from_m(table, roles.rows["bs"].item())

    check_range(table, offsets_m)
    places = (Position(*offsets_m[:2, roles.rows[role]]) for role in ("d1", "d2", "cu"))
    return Layout(*places), roles.pairs, roles.cus
