"""Writes .npz and MATLAB .mat files, by the name's ending."""

import shutil
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from mutsic_jax.common.atomic import atomic_write
from mutsic_jax.writing.csv_writer import FORMAT_VERSION


class _Spool(NamedTuple):
    """An array on disk that grows along its first axis."""

    file: IO[bytes]
    dtype: np.dtype[Any]
    row_shape: tuple[int, ...]


def _write_npz(
    file: IO[bytes], whole: Mapping[str, Any], spools: Mapping[str, _Spool], rows: int
) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name in (*whole, *spools):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if name in whole:
                    npy.write_array(member, np.asarray(whole[name]), allow_pickle=False)
                    continue
                spool, dtype, row_shape = spools[name]
                header = {"descr": dtype.str, "fortran_order": False, "shape": (rows, *row_shape)}
                npy.write_array_header_1_0(member, header)
                shutil.copyfileobj(spool, member, 1 << 22)


def _write_mat(
    file: IO[bytes], whole: Mapping[str, Any], spools: Mapping[str, _Spool], rows: int
) -> None:
    from scipy.io import savemat

    savemat(file, whole)
    for name, (spool, dtype, row_shape) in spools.items():  # one in memory at a time
        values = np.fromfile(spool, dtype).reshape(rows, *row_shape)
        savemat(file, {name: values})


def write_arrays(
    path: Path,
    arrays: Mapping[str, Any],
    labels: Mapping[str, Sequence[str]],
    blocks: Iterable[Mapping[str, NDArray[Any]]] = (),
) -> None:
    """Writes one file. In MATLAB, labels are cell arrays.

    `blocks` are further arrays, cut along their first axis. They wait on disk, not in memory.
    """
    as_npz = path.suffix.lower() == ".npz"
    whole: dict[str, Any] = {"format_version": FORMAT_VERSION, **arrays}
    whole |= {name: np.array(text, str if as_npz else object) for name, text in labels.items()}
    with atomic_write(path) as file, ExitStack() as stack:
        spools: dict[str, _Spool] = {}
        rows = 0
        for block in blocks:
            for name, values in block.items():
                if name not in spools:
                    scratch = stack.enter_context(TemporaryFile(dir=path.resolve().parent))
                    spools[name] = _Spool(scratch, values.dtype, values.shape[1:])
                spools[name].file.write(values.tobytes())
            rows += len(values)
        for spool in spools.values():
            spool.file.seek(0)
        (_write_npz if as_npz else _write_mat)(file, whole, spools, rows)
