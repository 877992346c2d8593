"""Writes, opens and exports a sweep's results."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mutsic_jax.common.atomic import atomic_write
from mutsic_jax.errors import InputError
from mutsic_jax.monte_carlo.dataset import FORMAT_VERSION
from mutsic_jax.reading.rows import check_file
from mutsic_jax.writing.arrays import write_arrays
from mutsic_jax.writing.csv_writer import Text, write_csv

EXPORT_SUFFIXES = (".csv", ".mat")
_MAX_RESULT_BYTES = 8_000_000_000


def write_result(path: Path, dataset: xr.Dataset) -> None:
    """Writes netCDF."""
    # Built in memory, because HDF5 does not recover cleanly from a full disk. Without a lock,
    # because beside a Dask client xarray would ask the scheduler for one, and fail.
    contents = io.BytesIO()
    with xr.backends.H5NetCDFStore.open(contents, mode="w", lock=False) as store:
        dataset.dump_to_store(store)
    with atomic_write(path) as file:
        file.write(contents.getbuffer())


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Loads a result file into memory, after checking its format version."""
    path = Path(path)
    check_file(path)
    try:
        with xr.open_dataset(path, engine="h5netcdf") as dataset:
            version, _ = int(dataset.attrs["format_version"]), dataset.attrs["study"]
            if version <= FORMAT_VERSION and dataset.nbytes <= _MAX_RESULT_BYTES:
                return dataset.load()
    except Exception:  # HDF5 has no one error for a foreign or damaged file
        raise InputError(f"{path}: is not a result file of mutsic sweep, or is damaged") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}; upgrade mutsic_jax to open it")
    raise InputError(f"{path}: holds more than the limit of {_MAX_RESULT_BYTES:,} bytes")


def export_result(dataset: xr.Dataset, path: Path) -> None:
    """Writes a sweep's results as CSV or as MATLAB .mat, by the name's ending."""
    template = dataset["throughput_mbps"]
    axes = {str(name): dataset[name].to_numpy() for name in template.dims}
    labels = {name: list(values) for name, values in axes.items() if values.dtype.kind in "OUT"}
    if path.suffix.lower() == ".mat":
        arrays = {str(name): variable.to_numpy() for name, variable in dataset.data_vars.items()}
        numbers = {name: values for name, values in axes.items() if name not in labels}
        write_arrays(path, dataset.attrs | numbers | arrays, labels | {"dimensions": list(axes)})
        return
    columns: dict[str, Any] = {}
    for name, index in zip(axes, np.indices(template.shape), strict=True):
        columns[name] = (
            Text(labels[name], index.ravel()) if name in labels else axes[name][index.ravel()]
        )
    for name, variable in dataset.data_vars.items():  # type: ignore[assignment]
        if variable.dims == template.dims:
            columns[name] = variable.to_numpy().ravel()
    write_csv(path, [columns])
