"""Writes CSV at full precision, fast, with users' text kept as text."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.common.atomic import atomic_write

FORMAT_VERSION = 1

# What a spreadsheet would run as a formula, or turn into another number or a date.
_REWRITTEN = re.compile(r"[=+\-@\t\r]|(?!(0|[1-9]\d{0,14})$)\.?\d[\d.,:/\-]*([eE][+-]?\d+|%)?$")


class Text(NamedTuple):
    """A column of labels: the distinct ones, and each row's index among them. -1 is no label."""

    names: Sequence[str]
    codes: NDArray[Any]

    def values(self) -> NDArray[Any]:
        """Each row's label, or an empty string."""
        return np.array([*self.names, ""], dtype=object)[self.codes]


Columns = Mapping[str, Text | NDArray[Any]]


def as_text(label: str) -> str:
    """A label, behind an apostrophe if a spreadsheet would run or change it."""
    # Where cells are split at semicolons or tabs, what follows one would start a cell of its own.
    label = re.sub(r"(?<=[;\t])(?=[=+\-@])", "'", label)
    return "'" + label if _REWRITTEN.match(label) else label


def write_csv(path: Path, blocks: Iterable[Columns]) -> None:
    """Writes blocks of rows under one header. NaN is an empty cell."""
    import polars as pl  # it formats numbers exactly, and many times as fast as Python

    def series(column: Text | NDArray[Any]) -> pl.Series:
        if not isinstance(column, Text):
            return pl.Series(column, nan_to_null=True)
        used, codes = np.unique(column.codes, return_inverse=True)
        labels = [as_text(column.names[code]) if code >= 0 else None for code in used]
        return pl.Series(labels, dtype=pl.String).gather(codes)

    with atomic_write(path) as file:
        for number, columns in enumerate(blocks):
            frame = pl.DataFrame(
                {as_text(name): series(column) for name, column in columns.items()}
            )
            text = io.BytesIO()  # so that a full disk is reported by Python, as an OSError
            frame.with_columns(format_version=FORMAT_VERSION).write_csv(
                text, include_header=not number
            )
            file.write(text.getbuffer())
