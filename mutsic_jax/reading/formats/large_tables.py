"""The quick ways through a large text table: counting its rows, and reading plain numbers."""

import codecs
import io
import itertools
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.reading.formats.contents import TEXT, Labels, Name
from mutsic_jax.reading.formats.summary_rows import TAIL_ROWS

if TYPE_CHECKING:
    import pandas as pd

_BLOCK_BYTES = 8_000_000
_NO_CONTENTS = b' \t,;|"\x1a\xc2\xa0'  # the last two are a no-break space


class Block(NamedTuple):
    """Consecutive rows of a table: the selected columns by quantity, and each row's line.

    Attributes:
        tail: The last rows as they were written, with all their columns.
    """

    numbers: dict[str, NDArray[np.float64]]
    labels: dict[str, Labels]
    lines: NDArray[np.int64]
    tail: Sequence[Sequence[str]]


class NotPlainError(Exception):
    """The table needs the general parser, which reads it or names its fault."""


def has_more_lines(path: Path, encoding: str, skipped: int, most: int) -> bool:
    """Whether more than `most` lines have contents, after the first `skipped`."""
    count = 0
    with path.open(encoding=encoding, errors="replace") as file:
        deque(itertools.islice(file, skipped), maxlen=0)
        while count <= most and (text := file.read(_BLOCK_BYTES // 8) + file.readline()):
            ends = (
                np.frombuffer(text.encode().translate(None, _NO_CONTENTS) + b"\n", np.uint8) == 10
            )
            count += int(np.count_nonzero(ends[1:] > ends[:-1]))
    return count > most


def _whole_lines(path: Path, skipped: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        for _ in range(skipped):
            if b"\r" in file.readline().removesuffix(b"\r\n"):
                raise NotPlainError  # the header's line was counted with a lone CR as a line's end
        while block := file.read(_BLOCK_BYTES) + file.readline():
            yield block if file.peek(1) else block.rstrip(b"\r\n")


def _parse(block: bytes, delimiter: str, names: Mapping[str, Name]) -> "pd.DataFrame":
    import pandas as pd

    lone_return = b"\r" in block and block.count(b"\r") != block.count(b"\r\n")
    if b'"' in block or b"\0" in block or lone_return or block.startswith(codecs.BOM_UTF8):
        raise NotPlainError
    # From 3.1 on its numbers are always correctly rounded, and the option is deprecated.
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    try:
        return pd.read_csv(
            io.BytesIO(block),
            sep=delimiter,
            header=None,
            engine="c",
            low_memory=False,
            # Numbers are left to be inferred: asked for floats, pandas would read TRUE as 1.
            dtype={name.position: object for name in names.values() if name.unit == TEXT},
            keep_default_na=False,
            na_values=[""],
            **({} if is_exact else {"float_precision": "round_trip"}),
        )
    except (ValueError, OverflowError):
        raise NotPlainError from None


def plain_blocks(
    path: Path,
    delimiter: str,
    line: int,
    width: int,
    names: Mapping[str, Name],
    empty: Mapping[str, float],
) -> Iterator[Block]:
    """Reads what is below `line`, if it is UTF-8 with plain numbers, `width` columns and no quotes.

    Raises:
        NotPlainError: If it is anything else.
    """
    for block in filter(None, _whole_lines(path, line)):
        frame, numbers, labels = _parse(block, delimiter, names), {}, {}
        if frame.shape != (block.count(b"\n") + (not block.endswith(b"\n")), width):
            raise NotPlainError
        for quantity, name in names.items():
            column = frame[name.position]
            if quantity not in empty and column.hasnans:
                raise NotPlainError
            if name.unit == TEXT:
                codes, distinct = column.factorize()  # an empty entry is at -1
                labels[quantity] = Labels(distinct.tolist() + [""] * bool(codes.min() < 0), codes)
            elif column.dtype.kind in "iuf":
                values = column.to_numpy(np.float64)
                numbers[quantity] = np.where(np.isnan(values), empty.get(quantity, 0), values)
            else:
                raise NotPlainError
        last = block.rstrip(b"\r\n").rsplit(b"\n", TAIL_ROWS)[-TAIL_ROWS:]
        tail = [[e.lstrip(" ") for e in row.decode().rstrip("\r").split(delimiter)] for row in last]
        yield Block(numbers, labels, line + 1 + np.arange(len(frame)), tail)
        line += len(frame)
