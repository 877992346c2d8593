"""Reads positions: a table in metres or in latitude and longitude, or GeoJSON points."""

import os
from functools import partial
from pathlib import Path

import numpy as np

from mutsic_jax.channel.layout import Layout, Position
from mutsic_jax.reading.checks.nodes import check_range
from mutsic_jax.reading.formats.geojson import is_geojson, read_points
from mutsic_jax.reading.nodes import NodeSource, read_nodes
from mutsic_jax.reading.schema.arrangement import check_size
from mutsic_jax.reading.schema.nodes import POSITION_NAMES, ROLE_LABELS, offsets_from_m, roles_of
from mutsic_jax.reading.schema.recogniser import Recogniser
from mutsic_jax.reading.schema.renaming import Rename, targets
from mutsic_jax.reading.schema.unread import unread_of_positions
from mutsic_jax.settings.radio import RadioSettings


def read_positions(
    source: NodeSource, rename: Rename, encoding: str | None, settings: RadioSettings | None = None
) -> tuple[Layout, list[str], list[str]]:
    """The layout around the BS, and the labels of the pairs and of the CUs.

    With `settings`, a column that seems to give one of them draws a warning.
    """
    names = partial(
        Recogniser,
        required=ROLE_LABELS,
        rename=rename,
        empty=dict.fromkeys(POSITION_NAMES.keys() - {"role"}, np.nan),  # as an unused node may be
        review=partial(unread_of_positions, settings=settings),
    )
    if isinstance(source, str | os.PathLike) and is_geojson(path := Path(source)):
        table = read_points(path, partial(names, ROLE_LABELS), "id" in targets(rename), encoding)
    else:
        table = read_nodes(source, names(POSITION_NAMES), encoding, "the positions")

    roles = roles_of(table)
    check_size(table.source, len(roles.pairs), len(roles.cus))
    offsets_m = offsets_from_m(roles)

    check_range(table, offsets_m)
    places = (Position(*offsets_m[:2, roles.rows[role]]) for role in ("d1", "d2", "cu"))
    return Layout(*places), roles.pairs, roles.cus
