"""Rows of results, held as blocks of columns, on their way to CSV, JSON, a table or pandas."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

BLOCK_ROWS = 8192


class Text(NamedTuple):
    """A column of labels: the distinct ones, and each row's index among them. -1 is no label."""

    names: Sequence[str]
    codes: NDArray[Any]

    def values(self) -> NDArray[Any]:
        """Each row's label, or an empty string."""
        return np.array([*self.names, ""], dtype=object)[self.codes]


Columns = Mapping[str, Text | NDArray[Any]]


def records(blocks: Iterable[Columns]) -> list[dict[str, Any]]:
    """The rows as dictionaries, with None for no label."""
    rows: list[dict[str, Any]] = []
    for block in blocks:
        columns = [
            [label or None for label in column.values()]
            if isinstance(column, Text)
            else column.tolist()
            for column in block.values()
        ]
        rows.extend(dict(zip(block, row, strict=True)) for row in zip(*columns, strict=True))
    return rows


def data_frame(blocks: Iterable[Columns]) -> "pd.DataFrame":
    """The rows as a DataFrame. Labels are categorical, apart from the scheme."""
    import pandas as pd

    def column(own: Text | NDArray[Any]) -> Any:
        return pd.Categorical.from_codes(own.codes, own.names) if isinstance(own, Text) else own

    frames = (pd.DataFrame({name: column(own) for name, own in block.items()}) for block in blocks)
    return pd.concat((frame.astype({"scheme": str}) for frame in frames), ignore_index=True)
