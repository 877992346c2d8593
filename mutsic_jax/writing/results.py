"""Writes and opens a sweep's results.

A file ends with a seal, a hash of all that comes before, which netCDF readers pass over. Unlike an
attribute it is lost when another program saves the file or edits it in place. So a broken seal is
damage, and an edited result, which has none, still opens.
"""

import hashlib
import io
import os
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from mutsic_jax.common.atomic import atomic_write
from mutsic_jax.engine.statistics import STATISTICS
from mutsic_jax.errors import InputError
from mutsic_jax.monte_carlo.accumulator import NamedSums
from mutsic_jax.monte_carlo.dataset import FORMAT_VERSION, without_absent_cus
from mutsic_jax.monte_carlo.samples import PAIR_VARIABLES, TOTALS
from mutsic_jax.reading.formats.files import check_file

_SUMS_GROUP = "resume"
_NETCDF3 = b"CDF"  # what xarray's engine scipy writes
_SEAL_MARK = b"mutsic_jax sha256:"
_SEAL_BYTES = len(_SEAL_MARK) + 32
_READ_BYTES = 1 << 22
_MAX_RESULT_BYTES = 8_000_000_000


def write_result(path: Path, dataset: xr.Dataset, sums: NamedSums) -> None:
    """Writes netCDF. The sums have a group of their own, so the Dataset holds only results."""
    apart = xr.Dataset(
        {"sums": (("term", "point", "scheme_index"), np.array(list(sums.values())))},
        {"term": list(sums)},
    )
    # Built in memory, because HDF5 does not recover cleanly from a full disk. Without a lock,
    # because beside a Dask client xarray would ask the scheduler for one, and fail.
    contents = io.BytesIO()
    for mode, group, part in (("w", None, dataset), ("a", _SUMS_GROUP, apart)):
        contents.seek(0)
        with xr.backends.H5NetCDFStore.open(contents, mode, group=group, lock=False) as store:
            # HDF5's own checksum covers only the arrays, but every reader tests it.
            part.dump_to_store(store, encoding={name: {"fletcher32": True} for name in part})
    with atomic_write(path) as file:
        file.write(contents.getbuffer())
        file.write(_SEAL_MARK + hashlib.sha256(contents.getbuffer()).digest())


def has_seal(path: Path) -> bool:
    """Whether the file ends with a seal, which neither an edited nor an early result does."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _SEAL_BYTES))
        return file.read().startswith(_SEAL_MARK)


def _seal_is_broken(path: Path) -> bool:
    sealed_bytes, digest = path.stat().st_size - _SEAL_BYTES, hashlib.sha256()
    with path.open("rb") as file:
        for start in range(0, sealed_bytes, _READ_BYTES):
            digest.update(file.read(min(_READ_BYTES, sealed_bytes - start)))
        return file.read() != _SEAL_MARK + digest.digest()


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Loads a result file into memory, after checking its checksum and format version."""
    path = Path(path)
    engine = "scipy" if check_file(path).startswith(_NETCDF3) else "h5netcdf"
    if has_seal(path) and _seal_is_broken(path):
        raise InputError(f"{path}: is damaged, as its checksum shows; restore it or run it again")
    try:
        with xr.open_dataset(path, engine=engine) as dataset:
            # Editing can drop the attributes, and then the variables tell what it is.
            is_known = any(name in dataset for name in (*STATISTICS, TOTALS, *PAIR_VARIABLES))
            if not (is_known or {"format_version", "study"} <= dataset.attrs.keys()):
                raise ValueError
            version = int(dataset.attrs.get("format_version", FORMAT_VERSION))
            if version <= FORMAT_VERSION and dataset.nbytes <= _MAX_RESULT_BYTES:
                return without_absent_cus(dataset.load())
    except Exception:  # HDF5 has no one error for a foreign or damaged file
        raise InputError(f"{path}: is not a result file of mutsic sweep, or is damaged") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}; upgrade mutsic_jax to open it")
    raise InputError(f"{path}: holds more than the limit of {_MAX_RESULT_BYTES:,} bytes")


def open_sums(path: Path) -> NamedSums | None:
    """The sums behind a result that has opened. An older file or an edited copy has none."""
    try:
        sums = xr.load_dataset(path, engine="h5netcdf", group=_SUMS_GROUP)["sums"]
    except (OSError, KeyError, ValueError):
        return None
    return dict(zip(sums["term"].to_numpy().tolist(), sums.to_numpy(), strict=True))


def added_groups(path: Path) -> list[str]:
    """The netCDF groups that a user has added to a result."""
    if not h5py.is_hdf5(path):
        return []
    with h5py.File(path) as file:
        return [n for n, own in file.items() if isinstance(own, h5py.Group) and n != _SUMS_GROUP]
