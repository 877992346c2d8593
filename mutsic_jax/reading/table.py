"""Reads the known columns of a table into arrays, a block of rows at a time."""

import itertools
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError, InputWarning
from mutsic_jax.reading.names import TEXT, Name, Recogniser
from mutsic_jax.reading.numbers import BadNumberError, decimal_mark, parse_numbers
from mutsic_jax.reading.quantities import Column
from mutsic_jax.reading.rows import Rows, open_rows

MAX_ROWS = 20_000_000
# Below this Polars takes longer to import than it saves. Above, the text would fill the memory.
_QUICK_FROM_BYTES, _QUICK_TO_BYTES = 2_000_000, 1_000_000_000
_BLOCK_ROWS = 500  # few enough that a block's strings stay in cache

# For each quantity whose cells may be empty, what an empty one stands for. Text stays empty.
Empty = Mapping[str, float]


class Labels(NamedTuple):
    """A text column: its distinct labels, and each row's index among them.

    The labels are sorted, p2 before p10, so that the order of the rows changes no result.
    """

    names: list[str]
    codes: NDArray[np.intp]


class Table(NamedTuple):
    """The known columns of a file, and the line on which each row stands."""

    path: Path
    numbers: dict[str, Column]
    labels: dict[str, Labels]
    lines: NDArray[np.int64]

    def where(self, row: int) -> str:
        """Words that name a row."""
        return f"{self.path}, line {self.lines[row]} (row {row})"


def _filled_rows(path: Path, rows: Rows) -> Iterator[tuple[int, list[str]]]:
    width = len(rows.header)
    while width and not rows.header[width - 1].strip():
        width -= 1
    for line, row in rows.body:
        if len(row) != width or not row[0].strip():
            if not "".join(row).strip("\x1a \t\xa0"):
                continue
            if "".join(row[len(rows.header) :]).strip():
                raise InputError(
                    f"{path}, line {line}: has {len(row)} cells under a header of {width}; "
                    "decimal commas need quotes, or semicolons between cells"
                )
            row = (row + [""] * width)[:width]
        yield line, row


def _natural_order(label: str) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]{1,18})", label)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], label


def _sorted_labels(seen: Sequence[str], codes: NDArray[np.intp]) -> Labels:
    clean = [unicodedata.normalize("NFC", label).strip() for label in seen]
    names = sorted(set(clean), key=_natural_order)
    rank = {name: index for index, name in enumerate(names)}
    return Labels(names, np.array([rank[label] for label in clean])[codes])


class _Cells(NamedTuple):
    """A table's body. A text column's values are indices into its list in `seen`."""

    values: dict[str, NDArray[Any]]
    seen: dict[str, list[str]]
    lines: NDArray[np.int64]


def _read_clean(path: Path, rows: Rows, names: Mapping[str, Name], empty: Empty) -> _Cells | None:
    """The quick way through a large file of plain numbers. None at anything unusual."""
    if rows.plain is None or not _QUICK_FROM_BYTES <= path.stat().st_size <= _QUICK_TO_BYTES:
        return None
    import polars as pl

    delimiter, header_line = rows.plain
    numeric = {name.position for name in names.values() if name.unit != TEXT}
    schema = {str(at): pl.Float64 if at in numeric else pl.String for at in range(len(rows.header))}
    contents = path.read_bytes()
    if b'"' in contents or contents.count(b"\r") != contents.count(b"\r\n"):
        return None
    body = contents.split(b"\n", header_line)[-1].rstrip(b"\r\n")
    try:
        frame = pl.read_csv(body, has_header=False, separator=delimiter, schema=pl.Schema(schema))
    except pl.exceptions.PolarsError:
        return None
    if frame.height != body.count(b"\n") + 1 or frame.height > MAX_ROWS:
        return None
    cells = _Cells({}, {}, header_line + 1 + np.arange(frame.height))
    for quantity, name in names.items():
        column = frame[str(name.position)]
        if quantity in empty:
            column = column.fill_null("" if name.unit == TEXT else empty[quantity])
        if column.has_nulls():
            return None
        if name.unit == TEXT:
            cells.seen[quantity] = column.unique().to_list()
            column = column.cast(pl.Enum(cells.seen[quantity])).to_physical()
        cells.values[quantity] = column.to_numpy()
    return cells


def _read_any(path: Path, rows: Rows, names: Mapping[str, Name], empty: Empty) -> _Cells:
    """The careful way, which takes every form of number and names the first bad cell."""
    parts: dict[str, list[NDArray[Any]]] = {quantity: [] for quantity in names}
    seen: dict[str, dict[str, int]] = {q: {} for q, name in names.items() if name.unit == TEXT}
    line_parts, count, mark = [], 0, None
    filled = _filled_rows(path, rows)
    while block := list(itertools.islice(filled, _BLOCK_ROWS)):
        lines, cells = zip(*block, strict=True)
        columns = list(zip(*cells, strict=True))
        mark = mark or decimal_mark(
            (name.unit, columns[name.position]) for name in names.values() if name.unit != TEXT
        )
        for quantity, name in names.items():
            column: Sequence[str] = columns[name.position]
            if quantity in seen:
                codes = seen[quantity]
                parts[quantity].append(np.array([codes.setdefault(c, len(codes)) for c in column]))
                continue
            if quantity in empty:
                column = [cell if cell.strip() else str(empty[quantity]) for cell in column]
            try:
                parts[quantity].append(parse_numbers(column, name.unit, mark))
            except BadNumberError as error:
                raise InputError(
                    f"{path}, line {lines[error.index]} (row {count + error.index}), "
                    f"column {name.written}: {error}"
                ) from None
        line_parts.append(np.array(lines))
        count += len(block)
        if count > MAX_ROWS:
            raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows")
    if not count:
        raise InputError(f"{path}: has a header but no rows")
    values = {quantity: np.concatenate(parts.pop(quantity)) for quantity in names}
    return _Cells(
        values, {q: list(labels) for q, labels in seen.items()}, np.concatenate(line_parts)
    )


def read_table(
    path: Path, recogniser: Recogniser, required: Iterable[str], encoding: str | None, empty: Empty
) -> Table:
    """Reads a CSV-like file or an .xlsx workbook."""
    with open_rows(path, recogniser.count, encoding) as rows:
        names = recogniser.match(str(path), [cell.strip() for cell in rows.header], required)
        cells = _read_clean(path, rows, names, empty) or _read_any(path, rows, names, empty)
    table = Table(path, {}, {}, cells.lines)

    def where(written: str, row: int | None) -> str:
        return f"{path if row is None else table.where(row)}, column {written}"

    for quantity, name in names.items():
        values = cells.values[quantity]
        if quantity not in cells.seen:
            table.numbers[quantity] = Column(values, name.unit, partial(where, name.written))
            continue
        labels = table.labels[quantity] = _sorted_labels(cells.seen[quantity], values)
        if labels.names[0] == "" and quantity not in empty:
            raise InputError(f"{where(name.written, int(np.argmin(labels.codes)))}: is empty")
        if rows.guessed_encoding and not "".join(labels.names).isascii():
            warnings.warn(
                f"{where(name.written, None)}: the file is not Unicode, so labels were read as "
                "Windows-1252; name another code page with --encoding",
                InputWarning,
                stacklevel=2,
            )
    return table
