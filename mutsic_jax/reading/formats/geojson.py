"""Reads GeoJSON points as a table of positions, with a feature for each row."""

import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats import files
from mutsic_jax.reading.formats.contents import Column, Selector, Table, warn
from mutsic_jax.reading.formats.table import sorted_labels

MAX_GEOJSON_BYTES = 20_000_000
MAX_CONTAINERS, MAX_VALUES, MAX_PROPERTIES = 200_000, 1_000_000, 1_000
_STRING = re.compile(r'"(?:[^"\\\n]|\\.)*+"?')
_JSON_OBJECT = re.compile(rb'[\xef\xbb\xbf\xfe\xff\s]*\{\s*"')
# GeoJSON puts the longitude first under either name.
_WGS84 = re.compile(r"(.*[:/])?(CRS:?84h?|EPSG[:/]([\d.]*[:/])?(4326|4979))", re.IGNORECASE)


class _Number(str):
    """A number as it was written, since an id is a label."""


def is_geojson(path: Path) -> bool:
    """Whether a file is JSON, by its extension or by how it starts in any Unicode encoding."""
    start = files.check_file(path).replace(b"\0", b"")
    return path.suffix.lower() in (".geojson", ".json") or bool(_JSON_OBJECT.match(start))


def _parse(path: Path, encoding: str | None) -> Any:
    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if found.setdefault(key, value) is not value and found[key] != value:  # NaN != NaN
                raise InputError(f"{path}: an object gives {key[:40]!r} twice; keep one")
        return found

    start = files.check_file(path, MAX_GEOJSON_BYTES, "GeoJSON")
    encoding = encoding or files.detect_encoding(path, start) or "utf-8"
    try:
        with files.open_text(path, encoding) as file:
            text = file.read().removeprefix("\ufeff")
    except UnicodeError:
        problem = f"is not valid {encoding} text; name its code page with --encoding"
        raise InputError(f"{path}: {problem}") from None
    bare = _STRING.sub("", text)
    files.check_count(path, bare, "[{", MAX_CONTAINERS, "objects and lists")
    files.check_count(path, bare, ",", MAX_VALUES, "values")
    files.check_nesting(path, bare)
    try:
        return json.loads(text, object_pairs_hook=members, parse_int=_Number, parse_float=_Number)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None


def _member(parent: Any, key: str) -> Any:
    return parent.get(key) if isinstance(parent, dict) else None


def _check_crs(where: str, *holders: Any) -> None:
    for holder in holders:
        crs = _member(holder, "crs") or _member(holder, "coordRefSys")
        name = _member(_member(crs, "properties"), "name") or crs
        if crs and not (isinstance(name, str) and len(name) < 100 and _WGS84.fullmatch(name)):
            raise InputError(
                f"{where}: its CRS is {name!r:.100}, not longitude and latitude; "
                "export it in WGS 84 (EPSG:4326), or as a table with x_m and y_m"
            )


def _coordinates(where: str, feature: Any) -> list[float]:
    geometry = _member(feature, "geometry")
    _check_crs(where, feature, geometry)
    kind, point = _member(geometry, "type"), _member(geometry, "coordinates")
    if kind != "Point":
        raise InputError(f"{where}: its geometry is {kind or 'missing'!r:.40}; keep only Points")
    numeric = isinstance(point, list) and all(isinstance(part, _Number) for part in point[:2])
    if not numeric or len(point) < 2:
        raise InputError(f"{where}: its coordinates must be the numbers [longitude, latitude]")
    height = [part for part in point[2:3] if isinstance(part, _Number)]  # NaN or null is none
    return [*map(float, point[:2] + height), 0.0][:3]


def _label(where: str, feature: Any, key: str) -> str:
    label = _member(_member(feature, "properties"), key)
    if label is None and key.lower() == "id":  # where the standard puts it
        label = _member(feature, "id")
    if not isinstance(label, str) or not label.strip() or re.search("[\ud800-\udfff]", label):
        raise InputError(f"{where}: its property {key} must be text or a number")
    return str(label)


def read_points(
    path: Path, make_selector: Callable[[], Selector], id_is_mapped: bool, encoding: str | None
) -> Table:
    """Each point's `longitude` and `latitude`, with the selected properties as its labels.

    A feature's own `id` stands in where no property gives one.
    """
    # The selector is made late, so that a fault of the file is named before one of `rename`.
    collection = _parse(path, encoding)
    features = _member(collection, "features")
    if not isinstance(features, list) or not features:
        raise InputError(f"{path}: must be a GeoJSON FeatureCollection, with a Point for each node")
    _check_crs(str(path), collection)

    def where_row(row: int) -> str:
        return f"{path}, feature {row}"

    def where(which: str, row: int | None) -> str:
        return f"{path if row is None else where_row(row)}, {which} coordinate"

    longitude, latitude, height_m = np.transpose(
        [_coordinates(where_row(row), feature) for row, feature in enumerate(features)]
    )
    columns = {
        "longitude": Column(longitude, "longitude", "", partial(where, "first")),
        "latitude": Column(latitude, "latitude", "", partial(where, "second")),
    }
    properties = (feature.get("properties") for feature in features)
    keys = {key: None for each in properties if isinstance(each, dict) for key in each}
    if len(keys) > MAX_PROPERTIES:
        raise InputError(f"{path}: has more than the limit of {MAX_PROPERTIES:,} properties")
    has_id = id_is_mapped or any(key.strip().lower() == "id" for key in keys)
    if not has_id and any("id" in feature for feature in features):
        keys["id"] = None
    rows, labels = np.arange(len(features)), {}
    for quantity, name in make_selector().select(str(path), list(keys)).items():
        written = (_label(where_row(row), each, name.written) for row, each in enumerate(features))
        labels[quantity] = sorted_labels(written, rows)
    if (height_m != height_m[0]).any():
        problem = "the points' heights have no effect, since distances are taken in the plane"
        warn(str(path), f"{problem}; their third coordinate was not read")
    return Table(str(path), columns, labels, rows, where_row, "feature", "property")
