"""`export`, which writes results or drawn realizations to files that other programs read."""

import os
from pathlib import Path

import xarray as xr

from mutsic_jax.channel.drawn import DrawnCells
from mutsic_jax.common.atomic import check_output
from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.monte_carlo.simulation import Simulation
from mutsic_jax.monte_carlo.variables import StatisticName
from mutsic_jax.problem.choices import EXPORT_SUFFIXES
from mutsic_jax.writing.cells import CELL_SUFFIXES, write_cells
from mutsic_jax.writing.export import TABLE_SUFFIXES, export_result


def export(
    dataset: xr.Dataset | Simulation | DrawnCells,
    path: str | os.PathLike[str],
    *,
    variable: StatisticName | None = None,
) -> None:
    """Writes a result as CSV, MATLAB, LaTeX or pgfplots, as the path's extension says.

    Args:
        dataset: The result of `sweep`, whole or cut with `.sel()`, or that of `simulate`. Or the
            result of `draw`, for .csv, .mat or .npz.
        path: A .csv has a row for each scheme and point, and a .mat has every array. A .tex is a
            LaTeX table of one statistic, and a .dat is the same for pgfplots.
        variable: The statistic of a .tex or .dat; by default what was maximised.
    """
    path = Path(path)
    if not isinstance(dataset, xr.Dataset | Simulation | DrawnCells):
        raise InputError(
            f"export takes what sweep, simulate or draw returns, not a {type(dataset).__name__}"
        )
    check_output(path, CELL_SUFFIXES if isinstance(dataset, DrawnCells) else EXPORT_SUFFIXES)
    if variable is not None and path.suffix.lower() not in TABLE_SUFFIXES:
        raise SettingError(
            "variable", f"is only for a .tex or .dat table; a {path.suffix} file holds them all"
        )
    if isinstance(dataset, DrawnCells):
        write_cells(path, iter([(dataset, None)]), len(dataset))
    else:
        result = dataset.to_xarray() if isinstance(dataset, Simulation) else dataset
        export_result(result, path, variable)
