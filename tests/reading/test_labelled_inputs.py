"""pandas and xarray objects give what their file gives, whatever their order."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mutsic_jax as mj
from mutsic_jax import InputError, InputWarning
from mutsic_jax.reading.links import read_links
from mutsic_jax.reading.schema.renaming import Naming
from tests.reading.cells import AXIS_NAMES, OWN_AXES, holds, random_cell, read
from tests.samples import DATA, expected_totals

CELL = DATA / "cell.csv"
GAINS = [f"{name}_db" for name in OWN_AXES]


def labelled(sizes, seed=0, layouts=OWN_AXES, prefixes="rpu"):
    """A random cell over [R, D, K], and its Dataset. Labels go up, and past 9."""
    if "R" in sizes:
        layouts = {name: "R" + axes for name, axes in layouts.items()}
    cell = random_cell(np.random.default_rng(seed), sizes, layouts)
    labels = {
        AXIS_NAMES[axis]: [f"{prefix}{n}" if prefix else n for n in range(8, 8 + sizes[axis])]
        for axis, prefix in zip("RDK", prefixes, strict=True)
        if axis in sizes
    }
    variables = {
        f"{name}_db": ([AXIS_NAMES[a] for a in axes], np.einsum(f"RDK->{axes}", cell[name]))
        for name, axes in layouts.items()
    }
    return cell, xr.Dataset(variables, labels)


def permuted(rng, array):
    shuffled = array.isel({dim: rng.permutation(size) for dim, size in array.sizes.items()})
    return shuffled.transpose(*map(str, rng.permutation(list(array.sizes))))


def forms(rng, dataset):
    """The same cell as many objects, each in an order of its own."""
    dims = list(dataset.sizes)

    def frame():
        rows = permuted(rng, dataset).to_dataframe().reset_index()
        return rows.sample(frac=1, random_state=rng)[rng.permutation(rows.columns)]

    def indexed():
        return frame().set_index([*map(str, rng.permutation(dims))])

    def each(convert):
        return {name: convert(permuted(rng, array)) for name, array in dataset.items()}

    whole = permuted(rng, dataset)
    return {
        "frame": frame(),
        "nullable": frame().convert_dtypes(),
        "categorical": frame().astype(dict.fromkeys(dims, "category")),
        "text": frame().astype(str),
        "indexed": indexed(),
        "half indexed": frame().set_index("cu", drop=False),
        "wide": indexed().unstack("cu") if dataset.sizes["cu"] > 1 else indexed(),
        "columns": frame().to_dict("list"),
        "shuffled columns": {n: c.sample(frac=1, random_state=rng) for n, c in frame().items()},
        "dataset": whole.map(lambda array: array.transpose(*rng.permutation(array.dims))),
        "broadcast": indexed().to_xarray(),
        "long dataset": frame().to_xarray(),
        "stacked": whole.stack(link=["cu", "pair"]),
        "stacked and reset": whole.stack(link=["pair", "cu"]).reset_index("link"),
        "arrays": each(lambda array: array),
        "series": each(lambda array: array.to_series().sample(frac=1, random_state=rng)),
        "pandas": each(lambda array: array.to_pandas() if array.ndim < 3 else array),
    }


def by_label(result):
    rows = result.to_pandas().astype(dict.fromkeys(["pair", "cu"], str))
    return rows.filter(["realization", "pair", "cu", "p1_w", "p2_w", "pu_slot1_w"])


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(1, 25))]
)
def test_every_form_of_a_cell_gives_the_files_pairing_and_powers(seed, tmp_path):
    rng = np.random.default_rng(seed)
    sizes = (
        {"D": 5, "K": 20}
        if seed == 0
        else dict(zip("DKR", rng.integers(1, 4, 2 + seed % 2), strict=False))
    )
    layouts = OWN_AXES | {"eta": "D"} | ({"h_d": "DK"} if seed % 3 == 1 else {})
    cell, dataset = labelled(sizes, seed, layouts, ["", "", ""] if seed % 4 > 1 else "rpu")
    dataset.to_dataframe().sample(frac=1, random_state=rng).to_csv(tmp_path / "cell.csv")
    assert holds(read(tmp_path / "cell.csv"), cell)
    expected = by_label(mj.allocate(tmp_path / "cell.csv", schemes="fd_nosic"))
    for form, source in forms(rng, dataset).items():
        assert holds(read(source), cell), form
        result = by_label(mj.allocate(source, schemes="fd_nosic"))
        pd.testing.assert_frame_equal(result, expected, rtol=1e-9, atol=0, obj=form)


CUBE, CUBE_SET = labelled({"R": 3, "D": 3, "K": 3})
SQUARE, SQUARE_SET = labelled({"D": 3, "K": 3})
OBLONG, OBLONG_SET = labelled({"D": 2, "K": 3})
FRAME = OBLONG_SET.to_dataframe().reset_index()


def test_names_decide_the_axes_of_a_cube():
    for form, source in forms(np.random.default_rng(0), CUBE_SET).items():
        cell = read(source)
        assert holds(cell, CUBE), form
        assert cell[1:4] == (["p8", "p9", "p10"], ["u8", "u9", "u10"], ["r8", "r9", "r10"]), form


def test_the_sample_cell_as_a_frame_has_its_known_optimum():
    result = mj.allocate(pd.read_csv(CELL), schemes="fd_nosic").schemes["fd_nosic"]
    assert result.throughput_mbps == pytest.approx(expected_totals("cell")["fd_nosic"], rel=1e-12)


@pytest.mark.parametrize("kind", [mj.Gains, mj.Link])
def test_the_fields_of_a_tuple_are_aligned(kind):
    rng = np.random.default_rng(1)
    fields = {name: permuted(rng, 10 ** (CUBE_SET[f"{name}_db"] / 10)) for name in OWN_AXES}
    radios = mj.Scenario().link_fields() if kind is mj.Link else {}
    cell = read(kind(**fields, **radios))
    assert holds(cell, CUBE)
    assert cell.pairs == ["p8", "p9", "p10"]


def test_a_setting_follows_its_dimension_in_a_square_cell():
    noise = xr.DataArray([-100, -110, -120], {"cu": ["u10", "u8", "u9"]})
    link = read({**SQUARE_SET, "noise_dbm": noise}).link
    np.testing.assert_allclose(link.noise, [[[1e-14], [1e-15], [1e-13]]])
    assert read(SQUARE_SET.assign_coords(noise_dbm=-100)).link.noise == pytest.approx(1e-13, abs=0)


def test_dimensions_may_be_renamed_stated_or_told_by_shape():
    theirs = CUBE_SET.transpose("cu", "realization", "pair").rename(pair="x", cu="y")
    assert holds(read(theirs, naming=Naming({"x": "pair", "y": "cu"})), CUBE)
    assert holds(read(theirs, axes="cu,realization,pair"), CUBE)
    assert holds(read(CUBE_SET.rename(pair="Pair", cu="CU", realization="realisation")), CUBE)
    unknown = OBLONG_SET.rename(pair="x", cu="y")
    cell = read({**unknown, "h_d2_u_db": unknown.h_d2_u_db.T[::-1]})
    assert (holds(cell, OBLONG), cell.cus) == (True, ["u8", "u9", "u10"])
    assert holds(read({n: xr.DataArray(v.values) for n, v in OBLONG_SET.items()}), OBLONG)


@pytest.mark.parametrize("sizes", [{"D": 1, "K": 1}, {"D": 1, "K": 3}, {"D": 3, "K": 1}])
def test_an_unknown_dimension_may_have_one_entry(sizes):
    cell, dataset = labelled(sizes)
    result = read(dataset.rename(pair="x"))
    assert (holds(result, cell), result.pairs) == (True, dataset.pair.values.tolist())


def test_unnamed_indexes_are_aligned():
    arrays = {name: array.to_pandas() for name, array in OBLONG_SET.items()}
    bare = {
        n: a.rename_axis(None) if a.ndim == 1 else a.rename_axis(index=None, columns=None)
        for n, a in arrays.items()
    }
    assert holds(
        read(bare | {n: bare[n][::-1] for n in ("h_d_db", "h_b_u_db", "h_d2_u_db")}), OBLONG
    )


def test_plain_arrays_may_stand_beside_labelled_ones():
    assert holds(read({**SQUARE_SET, "h_b_u_db": SQUARE_SET.h_b_u_db.values}), SQUARE)
    assert holds(read({**CUBE_SET, "h_d1_u_db": CUBE["h_d1_u"]}), CUBE)


def test_row_numbers_left_from_filtering_are_no_labels():
    arrays = {name: array.values for name, array in OBLONG_SET.items()}
    cell = read(arrays | {"h_b_u_db": FRAME.h_b_u_db[FRAME.pair == "p9"]})
    assert (holds(cell, OBLONG), cell.cus) == (True, ["0", "1", "2"])


def test_a_scalar_coordinate_labels_the_axis_that_it_was_cut_from():
    one = read(CUBE_SET.sel(pair="p9", realization="r10"))
    assert (one.pairs, one.realizations) == (["p9"], None)
    assert holds(one, {n: v[2:, 1:2] if v.shape[1] > 1 else v[2:] for n, v in CUBE.items()})
    whole = FRAME.set_index(["pair", "cu"]).to_xarray()
    assert holds(read({**whole, "h_d_db": whole.h_d_db.isel(cu=0)}), OBLONG)


def test_holes_are_absent_links_as_in_the_file(tmp_path):
    rows = CUBE_SET.to_dataframe().assign(sic_residual_db=-30.0)
    rows = rows.drop(rows.index[[1, 5, 20]]).assign(sic_residual_db=[np.nan, -30] * 12)
    rows.to_csv(tmp_path / "cell.csv")
    expected = read(tmp_path / "cell.csv")
    assert np.count_nonzero(~expected.listed) == 3
    for source in (rows, rows.convert_dtypes(), rows.to_xarray(), rows.unstack("cu")):
        cell = read(source)
        np.testing.assert_array_equal(cell.listed, expected.listed)
        for name in (*OWN_AXES, "sic_residual_db"):
            ours, theirs = (getattr(own.link, name)[cell.listed] for own in (cell, expected))
            np.testing.assert_array_equal(ours, theirs)


def test_solve_keeps_the_inputs_order_of_labels():
    def h_d2_u_db(source, **options):
        link, _ = read_links(source, mj.Scenario(), None, None, **options)
        return 10 * np.log10(link.h_d2_u)

    turned = SQUARE_SET.isel(cu=[2, 0, 1])
    source, expected = {**turned, "h_d2_u_db": SQUARE_SET.h_d2_u_db.T}, turned.h_d2_u_db.values
    np.testing.assert_allclose(h_d2_u_db(source), expected.ravel())
    np.testing.assert_allclose(h_d2_u_db(turned.transpose(), keep_shape=True), expected.T)
    rows = FRAME.sample(frac=1, random_state=0)
    for source in (rows, {**rows[GAINS], "h_d2_u_db": FRAME.h_d2_u_db}, rows.to_xarray()):
        np.testing.assert_allclose(h_d2_u_db(source), rows.h_d2_u_db)
    assert h_d2_u_db(SQUARE_SET[dict(pair=1, cu=2)]) == pytest.approx(SQUARE["h_d2_u"][0, 1, 2])
    xy = xr.broadcast(SQUARE_SET)[0].rename(pair="x", cu="y")
    listed = h_d2_u_db(xy.assign(h_d2_u_db=xy.h_d2_u_db.T), keep_shape=True)
    np.testing.assert_allclose(listed, SQUARE_SET.h_d2_u_db)


def changed(name, change):
    return {**SQUARE_SET, name: change(SQUARE_SET[name])}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (FRAME.drop(columns="cu"), "cu is missing"),
        (FRAME.iloc[[0, 1, 2, 1]], r"row 3: is a duplicate of row 1 \(pair p8, cu u9\)"),
        (FRAME.iloc[:0], "has no rows"),
        (FRAME.assign(cu=[None, *FRAME.cu[1:]]), "row 0, column cu: is empty"),
        (FRAME.convert_dtypes().mask(FRAME.h_b_u_db[1] == FRAME), "row 1, column h_b_u_db: nan"),
        (FRAME.assign(h_d_db="low"), "row 0, column h_d_db: 'low' is not a number"),
        (FRAME.assign(h_d_db=True), "h_d_db: must hold a number in each row, not bool"),
        (FRAME.set_index(FRAME.cu[::-1]), "cu is given twice"),
        (
            pd.concat([FRAME[GAINS], FRAME[GAINS].mean().to_frame("Mean").T]).assign(
                pair=1, cu=range(7)
            ),
            "the mean of the rows above",
        ),
        (SQUARE_SET.isel(cu=[0, 1, 1]), "has the cu u9 twice"),
        (changed("h_b_u_db", lambda a: a[:2]), "h_d1_u_db has the cu u10, which h_b_u_db lacks"),
        (changed("h_b_u_db", lambda a: a[:1]), "h_d1_u_db has the cu u9, which h_b_u_db lacks"),
        (changed("h_d1_u_db", lambda a: a.where(a.cu != "u9")), "h_d1_u_db at pair p8, cu u9: nan"),
        (changed("h_b_u_db", lambda a: a.rename(cu="pair").drop_vars("pair")), "none for the cu"),
        (changed("h_d_db", lambda a: a.rename(pair="x")), r"h_d_db: has the dimensions \(x\)"),
        (changed("h_d_db", lambda a: a.assign_attrs(units="dBm")), "units = 'dBm', but its name"),
        (OBLONG_SET.transpose().rename(pair="x", cu="y"), r"has the dimensions \(y, x\)"),
        (
            SQUARE_SET.transpose().rename(pair="x", cu="y"),
            r"dimensions \(x\), and none for the pair",
        ),
        (CUBE_SET.expand_dims(band=2), r"has the dimensions \(band, realization, pair, cu\)"),
        (
            {**CUBE_SET.isel(realization=0), "h_d_db": CUBE_SET.h_d_db[1]},
            "h_d_db is at realization r9",
        ),
        (
            changed("h_d2_u_db", lambda a: a[::-1]) | {"h_d_db": SQUARE_SET.h_d_db.values},
            "h_d_db has no labels, and h_d1_u_db and h_d2_u_db have theirs in different orders",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_labels_that_disagree_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_axes_may_not_contradict_the_names():
    assert holds(read(SQUARE_SET, axes="pair,cu"), SQUARE)
    with pytest.raises(InputError, match=r"cu,pair contradicts the dimensions \(pair, cu\)"):
        read(SQUARE_SET, axes="cu,pair")
    with pytest.raises(InputError, match="axes: has no effect on rows"):
        read(FRAME, axes="cu,pair")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (CUBE_SET.rename(realization="band"), "the dimension band was taken for the realizations"),
        (SQUARE_SET.rename(pair="x", cu="y"), "the shapes do not tell the order"),
        (SQUARE_SET.assign_attrs(noise_dbm=-100), "its attribute noise_dbm was not read"),
        (SQUARE_SET.assign_attrs(N0=1e-13, seed=3, by="me"), "attrs.N0 was not read"),
        (changed("h_d_db", lambda a: a.assign_attrs(units="Np")), "units = 'Np' is not known"),
        ({**SQUARE_SET.isel(cu=[2, 0, 1]), "h_b_u_db": [-90, -91, -92]}, "matched by position"),
        ({**SQUARE_SET.transpose(), "h_d2_u_db": SQUARE["h_d2_u"][0]}, "no dimension names"),
        (
            xr.merge(
                [SQUARE_SET.drop_vars("h_b_u_db").isel(cu=[0, 1]), SQUARE_SET.h_b_u_db],
                join="outer",
            ),
            "h_b_u_db at cu u10: was left out",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_assumed_draws_a_warning(source, message):
    with pytest.warns(InputWarning, match=message):
        read(source)


def test_an_attribute_is_read_once_it_is_mapped():
    source, rename = SQUARE_SET.assign_attrs(N0=1e-13), Naming({"attrs.N0": "noise_w"})
    link, _ = read_links(source, mj.Scenario(), rename, None, None, None, False)
    np.testing.assert_array_equal(link.noise, 1e-13)
