import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from mutsic_jax import InputError, InputWarning, Scenario, allocate, solve
from tests.reading.cells import OWN_AXES, holds, random_cell, read, write_table

NAMES = {"R": "realization", "S": "sender", "T": "receiver", "K": "cu"}


def network(path, seed=0, pairs=2, cus=3, count=1, per_channel=False):
    """A cell, and its matrix over [R, K, sender, receiver] with the nodes shuffled.

    Whatever the model does not need is NaN. Channels stand in the order of the CUs' rows.
    """
    rng = np.random.default_rng(seed)
    layouts = {name: "R" + axes + "K" * per_channel for name, axes in OWN_AXES.items()}
    cell = random_cell(rng, {"R": count, "D": pairs, "K": cus}, layouts)
    nodes = [("bs", ""), *itertools.product(("d1", "d2"), range(pairs))]
    nodes += [("cu", cu) for cu in range(cus)]
    nodes = [nodes[at] for at in rng.permutation(len(nodes))]
    path.write_text("role,id\n" + "".join(f"{r},{r[0]}{n}\n" for r, n in nodes))
    channels = [n for role, n in nodes if role == "cu"]
    matrix = np.full((count, cus if per_channel else 1, len(nodes), len(nodes)), np.nan)
    for pair, cu in np.ndindex(pairs, cus):
        bs, d1, d2, user = map(nodes.index, [("bs", ""), ("d1", pair), ("d2", pair), ("cu", cu)])
        ends = [(d1, d2), (d1, bs), (d2, bs), (user, d1), (user, d2), (user, bs)]
        for values, end in zip(cell.values(), ends, strict=True):
            whole = np.broadcast_to(values, (count, pairs, cus))
            matrix[:, channels.index(cu) * per_channel, *end] = whole[:, pair, cu]
    return cell, matrix


@pytest.fixture
def roles(tmp_path):
    return tmp_path / "roles.csv"


@pytest.mark.parametrize("axes", ["ST", "RST", "KST", "RKST"])
def test_a_matrix_in_any_order_gives_the_cell(roles, axes):
    for seed, order in enumerate(itertools.permutations(axes)):
        pairs, cus = [(2, 3), (3, 3), (1, 1), (3, 1)][seed % 4]
        cell, matrix = network(roles, seed, pairs, cus, 3 if "R" in axes else 1, "K" in axes)
        arrays = {"gain_db": np.einsum(f"RKST->{''.join(order)}", matrix)}
        assert holds(read(arrays, nodes=roles, axes=[NAMES[axis] for axis in order]), cell), order


@pytest.mark.parametrize("diagonal", [np.nan, 0, np.inf, -np.inf])
def test_each_unit_is_read_whatever_the_diagonal_holds(roles, diagonal):
    cell, matrix = network(roles, count=2)
    level_db = np.fmax(matrix, matrix.swapaxes(2, 3))[:, 0]
    units = {"gain_db": level_db, "gain_loss_db": -level_db, "gain": 10 ** (level_db / 10)}
    for name, values in units.items():
        assert holds(read({name: np.where(np.eye(8), diagonal, values)}, nodes=roles), cell)


def test_the_command_gives_the_tables_total_under_the_roles_labels(mutsic, tmp_path, roles):
    cell, matrix = network(roles)
    roles.write_text(roles.read_text().replace("role,", "kind,"))
    savemat("all.mat", {"G": matrix[0, 0], "gain_db": 3.0, "noise_dbm": -110})
    flags = "--nodes", roles, "--map", "G=gain_db", "--map", "kind=role", "--schemes", "hd_nosic"
    printed = mutsic.json("allocate", "all.mat", *flags)
    table = write_table(tmp_path / "cell.csv", cell)
    expected = allocate(table, Scenario(noise_dbm=-110), schemes="hd_nosic").schemes["hd_nosic"]
    result = printed["schemes"]["hd_nosic"]
    assert result["throughput_mbps"] == pytest.approx(expected.throughput_mbps, rel=1e-12)
    assert [(pair["pair"], pair["cu"]) for pair in result["pairs"]] == [
        (f"d{pair}", f"c{cu}") for pair, cu in enumerate(expected.cu[0])
    ]
    assert printed["reading"]["variables"] == {"G": ["sender", "receiver"], "noise_dbm": []}
    assert "needs --nodes" in mutsic.refusal("allocate", "all.mat")
    assert "--nodes: has no effect" in mutsic.refusal("allocate", table, "--nodes", roles)


def test_solve_keeps_the_cells_shape(roles):
    arrays = {"gain_db": network(roles)[1][0, 0]}
    solved = solve(arrays, nodes=roles, schemes="hd_nosic", keep_shape=True)
    assert solved["hd_nosic"].allocation.rate.shape == (2, 3)


