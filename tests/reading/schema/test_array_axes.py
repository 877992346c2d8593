import itertools
import warnings
from collections import Counter

import numpy as np
import pytest
from scipy.io import savemat

from mutsic_jax import (
    Gains,
    InputError,
    InputWarning,
    Link,
    Scenario,
    allocate,
    explain,
    score,
    solve,
)
from mutsic_jax.cli.views import show_explanation
from tests.reading.cells import (
    OWN_AXES,
    axes_flag,
    holds,
    plain_cell,
    random_cell,
    read,
    stored,
    write_table,
)

ORDERS = ["".join(order) for axes in ("DK", "RDK") for order in itertools.permutations(axes)]
PER_CHANNEL = OWN_AXES | dict.fromkeys(("h_d", "h_b_d1", "h_b_d2"), "DK")


def random_cases(seed, shared):
    """Every order at every size up to 3. With `shared`, a batch may share gains, and has an eta."""
    rng = np.random.default_rng(seed)
    for order in ORDERS:
        for lengths in itertools.product((1, 2, 3), repeat=len(order)):
            sizes, layouts = {"R": 1} | dict(zip(order, lengths, strict=True)), {}
            together = rng.random(2) if rng.random() < 0.6 else None
            for name, own in (OWN_AXES | ({"eta": "D"} if shared else {})).items():
                by_channel, by_realization = rng.random(2) if together is None else together
                in_batch = "R" in order and (own == "DK" or not shared or by_realization < 0.7)
                layouts[name] = "R" * bool(in_batch) + ("DK" if by_channel < 0.5 else own)
            # However it is stored, a CU's gain to the BS is the same for every pair.
            cell = random_cell(rng, sizes, layouts | {"h_b_u": layouts["h_b_u"].replace("D", "")})
            cell["h_b_u"] = cell["h_b_u"].repeat(sizes["D"] if "D" in layouts["h_b_u"] else 1, 1)
            yield order, sizes, cell, stored(cell, layouts, order)


def as_in_matlab(arrays, oned_as):
    """No array has fewer than two axes, nor a third of length 1."""
    shaped = {}
    for name, values in arrays.items():
        vector = values.reshape((-1, 1) if oned_as == "column" else (1, -1))
        matrix = values[..., 0] if values.shape[2:] == (1,) else values
        shaped[name] = vector if values.ndim < 2 else matrix
    return shaped


def forms(arrays):
    return arrays, as_in_matlab(arrays, "row"), as_in_matlab(arrays, "column")


@pytest.mark.parametrize("shared", [False, True])
def test_stated_axes_give_the_cell_or_a_refusal(shared):
    outcomes = Counter()
    for order, sizes, cell, arrays in random_cases(1, shared):
        for form in forms(arrays):
            try:
                assert holds(read(form, axes=axes_flag(order)), cell), (order, sizes)
                outcomes["read"] += 1
            except InputError as error:
                assert "could be" in str(error)
                assert len(set(sizes.values())) < 3 or sizes[order[-1]] == 1, (order, sizes)
                assert "R" in order, sizes
                outcomes["refused"] += 1
    assert outcomes["read"] > 3 * outcomes["refused"] > 0


