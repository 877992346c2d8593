"""What `solve` returns."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mutsic_jax.cell.display import link_tables, notes
from mutsic_jax.cell.posed import Posed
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
    _posed = Posed()

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each link and scheme, with the columns of `mutsic solve --out`."""
        return data_frame(solution_blocks(self))

    @property
    def _why_silent(self) -> str:
        feasible = {n: s.allocation for n, s in self.items() if s.allocation.mode.any()}
        return self._posed.why_silent(
            [name for name, own in feasible.items() if not own.rate.any()]
        )

    def _tables(self) -> list[TextTable]:
        if not self:
            return []
        count = next(iter(self.values())).allocation.rate.size
        cut = f"Powers of {_SHOWN_LINKS} of {count:,} links" * (count > _SHOWN_LINKS)
        rows = records([next(solution_blocks(self, _SHOWN_LINKS))])
        tables = link_tables(["row"], rows, self._posed)
        return [*notes(self.reading, self._posed.summary, cut), *tables, *notes(self._why_silent)]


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
