"""What `solve` returns."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mutsic_jax.cell.display import heading, link_tables, reading_lines
from mutsic_jax.cell.solution import Solution, link_figures, link_numbers
from mutsic_jax.common.display import ShownAsTables, TextTable
from mutsic_jax.common.rows import BLOCK_ROWS, Columns, Text, data_frame, records
from mutsic_jax.problem.allocation import MODE_LABELS
from mutsic_jax.problem.axes import Reading

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_LINKS = 5


class Solutions(ShownAsTables, dict[str, Solution]):
    """Each scheme's `Solution`. It is a dictionary that prints as tables.

    Attributes:
        reading: How the axes were read, if the input was a cell in an array file or a mapping.
    """

    reading: Reading | None = None

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each link and scheme, with the columns of `mutsic solve --out`."""
        return data_frame(solution_blocks(self))

    def _tables(self) -> list[TextTable]:
        if not self:
            return []
        count = next(iter(self.values())).allocation.rate.size
        cut = [heading(f"Powers of {_SHOWN_LINKS} of {count:,} links")] * (count > _SHOWN_LINKS)
        rows = records([next(solution_blocks(self, _SHOWN_LINKS))])
        return [*reading_lines(self.reading), *cut, *link_tables(["row"], rows)]


def solution_blocks(solutions: Solutions, size: int = BLOCK_ROWS) -> Iterator[Columns]:
    """A row for each link and scheme, the scheme varying fastest, `size` links at a time."""
    schemes = list(solutions)
    numbers = [
        {"mode": s.allocation.mode, **link_numbers(*s), **link_figures(s)}
        for s in solutions.values()
    ]
    count = numbers[0]["mode"].size
    for start in range(0, count, size):
        rows = np.arange(start, min(start + size, count))
        block = {
            name: np.stack([scheme[name].reshape(-1)[rows] for scheme in numbers], axis=1).ravel()
            for name in numbers[0]
        }
        yield {
            "row": np.repeat(rows, len(schemes)),
            "scheme": Text(schemes, np.tile(np.arange(len(schemes)), len(rows))),
            "mode": Text(MODE_LABELS, block.pop("mode")),
            **block,
        }
