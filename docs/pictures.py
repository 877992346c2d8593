"""Draws the pictures of docs/method.md and docs/which-problem.md. Run `python -m docs.pictures`.

Each has a white background, so that it is legible on a dark page too.
"""

from pathlib import Path

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

import mutsic_jax as mj
from mutsic_jax.plots.style import line_style, look_of
from mutsic_jax.power.budget import as_floats, link_budget
from mutsic_jax.power.geometry import Point, Region
from mutsic_jax.power.pmc import pmc_sides
from mutsic_jax.power.schemes import fd_nosic, fd_sic

IMAGES = Path(__file__).parent / "images"
BLUE, PALE_BLUE, ORANGE, GREY = "#0072B2", "#D6EAF6", "#D55E00", "#666666"
Offset = tuple[float, float]  # of a label, in points


def _label(ax: Axes, text: str, at: Offset, offset: Offset = (0, 0), **style: object) -> None:
    style = {"ha": "center", "va": "center", "fontsize": 11} | style
    ax.annotate(text, at, offset, textcoords="offset points", annotation_clip=False, **style)


def system() -> Figure:
    """The four nodes of a link, and the gain of each path."""
    figure = Figure(figsize=(6.4, 4.3), layout="constrained")
    ax = figure.add_subplot(xlim=(-4.7, 4.7), ylim=(-2.9, 2.9), aspect="equal")
    ax.set_axis_off()
    at = {"BS": (0, 2.3), "CU": (0, -2.3), "d1": (-2.9, 0), "d2": (2.9, 0)}
    for name, place in at.items():
        ax.plot(*place, "o", markersize=38, color=PALE_BLUE, markeredgecolor="black")
        _label(ax, name, place, fontsize=13, weight="bold")
    wanted, unwanted = {"color": BLUE, "linewidth": 2.2}, {"color": ORANGE, "linewidth": 1.1}
    tips = {"mutation_scale": 15, "shrinkA": 22, "shrinkB": 22}
    for sender, receiver, gain, share, offset, look in (
        ("d1", "d2", "$h_d$", 0.33, (0, 11), wanted),
        ("CU", "BS", "$h_{b,u}$", 0.3, (17, 0), wanted),
        ("d1", "BS", "$h_{b,d1}$", 0.5, (-17, 12), unwanted),
        ("d2", "BS", "$h_{b,d2}$", 0.5, (17, 12), unwanted),
        ("CU", "d1", "$h_{d1,u}$", 0.5, (-17, -12), unwanted),
        ("CU", "d2", "$h_{d2,u}$", 0.5, (17, -12), unwanted),
    ):
        start, end = np.array(at[sender]), np.array(at[receiver])
        heads = "<|-|>" if gain == "$h_d$" else "-|>"
        ax.add_patch(FancyArrowPatch(start, end, arrowstyle=heads, **tips, **look))
        _label(ax, gain, start + share * (end - start), offset, fontsize=14, color=look["color"])
    for side, number in ((-1, 1), (1, 2)):
        ends = (side * 3.3, 0.25), (side * 3.3, -0.25)
        loop = {"connectionstyle": f"arc3,rad={-side * 2.6}", "arrowstyle": "-|>"}
        ax.add_patch(FancyArrowPatch(*ends, mutation_scale=15, **loop, **unwanted))
        _label(ax, rf"$\eta_{number}$", (side * 4.3, 0), fontsize=14, color=ORANGE)
        _label(ax, f"sends $P_{number}$", (side * 3.3, -0.75))
    _label(ax, "sends $P_u$", at["CU"], (52, -8))
    lines = [Line2D([], [], **look) for look in (wanted, unwanted)]
    ax.legend(lines, ["Signal", "Interference"], loc="upper left", frameon=False, fontsize=11)
    return figure


def _link(eta_db: float, **gains_db: float) -> mj.Link:
    """A link with these gains and the default radio settings."""
    gains = {name: 10 ** (db / 10) for name, db in gains_db.items()}
    radios = mj.Scenario(eta_db=eta_db).link_fields()
    return mj.Link(*as_floats(mj.Link(**gains, **radios)))


def _mbps(link: mj.Link, point: Point) -> np.ndarray:
    return link.bandwidth * np.log2(1 + np.asarray(point.objective)) / 1e6


