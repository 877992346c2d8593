"""Writes a file whole or not at all."""

import hashlib
import os
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mutsic_jax.errors import InputError

_MAX_STEM_BYTES = 100
_RENAME_PAUSES_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


def check_output(path: Path | None, suffixes: Sequence[str], *inputs: Path | None) -> None:
    """Refuses, before any work, an output that cannot be written or would destroy an input."""
    if path is None:  # none was asked for
        return
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent} is not writable")
    for source in inputs:
        if source is not None and source.exists() and path.exists() and path.samefile(source):
            raise InputError(f"{path}: is also the input, which would be lost; choose another name")


def _replace_patiently(scratch: Path, target: Path) -> None:
    """Windows refuses while a virus scanner, an indexer or a reader has either file open."""
    for pause_s in _RENAME_PAUSES_S:
        with suppress(PermissionError):
            scratch.replace(target)
            return
        time.sleep(pause_s)
    try:
        scratch.replace(target)
    except PermissionError as error:
        problem = f"{error.strerror or error}; close any program that has it open"
        raise PermissionError(error.errno, problem) from None


def hidden_stem(target: Path) -> str:
    """How the names of a file's scratch files and lock begin, leaving room for their endings."""
    name = os.fsencode(target.name)
    if len(name) <= _MAX_STEM_BYTES:
        return f".{target.name}"
    return f".{hashlib.sha256(name).hexdigest()}"


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete and on disk."""
    target = path.resolve()  # through a symbolic link, not over it
    scratch = target.with_name(f"{hidden_stem(target)}.{secrets.token_hex(4)}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: is not a regular file")
        with scratch.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        _replace_patiently(scratch, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):  # it is gone, or held too, which must not hide the first error
            scratch.unlink()
