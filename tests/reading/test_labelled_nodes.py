"""Positions, roles and node x node matrices as pandas and xarray objects."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mutsic_jax import InputError, InputWarning
from mutsic_jax.reading.positions import read_positions
from mutsic_jax.reading.schema.renaming import Naming
from tests.reading.cells import read

ROLES = pd.DataFrame({"role": ["bs", "cu", "d1", "d2", "cu"], "id": ["b", "v", "p", "p", "u"]})
PLACES = ROLES.assign(x_m=[1.0, 11, 21, 31, 41], y_m=[2.0, 7, 9, 4, 3])
NAMES = ["mast", "phone", "left", "right", "tablet"]
NAMED = ROLES.assign(node=NAMES)
GAIN_DB = -80.0 - np.arange(25).reshape(5, 5)  # a row sends
GAIN_DB[3, 2] = GAIN_DB[2, 3]
MATRIX = xr.DataArray(GAIN_DB, {"sender": NAMES, "receiver": NAMES}, name="gain_db")
SHUFFLE = [3, 0, 4, 2, 1]
TURNED = MATRIX.isel(sender=SHUFFLE, receiver=SHUFFLE[::-1]).T
NUMBERED = TURNED.assign_coords(sender=SHUFFLE, receiver=SHUFFLE[::-1])


@pytest.mark.parametrize(
    "source",
    [
        PLACES.iloc[SHUFFLE],
        PLACES.set_index(["id", "role"]),
        PLACES.to_dict("list"),
        PLACES.to_xarray(),
        PLACES.set_index(["id", "role"]).to_xarray(),
        {**PLACES, "x_m": PLACES.x_m[::-1]},
    ],
)
def test_positions_in_memory(source):
    layout, pairs, cus = read_positions(source, None, None)
    assert (pairs, cus) == (["p"], ["u", "v"])
    offsets_m = [np.reshape(place, (2, -1)).tolist() for place in layout]
    assert offsets_m == [[[20], [7]], [[30], [2]], [[40, 10], [1, 5]]]


def test_what_is_wrong_with_positions_is_named():
    with pytest.warns(InputWarning, match="z_m was not read"):
        read_positions(PLACES.assign(z_m=1.5), None, None)
    with pytest.raises(InputError, match="row 1, column x_m: nan is not"):
        read_positions({**PLACES, "x_m": np.ma.masked_equal(PLACES.x_m, 11)}, None, None)
    with pytest.raises(InputError, match="units = 'km'"):
        nodes = PLACES.to_xarray()
        read_positions(nodes.assign(x_m=nodes.x_m.assign_attrs(units="km")), None, None)
    with pytest.raises(InputError, match="must be a path, a DataFrame"):
        read_positions(np.zeros((5, 2)), None, None)


def gains_db(cell):
    return [(10 * np.log10(gain)).ravel().round(9).tolist() for gain in cell.link[:6]]


@pytest.mark.parametrize(
    ("source", "nodes", "options"),
    [
        ({"gain_db": GAIN_DB}, ROLES, {"axes": "sender,receiver"}),
        (
            {"gain_db": np.ma.masked_array(GAIN_DB, np.eye(5))},
            dict(ROLES),
            {"axes": "sender,receiver"},
        ),
        (GAIN_DB, ROLES.rename_axis("node").iloc[SHUFFLE], {"axes": "sender,receiver"}),
        (pd.DataFrame(GAIN_DB), ROLES, {"axes": "sender,receiver"}),
        (TURNED, NAMED, {}),
        (TURNED.to_dataset(), NAMED.set_index("node").to_xarray(), {}),
        (TURNED.drop_sel(sender="mast").to_series(), NAMED.iloc[SHUFFLE], {}),
        (TURNED.to_dataframe(), ROLES.set_axis(NAMES), {}),
        ({"gain_db": TURNED.to_pandas()}, NAMED, {}),
        (NUMBERED, ROLES.iloc[SHUFFLE], {}),
        (MATRIX.drop_vars(["sender", "receiver"]).T, ROLES, {}),
    ],
)
def test_a_matrix_is_matched_to_its_roles(source, nodes, options):
    is_bare = isinstance(source, np.ndarray | pd.DataFrame) and source.shape == (5, 5)
    naming = Naming({"matrix": "gain_db"} if is_bare else None)
    cell = read(source, naming=naming, nodes=nodes, **options)
    assert (cell.pairs, cell.cus) == (["p"], ["u", "v"])
    assert gains_db(cell) == [[-93], [-90], [-95], [-102, -87], [-103, -88], [-100, -85]]


def test_a_matrixs_channels_and_realizations_follow_their_labels():
    offset_db = xr.DataArray([[0, 1], [2, 3]], {"cu": ["u", "v"], "realization": [9, 7]})
    cell = read((TURNED - offset_db).rename("gain_db"), nodes=NAMED)
    assert cell.realizations == ["9", "7"]
    assert gains_db(cell)[0] == [-93, -94, -95, -96]


@pytest.mark.parametrize(
    ("source", "nodes", "message"),
    [
        (MATRIX, NAMED.replace("left", "lift"), "row 2: the matrix has no node 'lift'"),
        (NUMBERED, ROLES, "the matrix's labels are in another order"),
        ({"gain_db": GAIN_DB}, ROLES.sort_values("role"), "unnamed index that is out of order"),
        (MATRIX.drop_sel(sender="left"), NAMED, "at sender left, receiver right: nan"),
        (MATRIX.assign_coords(receiver=[*"abcde"]), NAMED, "share no label"),
    ],
)
def test_a_matrix_and_roles_that_disagree_are_refused(source, nodes, message):
    with pytest.raises(InputError, match=message):
        read(source, nodes=nodes)


def test_labels_that_cannot_be_matched_draw_a_warning():
    with pytest.warns(InputWarning, match="matched to the matrix by position"):
        read(MATRIX, nodes=ROLES)
