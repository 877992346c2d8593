"""The commands on a stored result."""

from pathlib import Path
from typing import Any, Literal, cast

import mutsic_jax
from mutsic_jax.cli.app import PICTURES, Json, Repeated, app, values_by_name
from mutsic_jax.cli.output import report_written
from mutsic_jax.common.atomic import check_output
from mutsic_jax.errors import SettingError


@app.command
def export(result: Path, /, *, out: Path, variable: str | None = None, json: Json = False) -> None:
    """Copy a sweep's result to CSV, MATLAB, LaTeX or pgfplots.

    Args:
        result: A .nc file from sweep or reproduce.
        out: A .csv or .mat file, a .tex table, or a .dat table for pgfplots.
        variable: The statistic that a .tex or .dat table shows; by default what was maximised.
    """
    mutsic_jax.export(mutsic_jax.open_result(result), out, variable=cast(Any, variable))
    report_written(out, json)


@app.command
def plot(
    result: Path,
    /,
    *,
    out: Path | None = None,
    kind: Literal["auto", "curves", "heat-map", "cdf"] = "auto",
    variable: str | None = None,
    scheme: str | None = None,
    versus: str | None = None,
    at: Repeated = (),
    json: Json = False,
) -> None:
    """Plot a sweep's result.

    Args:
        result: A .nc file from sweep or reproduce.
        out: A .png, .pdf or .svg file; by default a PNG beside the result.
        kind: The kind of plot. auto chooses by the number and length of the swept axes.
        variable: The statistic or kept sample to plot; by default what was maximised.
        scheme: Plot only this scheme.
        versus: Plot a heat map of how far --scheme is ahead of this scheme.
        at: NAME=VALUE holds a swept setting at one value. May be repeated.
    """
    from mutsic_jax.plots.overview import overview
    from mutsic_jax.writing.figures import save_figure

    dataset = mutsic_jax.open_result(result)
    out = out or result.with_suffix(".png")
    check_output(out, PICTURES, result)
    # A name may be spelled as its flag is.
    fixed = {name.replace("-", "_"): own[0] for name, own in values_by_name("at", at).items()}
    if len(fixed) < len(at):
        raise SettingError("at", "names one thing twice")
    save_figure(overview(dataset, kind, variable, scheme, versus, fixed), out)
    report_written(out, json)
