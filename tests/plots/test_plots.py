import matplotlib.pyplot as plt
import numpy as np
import pytest

from mutsic_jax import InputError, explain, open_result, plots, sweep
from tests.samples import DATA

RESULT = DATA / "formats/result_v1.nc"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_region_plot_marks_the_solvers_powers():
    result = explain(DATA / "links.csv", row=399)
    (star,) = (line for line in plots.feasible_region(result).lines if line.get_label() == "Winner")
    expected = 10 * np.log10([result.allocation.p1, result.allocation.p2]) + 30
    np.testing.assert_allclose(star.get_xydata()[0], expected)


def test_curves_show_the_data_with_units_and_distinct_markers():
    result, (_, ax) = sweep({"sweep": {"eta_db": [-90, -130, -110]}}), plt.subplots()
    assert plots.curves(result, ax) is ax
    assert ax.get_xlabel().endswith("(dB)")
    assert ax.get_ylabel().endswith("(Mbit/s)")
    assert len({line.get_marker() for line in ax.lines}) == len(ax.collections) == 4
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.throughput_mbps[3, [1, 2, 0]])


def test_heat_map_and_cdf_show_the_data():
    result = open_result(RESULT)
    mesh = plots.heat_map(result, scheme="hd_sic", versus="fd_sic").collections[0]
    np.testing.assert_array_equal(
        mesh.get_array(), (result.throughput_mbps[1] - result.throughput_mbps[3]).T
    )
    point = result.isel(eta_db=0, d_max_m=1)
    totals, shares = plots.cdf(point).lines[0].get_data()
    np.testing.assert_allclose(shares, [(point.totals_mbps[3] <= total).mean() for total in totals])
    with pytest.raises(InputError, match="fix an axis"):
        plots.curves(result)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--kind heat-map",
        "--scheme hd_sic --versus fd_sic",
        "--kind cdf --at eta-db=-130",
        "--variable sic_gain_pct",
    ],
)
def test_the_plot_command_draws(mutsic, tmp_path, options):
    assert mutsic("plot", RESULT, "--out", "figure.pdf", *options.split()).status == 0
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


def test_the_plot_command_names_a_bad_choice(mutsic):
    one_axis = "plot", RESULT, "--out", "a.png", "--at", "eta_db=-90"
    assert "--at" not in mutsic.refusal(*one_axis, "--kind", "heat-map")
    assert "versus has no effect" in mutsic(*one_axis, "--kind", "curves", "--versus", "hd_sic").err
    assert "-130.0, -90.0" in mutsic.refusal("plot", RESULT, "--out", "a.png", "--at", "eta_db=-1")
    assert "--variable" in mutsic.refusal("plot", RESULT, "--out", "a.png", "--variable", "speed")