def test_unstated_axes_give_the_cell_a_refusal_or_a_warning():
    outcomes = Counter()
    for order, sizes, cell, arrays in random_cases(2, shared=False):
        if min(sizes[axis] for axis in order) == 1 and order not in ("DK", "KD", "RDK"):
            continue  # with an axis of length 1, such a batch can have the very shapes of a cell
        for form in forms(arrays)[: 1 if sizes["K"] == 1 else 3]:
            with warnings.catch_warnings(record=True) as warned:
                warnings.simplefilter("always")
                try:
                    result = read(form)
                except InputError as error:
                    assert "--axes" in str(error)
                    assert order not in ("DK", "RDK") or len({*sizes.values()} - {1}) < 2, sizes
                    outcomes["refused"] += 1
                    continue
            if holds(result, cell):
                outcomes["read"] += 1
                continue
            assert order not in ("DK", "RDK"), sizes
            assert result.reading.assumed, (order, sizes)
            assert order in ("DRK", "KRD") or "--axes" in str(warned[0].message), (order, sizes)
            outcomes["doubted"] += 1
    assert len(outcomes) == 3


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("layouts", [OWN_AXES, PER_CHANNEL], ids=["plain", "per channel"])
def test_a_square_cell_in_each_order_gives_its_tables_totals(tmp_path, order, layouts):
    layouts = {name: "R" * ("R" in order) + axes for name, axes in layouts.items()}
    cell = random_cell(np.random.default_rng(3), {"R": 2, "D": 3, "K": 3}, layouts)
    savemat(tmp_path / "cell.mat", stored(cell, layouts, order))
    from_arrays, from_table = (
        allocate(source, schemes="hd_nosic", axes=axes).schemes["hd_nosic"].totals_mbps
        for source, axes in [
            (tmp_path / "cell.mat", axes_flag(order)),
            (write_table(tmp_path / "cell.csv", cell), None),
        ]
    )
    assert from_table.all()
    np.testing.assert_allclose(from_arrays, from_table, rtol=1e-12)


def test_a_square_cell_with_gains_for_each_channel_is_no_batch():
    cell = random_cell(np.random.default_rng(4), {"D": 3, "K": 3}, PER_CHANNEL)
    arrays = stored(cell, PER_CHANNEL, "DK")
    with pytest.warns(InputWarning, match="--axes realization,pair or --axes cu,pair"):
        assert holds(read(arrays), cell)
    assert holds(read(Gains(*(10 ** (values / 10) for values in arrays.values()))), cell)
    # An uplink gain that is repeated for each pair shows which axis is whose.
    arrays["h_b_u_db"] = np.tile(arrays["h_b_u_db"], (3, 1))
    assert holds(read(arrays), cell)
    with pytest.raises(InputError, match="fit --axes cu,pair better"):
        read({name: values.T for name, values in arrays.items()})


def test_a_batch_of_one_cu_that_matlab_has_shortened_is_still_read():
    layouts = {name: "R" + axes for name, axes in OWN_AXES.items()}
    for count in (2, 3):
        cell = random_cell(np.random.default_rng(5), {"R": count, "D": 3, "K": 1}, layouts)
        arrays = as_in_matlab(stored(cell, layouts, "RDK"), "row")
        assert holds(read(arrays | {"drawn_seed": 0}), cell)
        assert holds(read(arrays, axes="realization,pair"), cell)
    with pytest.raises(InputError, match="or a batch with one CU"):
        read(arrays)
    with pytest.warns(InputWarning, match="or give --axes cu,pair"):
        assert read({name: values[:2] for name, values in arrays.items()}).realizations == [
            "0",
            "1",
        ]


def test_a_vector_that_could_be_per_pair_or_per_realization_draws_a_warning():
    layouts = {name: "R" + axes for name, axes in OWN_AXES.items()}
    cell = random_cell(np.random.default_rng(6), {"R": 2, "D": 2, "K": 3}, layouts)
    arrays = stored(cell, layouts, "RDK")
    with pytest.warns(InputWarning, match=r"eta_db as \[D\] and not \[R\]"):
        read(arrays | {"eta_db": [-100, -110]})
    eta = read(arrays | {"eta_db": [[[-100]], [[-110]]]}).link.eta1
    np.testing.assert_allclose(eta, [[[1e-10, 1e-11]]])


def test_the_reading_is_printed(mutsic):
    np.savez("square.npz", **plain_cell(3, 3), eta_db=-120)
    np.savez("answers.npz", cu=[0, 1, 2], p1_w=1e-4, p2_w=1e-4)
    flags = "square.npz", "--schemes", "hd_nosic"
    assumed = mutsic("allocate", *flags)
    assert "this one is assumed" in assumed.out
    assert "confirm it with --axes pair,cu, or give --axes cu,pair" in assumed.err
    for command in (
        ("allocate", *flags),
        ("solve", *flags),
        ("score", "square.npz", "answers.npz", "--duplex", "half"),
    ):
        stated = mutsic(*command, "--axes", "cu,pair")
        assert "h_d1_u_db, h_d2_u_db [cu, pair]; h_b_u_db [cu]; eta_db scalar.\n" in stated.out
        assert stated.err == ""
        reading = mutsic.json(*command, "--axes", "cu,pair")["reading"]
        assert (reading["axes"], reading["assumed"]) == (["cu", "pair"], False)
        assert (reading["sizes"], reading["variables"]["h_d_db"]) == (
            {"pair": 3, "cu": 3},
            ["pair"],
        )


