"""Writes CSV at full precision, fast, with users' text kept as text."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from mutsic_jax.common.atomic import atomic_write
from mutsic_jax.common.lock import sole_writer
from mutsic_jax.common.rows import Columns, Text
from mutsic_jax.common.spreadsheet import as_text

FORMAT_VERSION = 1

_NEEDS_QUOTES = re.compile(r'[",\r\n]|^$')
_ROWS_AT_ONCE = 2048  # few enough that their text stays in cache


@lru_cache(maxsize=16384)
def _text_field(label: str) -> bytes:
    text = as_text(label)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="backslashreplace")


def _text_fields(column: Text | NDArray[Any]) -> NDArray[np.object_]:
    if not isinstance(column, Text):
        return np.array([b"" if v is None else _text_field(str(v)) for v in column], object)
    used, codes = np.unique(column.codes, return_inverse=True)
    fields = [_text_field(str(column.names[code])) if code >= 0 else b"" for code in used.tolist()]
    return np.array(fields, object)[codes]


def _number_fields(columns: Sequence[NDArray[Any]]) -> list[bytes]:
    """Each row of some columns of one type, in the shortest digits that read back exactly."""
    values = np.ascontiguousarray(np.stack(columns, axis=1))
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)  # many times as fast as repr
    if np.isinf(values).any():  # JSON has one word for all that is not finite
        words = {np.inf: b"inf", -np.inf: b"-inf"}
        missing = tuple(words.get(value, b"") for value in values[~np.isfinite(values)].tolist())
        text = text.replace(b"null", b"%b") % missing
    elif np.isnan(values).any():
        text = text.translate(None, b"nul")
    return text[2:-2].split(b"],[")


def _lines(columns: Columns) -> Iterator[bytes]:
    fields = [
        _text_fields(column) if isinstance(column, Text) or column.dtype.kind in "OUT" else column
        for column in columns.values()
    ]
    ending = f",{FORMAT_VERSION}\n".encode()
    for start in range(0, len(fields[0]), _ROWS_AT_ONCE):
        block = (column[start : start + _ROWS_AT_ONCE] for column in fields)
        parts: list[list[bytes]] = []
        for dtype, alike in itertools.groupby(block, lambda column: column.dtype):
            if dtype.kind == "O":
                parts += [column.tolist() for column in alike]
            else:
                parts.append(_number_fields(list(alike)))
        yield ending.join(map(b",".join, zip(*parts, strict=True))) + ending


def write_csv(path: Path, blocks: Iterable[Columns]) -> None:
    """Writes blocks of rows under one header. NaN is an empty field."""
    with sole_writer(path), atomic_write(path) as file:
        for number, columns in enumerate(blocks):
            if not number:
                file.write(b",".join(map(_text_field, [*columns, "format_version"])) + b"\n")
            file.writelines(_lines(columns))
