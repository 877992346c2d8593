"""Answers are matched to the cells by their labels, and CUs may be counted from 1."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import mutsic_jax as mj
from mutsic_jax import InputError, InputWarning
from mutsic_jax.reading.answers import read_answers
from tests.reading.cells import plain_cell, read
from tests.reading.test_labelled_inputs import CUBE_SET, SQUARE_SET, permuted

CU = np.array([[2, 0, 1], [1, -1, 0], [0, 2, -1]])
P1_W = np.where(CU < 0, 0, np.arange(1, 10).reshape(3, 3) / 100)
BATCH = xr.Dataset(
    {
        "cu": (("realization", "pair"), np.array(["u8", "u9", "u10", None])[CU]),
        "p1_w": (("realization", "pair"), P1_W),
        "p2_w": 0.01,
    },
    {name: CUBE_SET[name] for name in ("realization", "pair")},
)
ONE = BATCH.isel(realization=0, drop=True).to_dataframe()


def answered(cells, answers):
    """Each pair's CU and first power, over [R, D]."""
    cu, powers, _ = read_answers(answers, read(cells), "full", "two_way", None, None)
    return cu.T.tolist(), powers.p1.T.tolist()


def test_every_form_of_a_batchs_answers_is_read_by_label():
    rng = np.random.default_rng(0)
    rows = permuted(rng, BATCH).to_dataframe()
    served = rows.dropna().set_index("cu", append=True)
    for answers in (
        permuted(rng, BATCH),
        BATCH.assign(p1_w=BATCH.p1_w.T),
        permuted(rng, BATCH).stack(row=["pair", "realization"]),
        {name: permuted(rng, array) if array.ndim else array for name, array in BATCH.items()},
        {"cu": rows.cu.unstack(), "p1_w": rows.p1_w[::-1], "p2_w": 0.01},
        rows,
        rows.convert_dtypes(),
        rows.reset_index("pair"),
        rows.unstack("pair"),
        served,
        served.to_xarray(),
        BATCH.drop_vars(["pair", "realization"]).transpose(),
    ):
        assert answered(CUBE_SET, answers) == (CU.tolist(), P1_W.tolist()), answers


def test_every_form_of_one_cells_answers_is_read_by_label():
    for answers in (
        ONE[::-1],
        ONE[::-1].rename_axis(None),
        ONE.reset_index(drop=True),
        ONE.set_axis([15, 16, 17]),
        {"cu": ONE.cu[::-1], "p1_w": ONE.p1_w, "p2_w": 0.01},
        {**ONE.reset_index(drop=True), "p1_w": ONE.p1_w.reset_index(drop=True)[::-1]},
        BATCH.isel(realization=0, pair=[1, 2, 0]),
    ):
        assert answered(SQUARE_SET, answers) == (CU[:1].tolist(), P1_W[:1].tolist()), answers


@pytest.mark.parametrize(
    ("cells", "answers", "message"),
    [
        (SQUARE_SET, ONE.set_axis([2, 0, 1]), "an unnamed index that is out of order"),
        (SQUARE_SET, ONE.set_axis([*"abc"]), "the cells have no pair a"),
        (SQUARE_SET, ONE.iloc[[0, 1, 1]], "answers pair p9 again"),
        (SQUARE_SET, {**ONE, "p1_w": ONE.p1_w[:2]}, "cu has the pair p10, which p1_w lacks"),
        (CUBE_SET, BATCH.assign_coords(realization=[0, 1, 2]), "have no realization 0"),
        (CUBE_SET.isel(realization=0), BATCH.isel(realization=1), "have no realization r9"),
        (CUBE_SET, {**BATCH.transpose(), "p2_w": P1_W}, "p2_w has no dimension names"),
        (SQUARE_SET, {**ONE, "p1_w": np.ma.masked_equal([1, 0, 1], 0)}, "row 1: p1_w has no value"),
        (SQUARE_SET, {**ONE, "cu_number": [1, 2, 3]}, "cu and cu_number give different CUs"),
        (SQUARE_SET, {"cu_number": [1, 2, 4], "p1_w": 0, "p2_w": 0}, "run from 1 to 3, and 0 is"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_answers_that_do_not_match_are_refused(cells, answers, message):
    with pytest.raises(InputError, match=message):
        answered(cells, answers)


def test_places_among_gains_that_were_sorted_draw_a_warning():
    with pytest.warns(InputWarning, match=r"sorted labels of pair \(p8, p9, p10\)"):
        answered(SQUARE_SET.isel(pair=[2, 0, 1]), ONE.to_dict("list"))
    with pytest.warns(InputWarning, match="sorted labels of cu"):
        answered(SQUARE_SET.isel(cu=[2, 0, 1]), ONE.drop(columns="cu").assign(cu_index=CU[0]))


@pytest.mark.parametrize(
    "cu",
    [
        {"cu_number": CU + 1},
        {"cu_number": np.where(CU < 0, np.nan, CU + 1), "cu_index": CU},
        {"cu_index": np.ma.masked_array(CU.clip(0), CU < 0)},
        {"cu": np.ma.masked_array(BATCH.cu.fillna("u8").astype(str), CU < 0)},
    ],
)
def test_a_cu_may_be_counted_from_one_or_masked(cu):
    answers = cu | {"p1_w": np.ma.masked_equal(P1_W, 0), "p2_w": 0.01}
    assert answered(CUBE_SET, answers) == (CU.tolist(), P1_W.tolist())


def test_powers_that_float16_has_rounded_away_draw_a_warning():
    with pytest.warns(InputWarning, match="row 0, column p2_w: is float16"):
        answered(SQUARE_SET, ONE.assign(p2_w=np.float16(1e-7)))


@cache
def optimal():
    """A cell whose best pairing uses neither its first CU nor its last, and that pairing."""
    cell = plain_cell(5, 20)
    cell["h_b_u_db"][[0, -1]] = -200
    best = mj.allocate(cell, schemes="fd_nosic").schemes["fd_nosic"]
    return cell, best.cu, {"p1_w": best.allocation.p1, "p2_w": best.allocation.p2}


def test_answers_that_look_counted_from_one_draw_a_warning():
    cell, cu, powers = optimal()
    for numbers in (cu + 1, [1, 2, 3, 4, 5]):
        with pytest.warns(InputWarning, match=r"cu looks counted from 1.*cu_number"):
            mj.score(cell, {"cu": numbers, **powers})
    with pytest.raises(InputError, match=r"no cu 20.*from 1 under cu_number"):
        mj.score(cell, {"cu": [16, 17, 18, 19, 20], **powers})


def test_answers_that_merely_leave_out_the_first_cu_draw_none():
    cell, cu, powers = optimal()
    for given in ({"cu": cu}, {"cu_number": cu + 1}):
        assert mj.score(cell, given | powers).gap_pct == pytest.approx(0, abs=1e-9)
    assert mj.score(cell, {"cu_index": [1, 2, 3, 4, 5], **powers}).gap_pct > 0
