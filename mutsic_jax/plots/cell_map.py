"""A map of a cell and its pairing."""

import numpy as np
from matplotlib.axes import Axes

from mutsic_jax.cell.pairing import CellAllocation
from mutsic_jax.errors import InputError, require_one_of
from mutsic_jax.plots.style import (
    SMALL_PT,
    TALL_SIZE_IN,
    axes_or_new,
    finish,
    legend_below,
    look_of,
    set_title,
)

_MAX_LABELLED_PAIRS = 30


def cell_map(result: CellAllocation, ax: Axes | None = None, *, scheme: str = "fd_sic") -> Axes:
    """The terminals around the BS, with a line from each pair to the CU whose channel it shares."""
    if result.layout is None:
        raise InputError("a map needs a cell that was allocated from positions")
    require_one_of("scheme", scheme, list(result.schemes))
    pairing, ax, color = (
        result.schemes[scheme],
        axes_or_new(ax, TALL_SIZE_IN),
        look_of(scheme).color,
    )
    d1, d2, cus = (np.reshape(position, (2, -1)) for position in result.layout)
    middle, served, sic = (d1 + d2) / 2, pairing.cu >= 0, pairing.allocation.uses_sic

    def segments(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return np.stack([start, end, np.full_like(start, np.nan)], axis=-1).reshape(2, -1)

    ax.plot(0, 0, "k^", markersize=7, label="BS")
    ax.plot(*cus, "s", color="0.45", markerfacecolor="white", markersize=3.5, label="CU")
    for shown, style, label in (
        (sic, "-", "Shares, with SIC"),
        (served & ~sic, ":", "Shares, no SIC"),
    ):
        if shown.any():
            lines = segments(middle[:, shown], cus[:, pairing.cu[shown]])
            ax.plot(*lines, style, color="0.2", linewidth=0.8, label=label, zorder=1)
    for shown, marker, label in ((served, "o", "D2D pair"), (~served, "x", "Unserved pair")):
        if shown.any():
            lines = segments(d1[:, shown], d2[:, shown])
            ax.plot(*lines, marker=marker, color=color, markersize=3.5, linewidth=1.8, label=label)
    if len(result.pairs) <= _MAX_LABELLED_PAIRS:
        labels = [
            *zip(result.pairs, d1.T, strict=True),
            *((result.cus[cu], cus[:, cu]) for cu in pairing.cu[served]),
        ]
        for text, place in labels:
            ax.annotate(
                text,
                tuple(place),
                (3, 3),
                textcoords="offset points",
                fontsize=SMALL_PT,
                parse_math=False,
            )
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    legend_below(ax)
    set_title(ax, f"{look_of(scheme).label}: {pairing.throughput_mbps:.1f} Mbit/s")
    return finish(ax, "East of the BS (m)", "North of the BS (m)")
