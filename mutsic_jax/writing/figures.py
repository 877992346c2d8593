"""Saves figures."""

from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from mutsic_jax.common.atomic import atomic_write


def save_figure(figure: Figure, path: Path) -> None:
    """Saves at print resolution, with the TrueType fonts that journals ask for in a PDF."""
    with mpl.rc_context({"pdf.fonttype": 42}), atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=300)
