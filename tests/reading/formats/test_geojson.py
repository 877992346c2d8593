import json

import numpy as np
import pytest

from mutsic_jax import InputError, InputWarning
from mutsic_jax.reading.formats import geojson
from mutsic_jax.reading.positions import read_positions

# At 45 degrees north, a degree is 111,132 m northwards and 78,847 m eastwards.
NODES = [("bs", "site", 0, 0), ("CU", 7, 215, 100), ("d1", "é", 5, -120), ("d2", "é", -60, 20)]
FEATURES = [
    {
        "type": "Feature",
        "properties": {"Role": role, "id": label, "latitude": 0, "note": {"a": '[{"' * 20}},
        "geometry": {"type": "Point", "coordinates": [7 + east / 78_847, 45 + north / 111_132]},
    }
    for role, label, east, north in NODES
]
TEXT = json.dumps({"type": "FeatureCollection", "features": FEATURES}, ensure_ascii=False)


def with_crs(name, before='"features"'):
    crs = json.dumps({"type": "name", "properties": {"name": name}})
    return TEXT.replace(before, f'"crs": {crs}, {before}')


def with_feature_ids(id_of):
    """Each feature with an id of its own, as a function of its properties gives."""
    features = json.loads(TEXT)["features"]
    features = [{"id": id_of(feature["properties"]), **feature} for feature in features]
    return json.dumps({"features": features})


def read(tmp_path, text, name="nodes.geojson", encoding="utf-8", rename=None):
    (tmp_path / name).write_text(text, encoding)
    return read_positions(tmp_path / name, rename, None)


@pytest.mark.parametrize(
    "form",
    [
        {"text": TEXT},
        {"text": TEXT, "name": "nodes.txt", "encoding": "utf-16"},
        {"text": TEXT, "name": "nodes", "encoding": "utf-8-sig"},
        {"text": with_crs("urn:ogc:def:crs:OGC:1.3:CRS84")},
        {"text": with_crs("urn:ogc:def:crs:EPSG::4326")},
        {"text": TEXT.replace("Role", "kind"), "rename": {"kind": "role"}},
        {"text": TEXT.replace('"latitude": 0', '"rssi": NaN, "sinr": [-Infinity]')},
        {"text": with_feature_ids(lambda own: own.pop("id"))},
        {"text": with_feature_ids(lambda own: "0")},
        {"text": TEXT.replace("45.0]", "45.0, NaN]")},
        {
            "text": with_feature_ids(len)
            .replace('"id": 7,', '"name": 7,')
            .replace('"id": "', '"name": "'),
            "rename": {"name": "id"},
        },
    ],
)
def test_points_stand_where_their_longitude_and_latitude_say(tmp_path, form):
    layout, pairs, cus = read(tmp_path, **form)
    np.testing.assert_allclose(np.ravel(layout), [5, -120, -60, 20, 215, 100], atol=0.01)
    assert (pairs, cus) == (["é"], ["7"])


def test_heights_are_not_dropped_in_silence(tmp_path):
    with pytest.warns(InputWarning, match="heights have no effect"):
        read(tmp_path, TEXT.replace("[7.0, 45.0]", "[7.0, 45.0, 30]"))
    with pytest.warns(InputWarning, match="elevation was not read"):
        read(tmp_path, TEXT.replace("latitude", "elevation"))


BAD = {
    "its CRS is 'EPSG:3857'": with_crs("EPSG:3857"),
    "feature 0: its CRS is 'EPSG:43260'": with_crs("EPSG:43260", '"coordinates"'),
    "feature 0: its geometry is 'Polygon'": TEXT.replace("Point", "Polygon"),
    "feature 0, second coordinate: 145 is not a latitude": TEXT.replace("45.0]", "145]"),
    "feature 0: its coordinates must be": TEXT.replace("45.0]", '"45"]'),
    "feature 0, second coordinate: inf": TEXT.replace("45.0]", "9" * 5000 + "]"),
    "feature 1: its property id must be": TEXT.replace('"id": 7', '"id": null'),
    "feature 1, property role: 'relay'": TEXT.replace("CU", "relay"),
    "feature 3: repeats d1 é of feature 2": TEXT.replace("d2", "d1"),
    "gives 'id' twice": TEXT.replace('"id": 7', '"id": 7, "id": 8'),
    "role is missing": TEXT.replace("Role", "kind"),
    "must be a GeoJSON FeatureCollection": json.dumps(FEATURES),
    "is not valid JSON": TEXT[:-5],
    "deeper than the limit of 16": '{"features": ' + "[" * 100_000,
    "limit of 200,000 objects and lists": "[" + "[]," * 200_000 + "[]]",
}


@pytest.mark.parametrize("message", BAD)
def test_bad_geojson_gets_one_message(mutsic, tmp_path, message):
    (tmp_path / "nodes.json").write_text(BAD[message], "utf-8")
    assert message in mutsic.refusal("allocate", "--positions", "nodes.json")


def test_a_large_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(geojson, "MAX_GEOJSON_BYTES", 100)
    with pytest.raises(InputError, match="limit of 100 bytes"):
        read(tmp_path, TEXT)
