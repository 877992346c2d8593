import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest

from mutsic_jax import Scenario, explain
from mutsic_jax.plots import feasible_region
from tests.samples import DATA, each, link_of, read_rows

ROWS = read_rows(DATA / "links.csv")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("case", "mode", "names"),
    [
        ("order1_crease", "sic_m2_first", {"i"}),
        ("order1_w4", "sic_m2_first", {"w_4", "w_3"}),
        ("order1_w5", "sic_m2_first", {"w_5", "w_3"}),
        ("order1_pmc3_end", "sic_m2_first", {"s_1", "s_2", "s_U", "j_2"}),
        ("order2_crease", "sic_m1_first", {"i"}),
        ("order2_pmc3_end", "sic_m1_first", {"s_1", "s_2", "s_U", "j_1"}),
    ],
)
def test_the_winner_is_the_point_that_the_row_was_made_for(case, mode, names):
    for row in [row for row in ROWS if row["case"] == case][:4]:
        result = explain(link_of([row]))
        assert result.mode == mode
        assert result.winner.name in names
        assert result.winner.rate_bps == pytest.approx(float(row["expected_fd_sic_bps"]))
        assert result.winner.p1_w == pytest.approx(result.allocation.p1)
        assert len(result.options[mode].candidates) == 7
        assert len(result.winner.binding) >= 3


def test_each_point_is_told_once(mutsic):
    cell = DATA.parents[1] / "examples/cell.csv"
    assert mutsic("explain", cell, "--row", 7).out.count("w_3") == 1
    # With little to ask of the CU, the corner of P1's and P2's limits is feasible without SIC too.
    result = explain(cell, Scenario(cu_rate_min_mbps=0.01), row=7)
    corners = [c for c in result.options["no_sic"].candidates if c.p1_w == c.p2_w]
    assert [c.clipped for c in corners] == [False, True]
    for option in result.options.values():
        assert len({c.name for c in option.candidates}) == len(option.candidates)
        places = [f"{c.p1_w:.8e} {c.p2_w:.8e}" for c in option.candidates]
        own = [place for place, c in zip(places, option.candidates, strict=True) if not c.clipped]
        assert sorted(own) == sorted(set(places))


def test_condition_margins_are_the_papers_inequalities_in_db():
    link = each(lambda field: field[0], link_of(ROWS))
    b1, b2, bu = link.h_b_d1, link.h_b_d2, link.h_b_u
    least = (2 ** (link.cu_rate_min / link.bandwidth) - 1) * link.noise / bu
    expected = {
        "sic_m2_first": {
            "PMC2": b1 * link.h_d1_u / (link.eta1 * bu + 2 * bu * link.h_d * b1 / b2),
            "PMC4": b1 * link.h_d2_u / (link.h_d * bu + 2 * bu * link.eta2 * b1 / b2),
            "CU rate at P1max": link.p1_max * b1 / (least * bu),
            "CU rate at P2max": link.p2_max * b2 / (2 * least * bu),
        },
        "sic_m1_first": {
            "PMC2": b2 * link.h_d1_u / (link.h_d * bu + 2 * bu * link.eta1 * b2 / b1),
            "PMC4": b2 * link.h_d2_u / (link.eta2 * bu + 2 * bu * link.h_d * b2 / b1),
            "CU rate at P1max": link.p1_max * b1 / (2 * least * bu),
        },
        "no_sic": {"CU rate at Pumax, alone": link.pu_max / least},
    }
    for mode, option in explain(link).options.items():
        tests = {test.name: test for test in option.conditions}
        for name, ratio in expected[mode].items():
            assert tests[name].margin_db == pytest.approx(10 * np.log10(ratio))
            assert tests[name].passed == (ratio > 1)


@pytest.mark.parametrize(
    ("table", "row", "mode"),
    [
        ("links.csv", 0, "sic_m2_first"),
        ("links.csv", 399, "sic_m1_first"),
        ("links.csv", 413, "no_sic"),
        ("links.csv", 193, "infeasible"),
        ("links_impaired.csv", 1, "no_sic"),
    ],
)
def test_explain_prints_and_draws(mutsic, tmp_path, table, row, mode):
    settings = dict(jax.config.values)
    printed = mutsic.json("explain", DATA / table, "--row", row, "--plot", "region.png")
    assert dict(jax.config.values) == settings
    assert printed["mode"] == mode
    assert printed["rate_bps"] == pytest.approx(
        float(read_rows(DATA / table)[row]["expected_fd_sic_bps"])
    )
    assert (tmp_path / "region.png").read_bytes().startswith(b"\x89PNG")
    shown = mutsic("explain", DATA / table, "--row", row).out
    assert ("Infeasible" if mode == "infeasible" else f"Winner: {mode}") in shown
    assert max(map(len, shown.splitlines())) <= 80
    points = [c for option in printed["options"].values() for c in option["candidates"]]
    assert all(f"{c['rate_bps'] / 1e6:.6f}" in shown for c in points)


def test_names_that_programs_look_up_say_least_rate_and_text_says_minimum_rate(mutsic):
    table = DATA / "links_decodable.csv"
    printed = mutsic.json("explain", table, "--row", 470)
    assert printed["winner"]["name"] == "least rate at d2"
    assert printed["winner"]["binding"] == ["P1max", "CU rate", "least rate at d2"]
    assert {o["conditions"][-1]["name"] for o in printed["options"].values()} == {"least rates"}
    assert "least" not in mutsic("explain", table, "--row", 470).out

    link = link_of(read_rows(table)[470:471])
    modest = explain(link._replace(h_d=link.h_d * 1e3, rate_d1_min=1e5, rate_d2_min=1e5))
    ends = [(c.name, c.binding[-1], c.clipped) for c in modest.options["no_sic"].candidates[-2:]]
    assert ends == [(f"least rate at {d}", f"least rate at {d}", False) for d in ("d1", "d2")]
    assert feasible_region(explain(link)).get_title().endswith("minimum rate at d2")