def _region_and_rate(
    link: mj.Link,
    region: Region,
    candidates: dict[str, tuple[Point, Offset, Offset]],
    optimum: mj.Allocation,
) -> tuple[Figure, Axes, Axes]:
    """The feasible powers beside the rate along their boundary, with each candidate in both."""
    figure = Figure(figsize=(7.4, 3.7), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.1)
    plane, curve = figure.subplots(1, 2, width_ratios=(1.1, 1))
    x, y = np.meshgrid(*[np.linspace(0, 1, 800)] * 2)
    z = region.point(x, y).z
    room = [1 - z]
    if region.pmcs:
        sides = pmc_sides(region.budget, x, y, z, m2_first=True)
        room += [sides[name][0] - sides[name][1] for name in ("PMC1", "PMC3")]
    plane.contourf(x, y, np.min(room, axis=0), [0, np.inf], colors=PALE_BLUE)

    slopes = np.geomspace(1e-4, 1e4, 4000)
    whole = jax.vmap(region._replace(slope_range=None).point_at)(slopes)
    feasible = jax.vmap(region.point_at)(slopes)
    for point, look in ((whole, {"color": GREY, "linestyle": ":"}), (feasible, {"color": BLUE})):
        plane.plot(point.x, point.y, **look)
        curve.plot(point.y / point.x, _mbps(link, point), **look)

    best_mbps = max(_mbps(link, point) for point, *_ in candidates.values())
    np.testing.assert_allclose(
        [best_mbps, _mbps(link, feasible).max()], optimum.rate / 1e6, rtol=1e-5
    )
    for name, (point, *offsets) in candidates.items():
        mbps = _mbps(link, point)
        star = {"marker": "*", "markersize": 15, "color": ORANGE, "markeredgecolor": "black"}
        look = star if mbps == best_mbps else {"marker": "o", "markersize": 5, "color": "black"}
        plane.plot(point.x, point.y, clip_on=False, zorder=3, **look)
        _label(plane, name, (point.x, point.y), offsets[0])
        if min(point.x, point.y) > 0:
            curve.plot(point.y / point.x, mbps, **look)
            _label(curve, name, (point.y / point.x, mbps), offsets[1])

    ticks = [0, 0.5, 1]
    plane.set(xlim=(0, 1.3), ylim=(0, 1.15), xticks=ticks, yticks=ticks, aspect="equal")
    plane.set(xlabel="$x = P_1 / P_{1,M}$", ylabel="$y = P_2 / P_{2,M}$")
    curve.set(xscale="log", xlabel="Slope $r = y / x$", ylabel="D2D rate on the boundary (Mbit/s)")
    curve.minorticks_off()
    curve.xaxis.set_major_formatter("{x:g}")
    for ax in (plane, curve):
        ax.spines[["top", "right"]].set_visible(False)
    return figure, plane, curve


def region_with_sic() -> Figure:
    """An FD-SIC link whose self-interference is near its signal, so its candidates lie apart."""
    link = _link(-103, h_d=-100, h_b_d1=-108, h_b_d2=-99, h_d1_u=-99, h_d2_u=-99.3, h_b_u=-110)
    region = fd_sic.pmc24_region(link_budget(link))
    slopes = fd_sic.candidates(region)
    labels = {
        "x_i": ("lower\nend", (26, -2), (36, 4)),
        "w_4": ("$w_4$", (14, 2), (12, 8)),
        "i": ("$i$", (8, 7), (-2, 11)),
        "s_i": ("upper end", (30, 14), (34, -7)),
    }
    candidates = {
        name: (region.point_at(slopes[key]), *offsets) for key, (name, *offsets) in labels.items()
    }
    figure, plane, curve = _region_and_rate(link, region, candidates, mj.fd_sic(link))
    outside = region._replace(slope_range=None).point_at(slopes["w_5"])
    for ax, at, offset in (
        (plane, (outside.x, outside.y), (0, 11)),
        (curve, (slopes["w_5"], _mbps(link, outside)), (-9, 10)),
    ):
        ax.plot(*at, "o", markersize=5, color="white", markeredgecolor="black")
        _label(ax, "$w_5$", at, offset)
    for text, at, rotation in (
        ("$S_1$", (1.07, 0.06), 0),
        ("$S_2$", (0.22, 1.06), 0),
        ("$S_U$, PL4", (0.925, 0.65), -63),
        ("$S_U$, PL2", (0.43, 0.9), -27),
        ("PMC1", (0.62, 0.07), 11),
        ("PMC3", (0.24, 0.46), 56),
    ):
        _label(plane, text, at, rotation=rotation, color=BLUE, fontsize=10)
    _label(plane, "feasible", (0.6, 0.45))
    curve.set(xlim=(0.1, 7), ylim=(0.95, 1.3), xticks=[0.1, 0.2, 0.5, 1, 2, 5])
    return figure


