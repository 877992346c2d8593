"""What a reader sees in a figure, measured on the drawn figure."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mutsic_jax import Allocation, InputError, allocate, explain, plots
from mutsic_jax.channel.layout import Layout, Position
from mutsic_jax.plots.overview import overview
from tests.samples import DATA

EXAMPLES = DATA.parents[1] / "examples"


def new_axes(size_in=(3.5, 3.7)):
    return Figure(figsize=size_in, dpi=144, layout="constrained").subplots()


def drawn(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[::-1, :, :3]


def assert_apart(texts):
    boxes = [text.get_window_extent() for text in texts]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    return boxes


def clear_labels(ax):
    """The labels, once it is checked that nothing but shading would show in their places."""
    for artist in (*ax.texts, *(own for own in ax.collections if own.filled)):
        artist.set_alpha(0)
    pixels = drawn(ax.figure)
    texts = [text for text in ax.texts if text.get_visible()]
    for text, box in zip(texts, assert_apart(texts), strict=True):
        left, bottom, right, top = box.extents.round().astype(int)
        assert pixels[bottom:top, left:right].min() == 255, text
        assert ax.bbox.count_contains(box.corners()) == 4, text
    assert not ax.get_legend().get_window_extent().overlaps(ax.xaxis.label.get_window_extent())
    return [text.get_text() for text in texts]


def cell_of(pairs):
    """Random places and a random pairing, in a result that is already compiled for."""
    cell, rng = allocate(DATA / "cell.csv"), np.random.default_rng(0)
    d1, cus = rng.uniform(-200, 200, (2, 2, pairs, 1))
    layout = Layout(*(Position(*place) for place in (d1, d1 + rng.normal(0, 20, d1.shape), cus)))
    own = cell.schemes["fd_sic"]
    allocation = Allocation(*(np.resize(field, pairs) for field in own.allocation))
    schemes = {"fd_sic": replace(own, cu=rng.permutation(pairs), allocation=allocation)}
    names = ([f"{letter}{index}" for index in range(pairs)] for letter in "pu")
    return replace(cell, schemes=schemes, pairs=next(names), cus=next(names), layout=layout)


@pytest.mark.parametrize("pairs", [5, 20])
def test_a_maps_labels_are_all_there_and_touch_nothing(pairs):
    cell = cell_of(pairs)
    names = [*cell.pairs, *(cell.cus[cu] for cu in cell.schemes["fd_sic"].cu)]
    ax = plots.cell_map(cell, new_axes())
    assert clear_labels(ax) == names
    if pairs == 20:
        ax.figure.set_size_inches(2, 2)
        with pytest.warns(UserWarning, match=f"no room for .* of its {len(names)} labels"):
            assert set(clear_labels(ax)) < set(names)


@pytest.mark.usefixtures("unoptimised")
@pytest.mark.parametrize(
    ("table", "row"),
    [(EXAMPLES / "cell.csv", 7), (DATA / "links_impaired.csv", 150)],
)
def test_an_explanations_labels_are_all_there_and_touch_nothing(table, row):
    result = explain(table, row=row)
    labels = clear_labels(plots.feasible_region(result, new_axes()))
    shown = " ".join(labels).replace("\n", " ")
    assert all(c.name in shown for c in result.options[result.mode].candidates if not c.clipped)
    assert sum(label[0].isdigit() for label in labels) >= 3


def result_over(**axes):
    shape = (2, *map(len, axes.values()))
    values = np.random.default_rng(0).uniform(10, 20, shape)
    return xr.Dataset(
        {"throughput_mbps": (("scheme", *axes), values)}, {"scheme": ["hd_sic", "fd_sic"], **axes}
    )


def together(**axes):
    return result_over(pairs=[2, 4, 8], **axes).assign_coords(
        cus=("pairs", [20, 20, 40], {"long_name": "Cellular users"}),
        fading=("pairs", ["none", "$x$", "none"]),
    )


@pytest.mark.parametrize(
    "values",
    [[1.5, 3.0], [-130, -128, -125, -110, -60], [1, 10, 100, 1000], list(range(-130, -79))],
    ids=["two", "uneven", "geometric", "many"],
)
def test_a_heat_map_ends_at_its_values(values):
    result = result_over(across=values, up=values)
    ax = plots.heat_map(result, new_axes((3.5, 2.8)), scheme="hd_sic", versus="fd_sic")
    drawn(ax.figure)
    lead = result.throughput_mbps[0] - result.throughput_mbps[1]
    assert ax.figure.axes[1].get_ylim() == (lead.min(), lead.max())
    assert ax.get_xlim() == ax.get_ylim() == (values[0], values[-1])
    edges = ax.collections[0].get_coordinates()[0, :, 0]
    assert ((edges[:-1] <= values) & (values <= edges[1:])).all()
    for axis in (ax.xaxis, ax.yaxis):
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        shown = {at: text for at, text in ticks if values[0] <= at <= values[-1]}
        assert len(assert_apart(shown.values())) >= 2
        assert all(float(t.get_text().replace("\u2212", "-")) == at for at, t in shown.items())
        assert shown.keys() <= set(values)


def test_names_get_whole_tiles_and_no_curve():
    names = ["optimal", "greedy", "random"]
    result = result_over(assignment=names, residual_db=[-np.inf, -30])
    ax = plots.heat_map(result, new_axes())
    assert [text.get_text() for text in ax.get_xticklabels()] == names
    assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 2.5), (-0.5, 1.5))
    ax = plots.curves(result.isel(residual_db=0), new_axes())
    assert {line.get_linestyle() for line in ax.lines} == {"None"}
    np.testing.assert_array_equal(ax.lines[0].get_xdata().round(), [0, 1, 2])


def test_panels_of_heat_maps_share_their_colours():
    result = result_over(a=[1, 2, 3], b=[1, 2, 3], c=[1, 2])
    own = result.throughput_mbps.sel(scheme="fd_sic")
    meshes = [ax.collections[0] for ax in overview(result).axes if ax.get_title()]
    assert [mesh.get_clim() for mesh in meshes] == [(own.min(), own.max())] * 2


def test_a_legend_hides_no_curve():
    ax = plots.curves(result_over(a=range(40)), new_axes((3.5, 2.8)))
    drawn(ax.figure)
    legend = ax.get_legend().get_window_extent()
    assert legend.y0 >= 0
    assert legend.y1 < ax.xaxis.label.get_window_extent().y0


def test_plots_name_the_settings_that_move_together():
    (ax,) = overview(together().isel(pairs=[2, 0, 1])).axes
    assert ax.get_xlabel() == "pairs\nCellular users\nfading"
    ticks = [text.get_text().split() for text in ax.get_xticklabels()]
    assert ticks == [["2", "20", "none"], ["4", "20", "$x$"], ["8", "40", "none"]]
    result = together(eta_db=[-130, -120, -110, -100])
    figure = overview(result, at={"cus": "20"})
    assert [ax.get_title() for ax in figure.axes] == [
        "pairs: 2; Cellular users: 20; fading: none",
        "pairs: 4; Cellular users: 20; fading: $x$",
    ]
    (ax,) = overview(result, at={"cus": "20", "fading": "$x$"}).axes
    assert ax.get_title() == figure.axes[1].get_title()
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.throughput_mbps[1, 1])
    with pytest.raises(InputError, match="cus has 20, 40, not 30"):
        overview(result, at={"cus": "30"})
