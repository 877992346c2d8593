import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from mutsic_jax import InputError, InputWarning, allocate, draw, export, score
from tests.api.test_policy import plain_numpy
from tests.samples import DATA, each, expected_totals, link_of, read_rows

CELL = DATA / "cell.csv"
ANSWERS = "pair,cu,p1_w,p2_w\np1,u4,1e-05,1e-05\np2,u7,2e-05,2e-05\np3,u1,0.5,0.001\np5,,,\n"


@pytest.mark.parametrize(
    ("scheme", "flags"),
    [
        ("fd_sic", "--sic paper"),
        ("fd_nosic", ""),
        ("hd_sic", "--duplex half --sic paper"),
        ("hd_nosic", "--duplex half"),
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "npz", "mat"])
def test_the_optimum_scores_no_gap(mutsic, scheme, flags, suffix):
    cell = DATA / "cell_crowded.csv"
    assert mutsic("allocate", cell, "--schemes", scheme, "--out", f"a.{suffix}").status == 0
    printed = mutsic.json("score", cell, f"a.{suffix}", *flags.split())
    best = pytest.approx(expected_totals("cell_crowded")[scheme], rel=1e-12)
    assert (printed["throughput_mbps"], printed["optimum_mbps"]) == (best, best)
    assert (printed["gap_pct"], printed["illegal_pairs"]) == (pytest.approx(0, abs=1e-9), 0)


def test_an_infeasible_pair_earns_nothing_and_is_named(mutsic, tmp_path):
    (tmp_path / "a.csv").write_text(ANSWERS)
    link, expected = link_of(read_rows(CELL)), 0
    for row, power in [(3, 1e-5), (26, 2e-05)]:
        one = each(lambda field, row=row: field[row].reshape(1, 1, 1), link)
        expected += plain_numpy(one, power, power)[0].item()
    printed = mutsic.json("score", CELL, "a.csv")
    assert printed["throughput_mbps"] == pytest.approx(expected)
    assert printed["gap_pct"] == pytest.approx(
        100 * (1 - expected / expected_totals("cell")["fd_nosic"])
    )
    (illegal,) = printed["illegal"]
    assert (printed["illegal_pairs"], illegal["pair"], illegal["cu"]) == (1, "p3", "u1")
    assert illegal["violations"]["p1_max"] == pytest.approx(0.5 / 10**-0.6 - 1)
    assert not printed["pu_given"]
    assert "p1_max by 2.99 dB" in mutsic("score", CELL, "a.csv").out


def test_every_form_of_answers_gives_the_same_score(tmp_path):
    cells = draw(None, 5)  # as many as pairs, so that a transposed reading would fit
    best = allocate(cells, schemes="fd_nosic").schemes["fd_nosic"]
    cu, (p1, p2) = best.cu.copy(), np.float32(best.allocation[4:6])
    cu[1, 3] = -1
    expected = np.where(cu >= 0, best.allocation.rate, 0).sum(1) / 1e6
    dense = {"cu": cu, "p1_w": p1, "p2_mw": p2 * 1000}
    realization, pair = np.indices(cu.shape)
    rows = {
        name: v.ravel() for name, v in (dense | {"realization": realization, "pair": pair}).items()
    }
    frame = pd.DataFrame(rows).sample(frac=1, random_state=0)
    frame.astype(float).to_csv(tmp_path / "floats.csv", index=False, float_format="%.9e")
    frame.assign(cu=frame.cu.where(frame.cu >= 0)).to_csv(
        tmp_path / "blank.csv", sep=";", decimal=","
    )
    savemat(tmp_path / "dense.mat", dense | {"cu": cu.astype(float)})
    savemat(tmp_path / "rows.mat", rows, oned_as="column")
    np.savez(tmp_path / "index.npz", cu_index=cu, p1_w=p1, p2_w=p2)
    text = rows | {name: rows[name].astype(str).tolist() for name in ("pair", "cu")}
    files = sorted(tmp_path.iterdir())
    export(cells, tmp_path / "cells.csv")
    for source in (cells, tmp_path / "cells.csv"):
        for answers in (dense, rows, text, frame, frame[frame.cu >= 0], *files):
            result = score(source, answers)
            totals_mbps = result.allocation.schemes["answers"].totals_mbps
            np.testing.assert_allclose(totals_mbps, expected, rtol=1e-5, err_msg=str(answers))
            assert result.illegal_pairs == 0
    with pytest.warns(InputWarning, match="2 of 5 realizations have no answer"):
        partial = score(cells, frame[frame.realization < 3])
    assert partial.throughput_mbps == pytest.approx(expected[:3].sum() / 5, rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p2,u7", "p2,u4", "line 3 (row 1): CU u4 is given to both pair p1 and pair p2"),
        ("p2,u7", "p2,u21", "line 3 (row 1): the cells have no cu u21; their labels are u1, u2"),
        ("p2,u7", "p2,7", "go under cu_index"),
        ("p2,u7", "p9,u7", "the cells have no pair p9"),
        ("p2,u7", "p1,u7", "answers pair p1 again"),
        ("2e-05,2e-05", "2e-05,", "line 3 (row 1): p2_w has no value"),
        ("2e-05,2e-05", "2e-05,high", "'high' is not a number"),
        ("p1_w", "p1", "If p1 is meant, rename it, or use --map-answers"),
        ("pair,cu", "pair,channel", "needs either cu, with labels, or cu_index"),
        ("p2_w\n", "p2_w,pu\n", "pu names no unit"),
        ("p2_w\n", "p2_w,pu_w\n", "pu_w has no value"),
    ],
)
def test_bad_answers_are_refused_by_name(mutsic, tmp_path, old, new, message):
    (tmp_path / "a.csv").write_text(ANSWERS.replace(old, new))
    error = mutsic.refusal("score", CELL, "a.csv")
    assert "a.csv" in error
    assert message in error


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cu": np.arange(5)}, r"has shape \[5\], but \[R, D\] = \[2, 5\]"),
        ({"p1_w": np.ones((5, 2))}, r"p1_w: has shape \[5, 2\]"),
        ({"cu": [[1, 2, 3, 4, 20], [0, 1, 2, 3, 4]]}, r"entry \[0, 4\]: the cells have no cu 20"),
        ({"cu": [[1, 2, 3, 4, 5], [0, 1, 2, 3, 0]]}, "both pair 0 and pair 4 in realization 1"),
        ({"cu": [[1, 2, 3, 4, 5.5]] * 2}, "no cu 5.5"),
        ({"cu": [1], "pair": [0]}, "realization is missing"),
        ({"pu_slot1_w": 0.1}, "both pu_slot1 and pu_slot2"),
        ({"pu_slot1_w": 0.1, "pu_slot2_w": 0.2}, "needs two-way half duplex"),
    ],
)
def test_bad_arrays_of_answers_are_refused(changes, message):
    answers = {"cu": [np.arange(5)] * 2, "p1_w": 0.01, "p2_w": 0.01} | changes
    with pytest.raises(InputError, match=message):
        score(draw(None, 2), answers)


def test_a_link_that_the_cell_lacks_cannot_be_answered(mutsic, tmp_path):
    lines = [line for line in CELL.read_text().splitlines() if not line.startswith("p2,u7,")]
    (tmp_path / "cell.csv").write_text("\n".join(lines))
    (tmp_path / "a.csv").write_text(ANSWERS)
    assert "no link of pair p2 with CU u7" in mutsic.refusal("score", "cell.csv", "a.csv")
