"""Opens .npz and .mat files, and lists their variables without reading them."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from numpy.lib import format as npy

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats import mat_v5
from mutsic_jax.reading.formats.files import check_format, is_hdf5, is_mat_v5, refusing_damage
from mutsic_jax.reading.formats.variables import Variable

MAX_VARIABLES = 100_000


def _list_npz(archive: zipfile.ZipFile) -> Iterator[tuple[str, Variable]]:
    def load(member: str) -> Any:
        with archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)

    for member in archive.namelist():
        if member.endswith(".npy"):
            with archive.open(member) as file:
                first = npy.read_magic(file) == (1, 0)
                read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
                shape, _, dtype = read_header(file)
            numeric, text = dtype.kind in "iufc", dtype.kind == "U"
            yield member[:-4], Variable(shape, numeric, partial(load, member), text)


def _list_mat_v4(path: Path) -> Iterator[tuple[str, Variable]]:
    from scipy.io import loadmat, whosmat

    def load(name: str, sparse: bool) -> Any:
        values = loadmat(path, variable_names=[name], spmatrix=False)[name]
        return values.toarray() if sparse else values

    for name, shape, kind in whosmat(path):
        sparse = kind == "sparse"
        yield name, Variable(shape, kind != "char", partial(load, name, sparse), sparse=sparse)


def _mat_variables(path: Path, start: bytes, stack: ExitStack) -> dict[str, Variable]:
    if is_hdf5(start):
        import h5py

        from mutsic_jax.reading.formats import mat_v73

        listed = mat_v73.list_variables(stack.enter_context(h5py.File(path, "r")))
    elif is_mat_v5(start):
        listed = mat_v5.list_variables(stack.enter_context(path.open("rb")))
    else:
        listed = _list_mat_v4(path)
    variables = dict(islice(listed, MAX_VARIABLES))  # of two with one name, MATLAB keeps the later
    if next(listed, None):
        raise InputError(
            f"{path}: has more than the limit of {MAX_VARIABLES:,} variables and fields; "
            "save only those that are needed"
        )
    return variables


@contextmanager
def open_variables(path: Path) -> Iterator[dict[str, Variable]]:
    """A file's variables by name, which load while it is open. Nothing is ever unpickled.

    The fields of a scalar MATLAB struct stand in its place, as `struct.field`.
    """
    start = check_format(path)
    with refusing_damage(path, f"is not a readable {path.suffix} file"), ExitStack() as stack:
        if path.suffix.lower() == ".npz":
            yield dict(_list_npz(stack.enter_context(zipfile.ZipFile(path))))
        else:
            yield _mat_variables(path, start, stack)
