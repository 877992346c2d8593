"""What every format hands to the later steps, whether it read a file or a Python object."""

import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.common.spreadsheet import from_text
from mutsic_jax.errors import InputError, InputWarning
from mutsic_jax.problem.labels import Axis, label_text, natural_order

TEXT = "text"  # stands in place of a unit, for labels


def warn(where: str, problem: str) -> None:
    """Issues an `InputWarning` that opens with the place in the input."""
    warnings.warn(f"{where}: {problem}", InputWarning, stacklevel=2)


class Name(NamedTuple):
    """A name to be read: its place among the input's, its spelling there, and its unit suffix."""

    position: int
    written: str
    unit: str


class Selector(Protocol):
    """Tells a format which names to read, so that it never parses or loads the others.

    Attributes:
        required: The quantities that the input must give.
        empty: For each quantity that may have an empty entry, the value of one. Text stays empty.
    """

    required: Collection[str]
    empty: Mapping[str, float]

    def count(self, names: Iterable[str]) -> int:
        """How many of the names are known, which tells a table's header from its other rows."""

    def select(
        self,
        source: str,
        names: Sequence[str],
        structs: bool = False,
        scalars: Collection[str] = (),
    ) -> dict[str, Name]:
        """The name to read for each quantity. With `structs`, a dot marks a struct's field.

        `scalars` are the names that hold a single number.
        """


class Column(NamedTuple):
    """The values under one name, as they were written.

    Attributes:
        name: As the input spells it.
        unit: The name's unit suffix, or None for a field of a `Link`, whose unit is fixed.
        where: Names the entry at a flat index for a message, or the whole column for None.
        dtype: The number type that it had, if the format tells.
        axes: Their names and labels, if it came from pandas or xarray.
    """

    values: NDArray[np.float64]
    name: str
    unit: str | None
    where: Callable[[int | None], str]
    dtype: str = ""
    axes: tuple[Axis, ...] = ()

    def refuse(self, bad: Any, problem: str) -> None:
        """Raises at the first entry that is `bad`, if any is."""
        if np.any(bad):
            index = int(np.argmax(bad))
            raise InputError(f"{self.where(index)}: {self.values.flat[index]:g} {problem}")


class Labels(NamedTuple):
    """A text column: its distinct labels, and each row's index among them."""

    names: Sequence[str]
    codes: NDArray[np.intp]

    def of(self, row: int) -> str:
        """The label of one row."""
        return self.names[self.codes[row]]


def sorted_labels(written: Iterable[str], codes: NDArray[np.intp]) -> Labels:
    """Labels tidied and sorted, p2 before p10, so that the order of the rows changes no result."""
    clean = [from_text(unicodedata.normalize("NFC", label).strip()) for label in written]
    names = sorted(set(clean), key=natural_order)
    rank = {name: index for index, name in enumerate(names)}
    return Labels(names, np.array([rank[label] for label in clean])[codes])


def labels_of(values: Any) -> Labels:
    """The labels of a pandas column or index, or of a vector. A missing one is empty."""
    import pandas as pd

    is_whole = values.dtype.kind in "iu"
    codes, distinct = pd.factorize(values, sort=is_whole)
    if is_whole and codes.min() >= 0 and distinct[0] >= 0:  # so they are tidy and in order
        return Labels(list(map(str, distinct.tolist())), codes)
    return sorted_labels([*map(label_text, distinct)] + [""] * bool(codes.min() < 0), codes)


class Arrays(NamedTuple):
    """Arrays of any shape, by quantity, with the words that name their `source` in a message."""

    source: str
    columns: dict[str, Column]


class Table(NamedTuple):
    """Columns of numbers and of labels, by quantity, all with the same rows.

    Attributes:
        source, where: For messages: the input's name, and a function that names a row.
        lines: Each row's line number in the input.
        line_word, column_word: What the format calls a line and a column.
        row_axis: The axis of the rows, if they came from pandas or xarray.
    """

    source: str
    columns: dict[str, Column]
    labels: dict[str, Labels]
    lines: NDArray[np.int64]
    where: Callable[[int], str]
    line_word: str = "line"
    column_word: str = "column"
    row_axis: Axis = Axis()
