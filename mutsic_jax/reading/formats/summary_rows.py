"""Notices a row under a table that only sums up the rows above it."""

import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats.contents import warn

TAIL_ROWS = 200  # how many of the last rows `check_summary_rows` wants as text
_MAX_SUMMARY_ROWS = 12
# With no word to go by, fewer than these would agree by chance.
_MIN_UNNAMED_ROWS, _MIN_UNNAMED_COLUMNS = 3, 4

_SUMMARY_WORD = re.compile(
    r"(\S+ )?((sub)?totals?|sums?|means?|averages?|avg|median|min(imum)?|max(imum)?|count"
    r"|std(dev)?|stdev|overall|summary|summe|gesamt\w*|ergebnis|mittelwert|durchschnitt|somme"
    r"|moyenne|suma|soma|totale|totaal|promedio|m[eé]dia|итого|всего|среднее|合[计計]|总计|平均值?)"
    r"[.:]?( ?\(.*\)| (of|over|values?)\b.*)?",
    re.IGNORECASE,
)
_Statistic = Callable[[NDArray[np.float64]], Any]
_STATISTICS: dict[str, _Statistic] = {
    "sum": np.sum,
    "mean": np.mean,
    "median": np.median,
    "minimum": np.min,
    "maximum": np.max,
    "count": len,
    "standard deviation": np.std,
    "sample standard deviation": partial(np.std, ddof=1),
}


def summary_word(row: Sequence[str]) -> str | None:
    """The entry that says `Total`, `Mean` or the like, if there is one."""
    return next((entry for entry in row if _SUMMARY_WORD.fullmatch(entry.strip())), None)


def _rounding(value: float) -> float:
    """Half of the last digit that the value was written with, and what a long sum loses."""
    last_digit = int(Decimal(repr(value)).normalize().as_tuple().exponent)
    return 0.5 * 10.0 ** min(last_digit, 0) + 1e-9 * abs(value) if value else 0.0


def _agreeing(columns: Sequence[NDArray[np.float64]], row: int, statistic: _Statistic) -> int:
    """In how many columns the row is that statistic of those above. 0 if one says otherwise."""
    count = 0
    for column in columns:
        value, above = float(column[row]), column[:row]
        if not np.isfinite(above).all():
            above = above[np.isfinite(above)]
        if not np.isfinite(value) or np.count_nonzero(above) < 2:
            continue
        # A setting that was copied down, or a column that hardly varies, tells nothing.
        if max(above.max() - value, value - above.min()) <= 2 * _rounding(value):
            continue
        with np.errstate(all="ignore"):
            if not abs(statistic(above) - value) <= _rounding(value):
                return 0
        count += 1
    return count


def check_summary_rows(
    numbers: Mapping[str, NDArray[np.float64]],
    tail: Sequence[Sequence[str]],
    where: Callable[[int], str],
) -> None:
    """Refuses a row whose word and numbers both mark a summary, and warns if only one does.

    Args:
        numbers: The table's numeric columns.
        tail: The entries of its last rows.
        where: Words that name a row.
    """
    columns, suspects = list(numbers.values()), []
    count = len(columns[0]) if columns else 0
    for row in range(max(2, count - _MAX_SUMMARY_ROWS), count):
        word = summary_word(tail[row - count])
        if word is None and row < _MIN_UNNAMED_ROWS:
            continue
        if word is not None and any(word in entries for entries in tail[: row - count]):
            word = None  # a label that the data has too
        needed = 1 if word else _MIN_UNNAMED_COLUMNS
        tried = _STATISTICS if word else ("sum", "mean")
        held = next((s for s in tried if _agreeing(columns, row, _STATISTICS[s]) >= needed), None)
        if word and held:
            raise InputError(
                f"{where(row)}: {word.strip()!r} is not data, but the {held} of the rows above; "
                "delete the summary rows"
            )
        if word or held:
            sign = f"says {word.strip()!r}" if word else f"holds the {held} of the rows above"
            suspects.append(
                (where(row), f"{sign}, and was read as data; if it is a summary row, delete it")
            )
    if suspects:
        warn(*suspects[0])