def test_an_explanation_shows_its_reading(capsys):
    show_explanation(explain(plain_cell(3, 3), axes="cu,pair"), as_json=False)
    assert capsys.readouterr().out.startswith("Read with the axes cu,pair (pair = 3, cu = 3)")


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        (None, "transpose it; the shapes would fit --axes cu,pair"),
        ("pair,cu", "the shapes would fit --axes cu,pair"),
        ("pair", "two or more of"),
        ("cu,cu", "each once"),
        ("cu,user", "not 'cu,user'"),
    ],
)
def test_wrong_axes_are_refused_with_the_cure(axes, message):
    with pytest.raises(InputError, match=message):
        read({name: values.T for name, values in plain_cell(2, 3).items()}, axes=axes)


def test_an_uplink_gain_that_differs_by_pair_draws_a_warning():
    arrays = plain_cell(2, 3) | {"h_b_u_db": -90 - np.arange(6).reshape(2, 3)}
    with pytest.warns(InputWarning, match="h_b_u_db differs from pair to pair"):
        read(arrays)
    assert read(arrays, axes="pair,cu").link.h_b_u.shape == (2, 3, 1)


def test_vectors_of_one_length_are_no_cell():
    with pytest.raises(InputError, match="as solve takes them"):
        read({f"{name}_db": [-90, -91, -92] for name in OWN_AXES})


def test_solve_warns_of_a_square_link_that_allocate_reads_otherwise():
    gains = [10 ** (values / 10) for values in plain_cell(3, 3).values()]
    link = Link(*gains, **Scenario().link_fields())
    with pytest.warns(InputWarning, match=r"give h_d\[:, None\] for pairs"):
        solve(link, schemes="hd_nosic")
    cured = Link(*(gain[:, None] for gain in gains[:3]), *link[3:])
    table = allocate(link, schemes="hd_nosic", keep_tables=True).schemes["hd_nosic"].rate_table_bps
    np.testing.assert_allclose(solve(cured, schemes="hd_nosic")["hd_nosic"].allocation.rate, table)


def test_solve_keeps_a_mappings_shape_if_asked():
    def rates(arrays, **options):
        return solve(arrays, schemes="hd_nosic", **options)["hd_nosic"].allocation.rate

    arrays = plain_cell(2, 3)
    listed = rates(arrays)
    assert listed.shape == (6,)
    np.testing.assert_array_equal(rates(arrays, keep_shape=True), listed.reshape(2, 3), strict=True)
    turned = {name: values.T for name, values in arrays.items()}
    np.testing.assert_array_equal(rates(turned, axes=("cu", "pair")), listed)
    kept = rates(turned, axes="cu,pair", keep_shape=True)
    np.testing.assert_array_equal(kept, listed.reshape(2, 3).T, strict=True)
    grid = {f"{name}_db": np.full((2, 1, 2, 2), -90.0) for name in OWN_AXES} | {"eta_db": -100}
    assert rates(grid, keep_shape=True).shape == (2, 1, 2, 2)


def test_answers_may_follow_the_cells_axes():
    def total(count, turn):
        layouts = {name: "R" + axes for name, axes in OWN_AXES.items()}
        cell = random_cell(np.random.default_rng(7), {"R": count, "D": 3, "K": 4}, layouts)
        cu = np.array([[0, 1, 2], [3, 2, 1], [1, 0, 3]])[:count]
        answers = {"cu": cu.T if turn else cu, "p1_w": 1e-6, "p2_w": 1e-6}
        order = "DKR" if turn else "RDK"
        arrays = stored(cell, layouts, order)
        return score(arrays, answers, duplex="half", axes=axes_flag(order)).throughput_mbps

    assert total(2, turn=True) == total(2, turn=False) > 0
    with pytest.raises(InputError, match=r"could be \[R, D\], or \[D, R\]"):
        total(3, turn=True)
