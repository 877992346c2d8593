"""Reads the selected columns of a table into arrays, a block of rows at a time."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats.contents import (
    TEXT,
    Column,
    Labels,
    Name,
    Selector,
    Table,
    sorted_labels,
    warn,
)
from mutsic_jax.reading.formats.large_tables import (
    Block,
    NotPlainError,
    has_more_lines,
    plain_blocks,
)
from mutsic_jax.reading.formats.number_parsing import BadNumberError, decimal_mark, parse_numbers
from mutsic_jax.reading.formats.rows import Rows, open_rows
from mutsic_jax.reading.formats.summary_rows import TAIL_ROWS, check_summary_rows, summary_word

MAX_ROWS = 20_000_000
_QUICK_FROM_BYTES = 2_000_000  # below this pandas takes longer to import than it saves
_BLOCK_ROWS = 500  # few enough that a block's strings stay in cache


def _too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows; split it")


def _refuse_too_long(path: Path, rows: Rows, columns: int) -> Rows:
    """Refuses a text with too many lines before any is parsed. Returns the rows, still unread."""
    if rows.encoding is None or path.stat().st_size <= MAX_ROWS * columns:
        return rows
    first = list(itertools.islice(rows.body, 1))
    if first and has_more_lines(path, rows.encoding, first[0][0] - 1, MAX_ROWS):
        raise _too_many_rows(path)
    return rows._replace(body=itertools.chain(first, rows.body))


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
                    f"{path}, line {line}: has {len(row)} entries under a header of {width}; "
                    "decimal commas need quotes, or semicolons between entries"
                )
            row = (row + [""] * width)[:width]
        yield line, row


def _parsed_blocks(
    path: Path, rows: Rows, names: Mapping[str, Name], empty: Mapping[str, float]
) -> Iterator[Block]:
    """Parses any table, with every spelling of a number, and names the first bad entry."""
    numeric = {quantity: name for quantity, name in names.items() if name.unit != TEXT}
    filled, count, mark = _filled_rows(path, rows), 0, None
    while block := list(itertools.islice(filled, _BLOCK_ROWS)):
        lines, entries = zip(*block, strict=True)
        columns = list(zip(*entries, strict=True))
        mark = mark or decimal_mark((n.unit, columns[n.position]) for n in numeric.values())
        numbers = {}
        for quantity, name in numeric.items():
            column: Sequence[str] = columns[name.position]
            if quantity in empty:
                column = [entry if entry.strip() else str(empty[quantity]) for entry in column]
            try:
                numbers[quantity] = parse_numbers(column, name.unit, mark)
            except BadNumberError as error:
                row = column.index(error.entry)
                is_summary = summary_word(entries[row]) is not None
                raise InputError(
                    f"{path}, line {lines[row]} (row {count + row}), column {name.written}: "
                    f"{error}{'; if this is a summary row, delete it' * is_summary}"
                ) from None
        each = np.arange(len(block))
        labels = {q: Labels(columns[n.position], each) for q, n in names.items() if n.unit == TEXT}
        yield Block(numbers, labels, np.array(lines), entries)
        count += len(block)


def _joined(path: Path, blocks: Iterable[Block]) -> Block:
    """A whole table from its blocks, with its labels sorted."""
    parts: dict[str, list[NDArray[Any]]] = {}
    seen: dict[str, dict[str, int]] = {}
    tail: deque[Sequence[str]] = deque(maxlen=TAIL_ROWS)
    lines, count = [], 0
    for block in blocks:
        for quantity, values in block.numbers.items():
            parts.setdefault(quantity, []).append(values)
        for quantity, (written, codes) in block.labels.items():
            known = seen.setdefault(quantity, {})
            places = np.array([known.setdefault(label, len(known)) for label in written])
            parts.setdefault(quantity, []).append(places[codes])
        lines.append(block.lines)
        tail.extend(block.tail)
        count += len(block.lines)
        if count > MAX_ROWS:
            raise _too_many_rows(path)
    if not count:
        raise InputError(f"{path}: has a header but no rows")
    numbers = {quantity: np.concatenate(parts.pop(quantity)) for quantity in list(parts)}
    labels = {q: sorted_labels(known, numbers.pop(q)) for q, known in seen.items()}
    return Block(numbers, labels, np.concatenate(lines), list(tail))


def _body(path: Path, rows: Rows, names: Mapping[str, Name], empty: Mapping[str, float]) -> Block:
    rows = _refuse_too_long(path, rows, len(names))
    if rows.plain and path.stat().st_size >= _QUICK_FROM_BYTES:
        with suppress(NotPlainError):
            return _joined(path, plain_blocks(path, *rows.plain, len(rows.header), names, empty))
    return _joined(path, _parsed_blocks(path, rows, names, empty))


def read_table(path: Path, selector: Selector, encoding: str | None) -> Table:
    """The selected columns of a CSV-like file or an .xlsx workbook."""
    with open_rows(path, selector.count, encoding) as rows:
        names = selector.select(str(path), [name.strip() for name in rows.header])
        numbers, labels, lines, tail = _body(path, rows, names, selector.empty)

    def where_row(row: int) -> str:
        return f"{path}, line {lines[row]} (row {row})"

    def where(quantity: str, row: int | None) -> str:
        return f"{path if row is None else where_row(row)}, column {names[quantity].written}"

    check_summary_rows(numbers, tail, where_row)
    for quantity, text in labels.items():
        if text.names[0] == "" and quantity not in selector.empty:
            raise InputError(f"{where(quantity, int(np.argmin(text.codes)))}: is empty")
        if rows.guessed_encoding and not "".join(text.names).isascii():
            problem = "the file is not Unicode, so labels were read as Windows-1252"
            warn(where(quantity, None), f"{problem}; name another code page with --encoding")
    columns = {
        q: Column(values, names[q].written, names[q].unit, partial(where, q))
        for q, values in numbers.items()
    }
    return Table(str(path), columns, labels, lines, where_row)
