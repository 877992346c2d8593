import numpy as np
import pytest

from mutsic_jax import InputError, Scenario, allocate
from mutsic_jax.reading.positions import read_positions
from mutsic_jax.reading.schema.nodes import east_north_m
from tests.samples import totals

BS, CUS = 1000 + 500j, np.array([1100 + 520j, 900 + 300j, 1010 + 700j])
D1, D2 = np.array([1090 + 560j, 850 + 480j]), np.array([1150 + 590j, 850.5 + 480j])
NODES = [("bs", "site", BS)] + [
    (role, f"n{index}", place)
    for role, places in {"CU": CUS, "d1": D1, "d2": D2}.items()
    for index, place in enumerate(places)
]
METRES = "role,id,x_m,y_m\n" + "".join(f"{r},{i},{p.real},{p.imag}\n" for r, i, p in NODES)


def save(tmp_path, text):
    (tmp_path / "nodes.csv").write_text(text)
    return tmp_path / "nodes.csv"


def test_positions_give_the_gains_of_the_path_loss_formula(tmp_path):
    def loss(offset):
        return 128.1 + 37.6 * np.log10(np.maximum(abs(offset), 1) / 1000)

    offsets = {
        "h_d": D1 - D2,
        "h_b_d1": D1 - BS,
        "h_b_d2": D2 - BS,
        "h_d1_u": D1[:, None] - CUS,
        "h_d2_u": D2[:, None] - CUS,
        "h_b_u": CUS - BS,
    }
    expected = totals(
        allocate({f"{name}_loss_db": loss(offset) for name, offset in offsets.items()})
    )
    plain = Scenario(shadowing_db=0)
    assert totals(allocate(None, plain, positions=save(tmp_path, METRES))) == pytest.approx(
        expected, rel=1e-11
    )

    # At 45 degrees north, a degree is 111,132 m northwards and 78,847 m eastwards.
    degrees = "Role,ID,Lat,Lon\n" + "".join(
        f"{r},{i},{45 + (p - BS).imag / 111_132},{(p - BS).real / 78_847 % 360 - 180}\n"
        for r, i, p in NODES
    )
    assert totals(allocate(None, plain, positions=save(tmp_path, degrees))) == pytest.approx(
        expected, rel=1e-4
    )


def test_east_and_north_point_the_right_way():
    east, north, _ = east_north_m(np.array([0, 0.001, 0]), np.array([0, 0, 0.001]), 0)
    np.testing.assert_allclose([east, north], [[0, 0, 111.319], [0, 110.574, 0]], atol=1e-3)


def test_shadowing_follows_the_seed_and_not_the_row_order(tmp_path):
    header, *rows = METRES.splitlines(keepends=True)
    first = totals(allocate(positions=save(tmp_path, METRES), seed=1))
    path = save(tmp_path, header + "".join(reversed(rows)))
    assert (
        totals(allocate(positions=path, seed=1))
        == first
        != totals(allocate(positions=path, seed=2))
    )


def test_the_map_takes_labels_literally(mutsic, tmp_path):
    path = save(tmp_path, METRES.replace("n0", r"$\nosuch$"))
    assert mutsic("allocate", "--positions", path, "--plot", "map.svg").status == 0
    assert r"$\nosuch$" in (tmp_path / "map.svg").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bs,site", "cu,site", "one row with the role bs, not 0"),
        ("d2,n1", "d2,n7", "pair n1 has a d1 but no d2"),
        ("CU,n1", "cu,n0", "line 4 (row 2): repeats cu n0 of line 3"),
        ("CU,n1", "relay,n1", "'relay' is not one of"),
        ("x_m,y_m", "x,y", "names no unit"),
        ("x_m,y_m", "x_m,latitude", "either x_m and y_m"),
        ("x_m,y_m", "latitude,longitude", "is not a latitude"),
        ("900.0", "9e5", "more than 100,000 m"),
        ("900.0", "nan", "column x_m"),
    ],
)
def test_bad_positions_are_refused(mutsic, tmp_path, old, new, message):
    assert message in mutsic.refusal(
        "allocate", "--positions", save(tmp_path, METRES.replace(old, new))
    )


def test_an_unused_node_may_stand_anywhere_or_nowhere(tmp_path):
    right = read_positions(save(tmp_path, METRES), None, None)
    spare = METRES.replace("CU,n0", "unused,,,\nunused,n0,9e9,0\nCU,n0")
    np.testing.assert_equal(read_positions(save(tmp_path, spare), None, None), right)


def test_positions_in_an_array_file_are_refused_as_such(tmp_path):
    np.savez(tmp_path / "nodes.npz", role=["bs"], x_m=[0.0])
    with pytest.raises(InputError, match="holds arrays, but the positions must be a table"):
        read_positions(tmp_path / "nodes.npz", None, None)
