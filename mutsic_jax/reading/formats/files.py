"""What is settled before a file is parsed: its format, its encoding, and the parser's limits."""

import codecs
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from mutsic_jax.errors import InputError, SettingError

MAX_FILE_BYTES = 4_000_000_000
MAX_DEPTH = 16  # of TOML and JSON, whose parsers recurse
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ZERO_BYTES = {"0111": "utf-32-le", "1110": "utf-32-be", "0101": "utf-16-le", "1010": "utf-16-be"}
ZIP = b"PK\x03\x04"
_OCTAVE_TEXT = re.compile(
    rb"^[#%] name: \w+\s*\n[#%] type: [\w ]*(matrix|scalar|struct|string|range|cell|bool|function)",
    re.MULTILINE,
)
_FIRST_NPY_MEMBER = re.compile(rb"PK\x03\x04.{26}[^\0]{1,255}?\.npy", re.DOTALL)
_OCTAVE_CURE = "in Octave, load it and write its arrays with save -v7 FILE.mat NAMES"


def check_file(path: Path, most_bytes: int = MAX_FILE_BYTES, kind: str = "") -> bytes:
    """Refuses a file that is missing, empty or too large, and returns its first bytes."""
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "no such file"
        raise InputError(f"{path}: {problem}")
    if path.stat().st_size > most_bytes:
        of_kind = f" for {kind}" if kind else ""
        raise InputError(f"{path}: is larger than the limit of {most_bytes:,} bytes{of_kind}")
    with path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise InputError(f"{path}: is empty")
    return start


def detect_encoding(path: Path, start: bytes) -> str | None:
    """The file's Unicode encoding, or None for a legacy code page."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, wide encodings show in where ASCII leaves zero bytes.
    zeros = "".join(str(int(start[at::4].count(0) > len(start) / 8)) for at in range(4))
    if zeros in _ZERO_BYTES:
        return _ZERO_BYTES[zeros]
    if 0 in start:
        raise InputError(f"{path}: is not a text table; save it as CSV or .xlsx")
    try:
        with path.open(encoding="utf-8") as file:
            while file.read(1 << 22):
                pass
    except UnicodeDecodeError:
        return None
    return "utf-8"


def open_text(path: Path, encoding: str, **options: Any) -> TextIO:
    """Opens a text file, and refuses an encoding that Python does not know."""
    try:
        return path.open(encoding=encoding, **options)
    except LookupError:
        raise SettingError("encoding", f"{encoding} is not a known text encoding") from None


def is_hdf5(start: bytes) -> bool:
    """Whether a file is HDF5, with or without the block that MATLAB puts first."""
    return b"\x89HDF" in (start[:4], start[512:516])


def is_mat_v5(start: bytes) -> bool:
    """Whether a file is MATLAB's, of versions 5 to 7 and in either byte order."""
    return start[124:128] in (b"\x00\x01IM", b"\x01\x00MI") and 0 not in start[:4]


def _octave_format(start: bytes) -> str | None:
    if start.startswith((b"Octave-1-L", b"Octave-1-B")):
        return "binary"
    if start.startswith(b"\x89HDF") and (b"# Created by Octave" in start or b"OCTAVE_" in start):
        return "HDF5"
    return "text" if 0 not in start[:128] and _OCTAVE_TEXT.search(start) else None


def _gzip_problem(start: bytes) -> str:
    with suppress(zlib.error):
        if kind := _octave_format(zlib.decompressobj(wbits=31).decompress(start, 4096)):
            return f"is in Octave's own {kind} format, gzipped; {_OCTAVE_CURE}"
    return "is packed with gzip; unpack it first"


def _format_problem(suffix: str, start: bytes) -> str | None:
    if start.startswith(b"\x1f\x8b"):
        return _gzip_problem(start)
    if is_mat_v5(start) or (start.startswith(b"MATLAB") and is_hdf5(start)):
        return None if suffix == ".mat" else "is a MATLAB file of arrays, which must end in .mat"
    if _FIRST_NPY_MEMBER.match(start):
        return None if suffix == ".npz" else "is a NumPy file of arrays, which must end in .npz"
    if kind := _octave_format(start):
        return f"is in Octave's own {kind} format; {_OCTAVE_CURE}"
    if start.startswith(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"):
        return "is an old .xls workbook, or has a password; save it as plain .xlsx, or as CSV"
    if start.startswith(b"\x93NUMPY") or (suffix == ".npy" and 0 in start):
        return (
            "is an .npy file, one array with no name to give its unit; write an .npz file, "
            "as with np.savez('cell.npz', h_d_db=..., h_b_u_db=...)"
        )
    # Programs also write tab-separated text, which is read, and web pages under this extension.
    if suffix == ".xls" and re.match(rb"\x09[\0\2\4\x08].\0|(\xef\xbb\xbf)?\s*<", start):
        return "is an old .xls workbook; save it as .xlsx, or as CSV"
    if start.startswith(ZIP) and b"mimetypeapplication/vnd.oasis" in start[:100]:
        return "is an OpenDocument file; save it as .xlsx, or as CSV"
    if suffix != ".mat" and is_hdf5(start):
        return "is an HDF5 file; save its arrays as .npz, or as .mat with save -v7"
    if suffix == ".mat" and 0 not in start:
        return (
            "is text, not a MATLAB file; write it with save -v7 and without -ascii, "
            "or end its name in .txt if it is a table or one matrix"
        )
    return None


def check_format(path: Path) -> bytes:
    """As `check_file`, and also refuses a format that is not read or has the wrong extension."""
    start = check_file(path)
    if problem := _format_problem(path.suffix.lower(), start):
        raise InputError(f"{path}: {problem}")
    return start


@contextmanager
def refusing_damage(path: Path, problem: str) -> Iterator[None]:
    """Turns whatever a library raises into an `InputError`, as none has one error for damage."""
    try:
        yield
    except (InputError, Warning):
        raise
    except Exception as error:
        raise InputError(f"{path}: {problem} ({error})") from None


def refuse_at(path: Path, text: str, position: int, problem: str) -> None:
    """Raises an `InputError` that names the line of a position in the text."""
    line = text.count("\n", 0, position) + 1
    raise InputError(f"{path}, line {line}: {problem}")


def check_nesting(path: Path, bare: str) -> None:
    """Refuses brackets that nest too deeply, in a text without its strings and comments."""
    depth = 0
    for bracket in re.finditer(r"([\[{])|[\]}]", bare):
        depth += 1 if bracket[1] else -1
        if depth < 0:  # the parser stops here
            return
        if depth > MAX_DEPTH:
            problem = f"brackets nest deeper than the limit of {MAX_DEPTH}"
            refuse_at(path, bare, bracket.start(), problem)


def check_count(path: Path, bare: str, marks: str, most: int, what: str) -> None:
    """Refuses a text with too many of some characters, each of which stands for one `what`."""
    if sum(map(bare.count, marks)) > most:
        raise InputError(f"{path}: has more than the limit of {most:,} {what}")