def test_a_matrix_that_is_not_reciprocal_draws_a_warning_and_rows_send(roles):
    cell, matrix = network(roles)
    lopsided = np.fmax(matrix[0, 0], matrix[0, 0].T - 3)
    with pytest.warns(InputWarning, match="21 of 21 gains are not reciprocal"):
        assert holds(read({"gain_db": lopsided}, nodes=roles), cell)
    with pytest.warns(InputWarning, match="2 of 2 gains are not reciprocal"):
        assert holds(read({"gain_db": lopsided.T}, nodes=roles, axes="receiver,sender"), cell)


def test_a_cube_does_not_tell_its_order(roles):
    cell, matrix = network(roles, count=8)
    with pytest.warns(InputWarning, match="order of the axes was assumed"):
        assert holds(read({"gain_db": matrix[:, 0]}, nodes=roles), cell)


@pytest.mark.parametrize(
    ("arrays", "old", "new", "message"),
    [
        (lambda m: {"gain_db": m[1:, 1:]}, "", "", r"\[8, 8\] is expected, since .* lists 8"),
        (lambda m: {"gain_db": np.dstack([m, m])}, "", "", "--axes sender,receiver,realization"),
        (lambda m: {"gain_db": m.T}, "", "", r"gain_db\[\d, \d\]: nan is not a number"),
        (lambda m: {"gain_db": -m}, "", "", "call it gain_loss_db"),
        (lambda m: {"gain": m}, "", "", "call it gain_db"),
        (lambda m: {"gain_db": m, "eta_db": [-90, -99]}, "", "", "must be a scalar"),
        (lambda m: {"gain_db": m}, "bs,", "relay,", "'relay' is not one of"),
        (lambda m: {"gain_db": m}, "bs,", "cu,", "needs one row with the role bs"),
        (lambda m: {"gain_db": m}, "d2,d1", "d2,d7", "pair d1 has a d1 but no d2"),
        (lambda m: {"gain_db": m}, "cu,c1", "cu,c2", "repeats cu c2"),
        (lambda m: {"gain_db": m}, "cu,c1", "cu,", "column id: is empty"),
    ],
)
def test_bad_matrices_and_roles_are_refused(roles, arrays, old, new, message):
    matrix = network(roles)[1][0, 0]
    roles.write_text(roles.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read(arrays(matrix), nodes=roles)


def with_spare_nodes(roles, before):
    """A cell, its matrix with a further node at each end, and the roles with their nodes."""
    cell, matrix = network(roles, per_channel=True)
    table = pd.read_csv(roles).assign(node=np.arange(8) + before)
    return cell, np.pad(matrix[0], [(0, 0), (before, 1), (before, 1)]), table


def read_numbered(roles, matrix, table):
    table.to_csv(roles, index=False)
    return read({"gain_db": matrix}, nodes=roles, axes="cu,sender,receiver")


@pytest.mark.parametrize("first", [0, 1])
def test_a_node_column_gives_the_row_and_unused_nodes_are_left_out(roles, first):
    cell, matrix, table = with_spare_nodes(roles, before=1)
    table = pd.concat([table, pd.DataFrame({"role": "Unused", "node": [0, 9]})])
    table = table.assign(node=table.node + first)
    assert holds(read_numbered(roles, matrix, table.sample(frac=1, random_state=0)), cell)
    assert holds(read_numbered(roles, matrix, table.sort_values("node").drop(columns="node")), cell)


def test_nodes_may_be_left_unlisted_and_then_count_from_zero(roles):
    cell, matrix, table = with_spare_nodes(roles, before=0)
    assert holds(read_numbered(roles, matrix, table[::-1]), cell)
    with pytest.raises(InputError, match="list the others with the role unused"):
        read_numbered(roles, matrix, table.drop(columns="node"))
    cell, matrix, table = with_spare_nodes(roles, before=1)
    with pytest.warns(InputWarning, match="counted from 0"):
        assert holds(read_numbered(roles, matrix, table), cell)


def test_a_node_column_that_gives_no_rows_is_named(roles):
    cell, matrix, table = with_spare_nodes(roles, before=0)
    matrix = matrix[:, :8, :8]
    for names in (list("hgfedcba"), np.arange(8) * 10 + 100):
        with pytest.warns(InputWarning, match="node holds no row numbers"):
            assert holds(read_numbered(roles, matrix, table.assign(node=names)), cell)
    for last, message in ((3, "given twice"), (8, "from 0 to 7"), (-1, "not a row"), ("", "not a")):
        with pytest.raises(InputError, match=f"row 7.*{message}"):
            read_numbered(roles, matrix, table.assign(node=[*range(7), last]))
