"""The feasible region of one link in (P1, P2), with rate contours and the solver's candidates."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes

from mutsic_jax.analysis.explanation import Explanation, survey
from mutsic_jax.plots.style import (
    SMALL_PT,
    TALL_SIZE_IN,
    axes_or_new,
    finish,
    legend_below,
    set_title,
)
from mutsic_jax.problem.allocation import Mode

_GRID = 400
_SHADES = {
    Mode.SIC_M2_FIRST: ("#56B4E9", "SIC, m2 first"),
    Mode.SIC_M1_FIRST: ("#E69F00", "SIC, m1 first"),
    Mode.NO_SIC: ("#BBBBBB", "No SIC"),
}


def _dbm(power_w: float | np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power_w, 1e-300)) + 30


def feasible_region(explanation: Explanation, ax: Axes | None = None) -> Axes:
    """Shades where some CU power is legal: under SIC if that won, otherwise without it.

    The axes are in dBm, so a silent device's point is drawn at the lower end of its axis.
    """
    ax, link, winner = axes_or_new(ax, TALL_SIZE_IN), explanation.link, explanation.winner
    finish(ax, "P1 (dBm)", "P2 (dBm)", grid=False)
    top = np.maximum(_dbm(np.array([link.p1_max, link.p2_max])), -100)
    if winner is None:
        shortfall_db = -explanation.options["no_sic"].conditions[0].margin_db
        text = f"No legal powers:\neven alone, the CU is\n{shortfall_db:.1f} dB short of its rate"
        ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", fontsize=SMALL_PT)
        ax.set(xlim=(top[0] - 40, top[0]), ylim=(top[1] - 40, top[1]))
        set_title(ax, "Infeasible")
        return ax

    orders = (
        [Mode.NO_SIC] if explanation.mode == "no_sic" else [Mode.SIC_M2_FIRST, Mode.SIC_M1_FIRST]
    )
    modes = [mode for mode in orders if explanation.options[mode.label].candidates]
    shown = [
        c for mode in modes for c in explanation.options[mode.label].candidates if not c.clipped
    ]
    places = _dbm(np.array([(c.p1_w, c.p2_w) for c in shown]))
    places = np.where(places > top - 150, places, np.nan)  # the rest are silent
    low = np.nanmin([*places, top], axis=0) - 15
    high = np.minimum(top, np.nanmax([*places, low], axis=0) + 15)
    places = np.where(np.isnan(places), low, places)
    x_dbm, y_dbm = np.meshgrid(*np.linspace(low, high, _GRID).T)

    for mode in modes:
        slack_db, rate_bps = survey(link, mode, 10 ** (x_dbm / 10 - 3), 10 ** (y_dbm / 10 - 3))
        color, label = _SHADES[mode]
        ax.fill([], [], color=color, alpha=0.6, label=label)
        if slack_db.max() > 0:
            ax.contourf(x_dbm, y_dbm, slack_db, [0, np.inf], colors=[color], alpha=0.6)
    contours = ax.contour(x_dbm, y_dbm, rate_bps / 1e6, 7, colors="0.45", linewidths=0.5)
    ax.clabel(contours, fontsize=SMALL_PT - 1, fmt="%g")
    ax.plot([], [], color="0.45", linewidth=0.5, label="Rate (Mbit/s)")

    names: dict[tuple[float, ...], list[str]] = defaultdict(list)
    for candidate, place in zip(shown, places, strict=True):
        if candidate not in explanation.options[explanation.mode].candidates:
            continue  # the losing order's points go unnamed, since the two orders share names
        # Points closer than a twentieth of the frame share one label.
        near = [other for other in names if (abs(place - other) < (high - low) / 20).all()]
        names[near[0] if near else tuple(place)].append(candidate.name)
    for (x, y), here in names.items():
        right = x > (low[0] + high[0]) / 2
        ax.annotate(
            ", ".join(dict.fromkeys(here)),
            (x, y),
            (-3 if right else 3, 5),
            textcoords="offset points",
            ha="right" if right else "left",
            fontsize=SMALL_PT,
        )
    ax.plot(*places.T, "ko", markersize=3, clip_on=False, label="Candidate")
    best = places[shown.index(winner)]
    ax.plot(
        *best,
        "*",
        color="#D55E00",
        markeredgecolor="k",
        markersize=10,
        clip_on=False,
        label="Winner",
    )
    pad = (high - low) * 0.09
    if (top < high + pad).any():
        frame = [low[0], top[0], top[0]], [top[1], top[1], low[1]]
        ax.plot(*frame, "k--", linewidth=0.6, label="Power limit")
    ax.set(
        xlim=(low[0] - pad[0] / 2, high[0] + pad[0]), ylim=(low[1] - pad[1] / 2, high[1] + pad[1])
    )
    legend_below(ax)
    set_title(ax, f"{explanation.mode}: {winner.rate_bps / 1e6:.3g} Mbit/s at {winner.name}")
    return ax
