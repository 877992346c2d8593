"""Reads a bare matrix of numbers, with no header, from a text file or a workbook."""

import csv
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.problem.choices import MAX_LINKS
from mutsic_jax.reading.formats import files
from mutsic_jax.reading.formats.contents import Arrays, Selector
from mutsic_jax.reading.formats.number_parsing import BadNumberError, parse_numbers
from mutsic_jax.reading.formats.rows import open_rows
from mutsic_jax.reading.formats.variables import in_memory, read_variables

MATRIX = "matrix"  # the variable's name, which the user maps to one with a unit
_EXCEL_ERROR = r"#N/A\b|#[A-Z/0]+[!?]"  # as on a diagonal, where the distance is zero
_NO_ROW = re.compile(rf"[\s,;|\x1a]*+$|\s*+(?:(?!{_EXCEL_ERROR})[#%]|sep=.\s*$)")
_SPACE_BETWEEN_NUMBERS = re.compile(r"\w +[-+\u2212]?\w")
_LINK_COLUMN = re.compile(r"\s*h_?d", re.IGNORECASE)
_NO_VALUE = re.compile(rf"|-|(?i:n/?a)|{_EXCEL_ERROR}")
_CURE = "a bare matrix has no names of rows or columns, and any title starts with #"

Row = tuple[int, list[str]]  # a line's number, and its entries


def _delimiter(line: str) -> str | None:
    """What separates the entries, with None for spaces. A comma may also be the decimal mark."""
    candidates = ";|\t" if _SPACE_BETWEEN_NUMBERS.search(line) else ";|\t,"
    return next((mark for mark in candidates if mark in line), None)


def _text_rows(lines: Iterable[str]) -> Iterator[Row]:
    filled = ((n, line) for n, line in enumerate(lines, 1) if not _NO_ROW.match(line))
    first = list(itertools.islice(filled, 2))
    delimiter = _delimiter("".join(line for _, line in first))
    for number, line in itertools.chain(first, filled):
        yield number, next(csv.reader([line], delimiter=delimiter)) if delimiter else line.split()


def _rows(path: Path, encoding: str | None) -> Iterator[Row]:
    start = files.check_format(path)
    if start.startswith(files.ZIP):
        # No header is looked for, so the first row that holds anything counts as one.
        with open_rows(path, lambda row: int(any(row)), None) as sheet:
            body = [(number, row) for number, row in sheet.body if any(row)]
            yield from [(body[0][0] - 1 if body else 1, sheet.header), *body]
        return
    encoding = encoding or files.detect_encoding(path, start) or "cp1252"
    with files.open_text(path, encoding, errors="replace") as file:
        yield from _text_rows(line.removeprefix("\ufeff") for line in file)


def _numbers(path: Path, line: int, entries: list[str]) -> NDArray[np.float64]:
    with suppress(BadNumberError):
        return parse_numbers(entries, "", None)
    filled = ["nan" if _NO_VALUE.fullmatch(entry.strip()) else entry for entry in entries]
    try:
        return parse_numbers(filled, "", None)
    except BadNumberError as error:
        raise InputError(f"{path}, line {line}: {error}; {_CURE}") from None


def _counts_up(values: NDArray[np.float64]) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def read_matrix(source: str | os.PathLike[str], selector: Selector, encoding: str | None) -> Arrays:
    """A file's numbers as the one variable `matrix`. An empty entry is NaN."""
    path, rows = Path(source), list[NDArray[np.float64]]()
    with files.refusing_damage(path, "is not a readable matrix"):
        for line, entries in _rows(path, encoding):
            if not rows and any(_LINK_COLUMN.match(entry) for entry in entries):
                raise SettingError("nodes", f"has no effect on {path}, which is a table of links")
            rows.append(_numbers(path, line, entries))
            if len(entries) != len(rows[0]):
                problem = f"has {len(entries)} entries, but the first row has {len(rows[0])}"
                raise InputError(f"{path}, line {line}: {problem}")
            if len(rows) * len(entries) > MAX_LINKS:
                raise InputError(f"{path}: has more than the limit of {MAX_LINKS:,} values")
    if not rows:
        raise InputError(f"{path}: holds no numbers")
    matrix = np.array(rows)
    # A program that ends each entry with the delimiter leaves an empty last column.
    while matrix.shape[1] > len(matrix) and np.isnan(matrix[:, -1]).all():
        matrix = matrix[:, :-1]
    if any(_counts_up(edge[start:]) for edge in (matrix[0], matrix[:, 0]) for start in (0, 1)):
        raise InputError(f"{path}: its first row or column numbers the nodes; {_CURE}")
    return read_variables(str(path), {MATRIX: in_memory(matrix)}, selector)
