"""The folder of the compile cache. Whatever goes wrong in it costs time, and nothing else."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_dir

from mutsic_jax.common.atomic import atomic_write
from mutsic_jax.errors import InputError

_DIGEST_BYTES = 32
_DEFAULT_CAP_MB = 200
# The folder may hold users' files too. These are the names that any release has given its entries.
_ENTRY = re.compile(r".+-[0-9a-f]{64}(\.program|\.trace|-cache|-atime)(\.[0-9a-f]{8}\.tmp)?")


def _cap_bytes() -> int:
    given = os.environ.get("MUTSIC_CACHE_MB") or str(_DEFAULT_CAP_MB)
    if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", given):
        raise InputError(f"MUTSIC_CACHE_MB must be a number of megabytes, or 0, not {given!r}")
    return round(float(given) * 1e6)


def cache_folder() -> Path | None:
    """The folder, or None if the cache is off or the folder cannot be made."""
    if _cap_bytes() == 0:
        return None
    try:
        folder = Path(os.environ.get("MUTSIC_CACHE_DIR") or user_cache_dir("mutsic_jax"))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    return folder


def read_entry(path: Path) -> bytes | None:
    """An entry's contents, or None if it is missing or damaged."""
    with suppress(OSError), path.open("rb") as file:
        # An entry is machine code, so one that another user wrote is never run.
        if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid():
            return None
        digest, contents = file.read(_DIGEST_BYTES), file.read()
        if hashlib.sha256(contents).digest() == digest:
            with suppress(OSError):
                os.utime(path)  # which marks it as in use
            return contents
    return None


def write_entry(path: Path, contents: bytes) -> None:
    """Adds or replaces an entry, after making room for it."""
    stored = hashlib.sha256(contents).digest() + contents
    if len(stored) <= _cap_bytes():
        prune(path.parent, len(stored))
        with suppress(OSError, InputError), atomic_write(path) as file:
            file.write(stored)


def prune(folder: Path, spare_bytes: int) -> None:
    """Deletes the entries that were used longest ago, until the rest leave that much of the cap."""
    room_bytes, entries = _cap_bytes() - spare_bytes, []
    for path in (path for path in folder.glob("*") if _ENTRY.fullmatch(path.name)):
        with suppress(OSError):  # another process may be pruning too
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    for _, size_bytes, path in sorted(entries, reverse=True):
        room_bytes -= size_bytes
        if room_bytes < 0:
            with suppress(OSError):
                path.unlink()