def region_without_sic() -> Figure:
    """An FD-NoSIC link whose optimum is a peak, and not a corner."""
    link = _link(-130, h_d=-90, h_b_d1=-115, h_b_d2=-116, h_d1_u=-115, h_d2_u=-115, h_b_u=-100)
    budget = link_budget(link)
    region = Region(budget, leak=1.0)
    points = {name: region.point_at(slope) for name, slope in fd_nosic.candidates(region).items()}
    points |= fd_nosic.one_way_points(budget)
    labels = {
        "d1 alone": ((30, 9), (0, 0)),
        "end of S1": ((34, 2), (-34, 4)),
        "peak on SU": ((40, 9), (0, 15)),
        "start of S2": ((38, 7), (38, 4)),
        "d2 alone": ((28, -11), (0, 0)),
    }
    candidates = {
        name.replace("S1", "$S_1$").replace("S2", "$S_2$").replace("SU", "$S_U$"): (
            points[name],
            *offsets,
        )
        for name, offsets in labels.items()
    }
    figure, plane, curve = _region_and_rate(link, region, candidates, mj.fd_nosic(link))
    for text, at in {"$S_1$": (0.94, 0.11), "$S_2$": (0.18, 1.06), "$S_U$": (0.89, 0.52)}.items():
        _label(plane, text, at, color=BLUE, fontsize=10)
    _label(plane, "feasible", (0.42, 0.42))
    curve.set(xlim=(0.012, 70), ylim=(3.8, 5.0))
    return figure


def trade_off() -> Figure:
    """The pairs' throughput against the CUs' as `cu_weight` rises, in the default scenario."""
    weights = [0.1, 0.25, 0.5, 0.7, 0.85, 0.95, 1, 1.05, 1.2, 1.5, 2, 3, 5, 10]
    marked = [0.1, 0.5, 1, 2, 10]
    label_offsets = {
        "fd_sic": [(0, 11), (3, 11), (4, 10), (8, 8), (15, -5)],
        "fd_nosic": [(0, 11), (0, 11), (-6, -10), (-8, -8), (15, 2)],
        "hd_sic": [(8, 9), (-4, -11), (-4, -11), (10, 5), (15, 3)],
        "hd_nosic": [(0, -12), (-4, -12), (-5, -11), (-9, -8), (15, -3)],
    }
    study = {"scenario": {"objective": "sum_rate"}, "sweep": {"cu_weight": weights}}
    result = mj.sweep(study | {"schemes": list(label_offsets)})

    figure = Figure(figsize=(6.4, 4.3), layout="constrained")
    ax = figure.add_subplot(xlim=(69, 94), ylim=(0, 40))
    for scheme, offsets in label_offsets.items():
        own = result.sel(scheme=scheme)
        points = np.column_stack([own.cu_throughput_mbps, own.throughput_mbps])
        places = [weights.index(weight) for weight in marked]
        look = line_style(look_of(scheme)) | {"linewidth": 1.8, "markersize": 6}
        ax.plot(*points.T, markevery=places, **look)
        for weight, at, offset in zip(marked, points[places], offsets, strict=True):
            _label(ax, f"{weight:g}", at, offset, fontsize=9)
    ax.set(xlabel="Total CU throughput (Mbit/s)", ylabel="Total D2D throughput (Mbit/s)")
    ax.legend(loc="lower left", frameon=False, handlelength=4)
    ax.text(1, 1, "Numbers are the CUs' weight $w$", ha="right", va="top", transform=ax.transAxes)
    ax.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    with jax.enable_x64(True):
        for draw in (system, region_with_sic, region_without_sic, trade_off):
            draw().savefig(IMAGES / f"{draw.__name__}.png", dpi=170, facecolor="white")
