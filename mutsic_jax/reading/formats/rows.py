"""Opens a delimited text file or a workbook, however it was saved, as rows of text."""

import csv
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats import files
from mutsic_jax.reading.formats.space_separated import spaced_header, spaced_rows

MAX_WORKBOOK_BYTES = 1_000_000_000  # unpacked
_MAX_SHEET_ROWS = 1_048_576
_MAX_HEADER_LINE = 100
_DELIMITERS = ",;\t|"
_UTF8 = ("utf-8", "utf-8-sig")

CountKnown = Callable[[Sequence[str]], int]  # how many of a row's entries are known names


class Rows(NamedTuple):
    """A header, and the rows below it, each with its line number.

    Attributes:
        encoding: Of a text, and None for a workbook.
        guessed_encoding: True if the text is not Unicode and no encoding was named.
        plain: For UTF-8 text, its delimiter and the header's line number.
    """

    header: list[str]
    body: Iterator[tuple[int, list[str]]]
    encoding: str | None = None
    guessed_encoding: bool = False
    plain: tuple[str, int] | None = None


def _find_header(rows: Iterable[list[str]], count: CountKnown) -> tuple[tuple[int, int], int]:
    """How header-like the best row is, and its index. With no known name, the widest row wins."""
    ranks = [
        (count(row), 0) if count(row) else (0, sum(bool(entry.strip()) for entry in row))
        for row in itertools.islice(rows, _MAX_HEADER_LINE)
    ] or [(0, 0)]
    return max(ranks), ranks.index(max(ranks))


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Splits each line alone, so that an open quote in a title cannot swallow the header."""
    return (next(csv.reader([line], delimiter=delimiter), []) for line in lines)


def open_rows(path: Path, count: CountKnown, encoding: str | None) -> AbstractContextManager[Rows]:
    """Opens a table's rows from the header on. Whatever stands above the header is skipped."""
    start = files.check_format(path)
    if start.startswith(files.ZIP):
        return _workbook(path, count)
    return _text(path, count, encoding or files.detect_encoding(path, start))


@contextmanager
def _text(path: Path, count: CountKnown, encoding: str | None) -> Iterator[Rows]:
    # An undefined byte of a guessed code page is kept as an escape, so labels stay distinct.
    errors = "strict" if encoding else "backslashreplace"
    with files.open_text(path, encoding or "cp1252", errors=errors, newline="") as file:
        reader, skipped = None, 0
        try:
            lines = list(itertools.islice(file, _MAX_HEADER_LINE))
            headers = {d: _find_header(_split(lines, d), count) for d in _DELIMITERS}
            delimiter = max(headers, key=lambda d: headers[d][0])
            (known, _), skipped = headers[delimiter]
            # An entry may hold spaces, so they separate only if no delimiter finds as many names.
            (spaced, _), at = _find_header(map(spaced_header, lines), count)
            if spaced > max(known, 1):
                below = enumerate(itertools.chain(lines[at + 1 :], file), start=at + 2)
                header, plain = spaced_header(lines[at]), None
                body = spaced_rows(path, lines[at], below, count)
            else:
                source = itertools.chain(lines[skipped:], file)
                reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
                header = next(reader, [])
                body = ((skipped + reader.line_num, row) for row in reader)
                plain = (delimiter, skipped + reader.line_num) if encoding in _UTF8 else None
            yield Rows(header, body, file.encoding, encoding is None, plain)
        except UnicodeError:
            raise InputError(f"{path}: is not valid {encoding} text") from None
        except csv.Error as error:
            line = skipped + (reader.line_num if reader else 1)
            raise InputError(f"{path}, line {line}: {error}; is a quote left open?") from None


def _sheet_rows(path: Path, sheet: Any) -> Iterator[list[str]]:
    with files.refusing_damage(path, "is a damaged workbook"):
        sheet.reset_dimensions()  # the size that a sheet declares may be wrong
        for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
            if number > _MAX_SHEET_ROWS:
                raise InputError(f"{path}: has more than a sheet's {_MAX_SHEET_ROWS:,} rows")
            yield ["" if entry is None else str(entry) for entry in row]


@contextmanager
def _workbook(path: Path, count: CountKnown) -> Iterator[Rows]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which do not matter
        with files.refusing_damage(path, "is not a readable .xlsx workbook"):
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            if unpacked > MAX_WORKBOOK_BYTES:
                problem = f"unpacks to more than the limit of {MAX_WORKBOOK_BYTES:,} bytes"
                raise InputError(f"{path}: {problem}")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            found = {s: _find_header(_sheet_rows(path, s), count) for s in book.worksheets}
            best = max((rank for rank, _ in found.values()), default=(0, 0))
            sheets = [sheet for sheet, (rank, _) in found.items() if rank == best]
            if not any(best):
                raise InputError(f"{path}: is empty")
            if len(sheets) > 1 and best[0]:
                titles = ", ".join(sheet.title for sheet in sheets)
                raise InputError(f"{path}: sheets {titles} each hold a table; keep one")
            rows = enumerate(_sheet_rows(path, sheets[0]), start=1)
            body = itertools.islice(rows, found[sheets[0]][1], None)
            yield Rows(next(body)[1], body)
