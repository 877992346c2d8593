"""Reads numbers as people type them: decimal commas, grouped thousands, the Unicode minus."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

# Only in these units is a value in the thousands believable, so only here can 1,500 be misread.
_LARGE_UNITS = ("_bps", "_hz", "_m", "_mw")
_TYPOGRAPHY = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a", "")
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,\s'\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_COMPLEX = re.compile(r"\(?[\d.,eE+\-\s]*\d\s*\*?[ijIJ]\)?")


class BadNumberError(ValueError):
    """A table's `entry` is not a number, for the reason that the message gives."""

    def __init__(self, entry: str, problem: str) -> None:
        super().__init__(problem)
        self.entry = entry


def decimal_mark(columns: Iterable[tuple[str, Sequence[str]]]) -> str | None:
    """The decimal mark that columns, given with their units, use. None if that is not clear."""
    marks: set[str] = set()
    for unit, entries in columns:
        if unit in _LARGE_UNITS:
            entries = [
                entry
                for entry in set(entries)
                if not _GROUPED.fullmatch(entry.translate(_TYPOGRAPHY).strip())
            ]
        text = "".join(entries)
        marks.update(mark for mark in ".," if mark in text)
    return marks.pop() if len(marks) == 1 else None


def _parse(entry: str, unit: str, mark: str | None) -> float:
    text = entry.translate(_TYPOGRAPHY).strip().removeprefix("'")
    grouped = _GROUPED.fullmatch(text) if unit in _LARGE_UNITS else None
    if grouped:
        separator = grouped[1]
        ambiguous = separator in ".," and len(re.findall("[.,]", text)) == 1
        if ambiguous and separator == "," and mark is None:
            problem = f"{entry!r} is ambiguous; write it without a thousands separator"
            raise BadNumberError(entry, problem)
        if not (ambiguous and separator == (mark or ".")):
            text = text.replace(separator, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        problem = f"{entry[:40]!r} is not a number" if text else "is empty"
        if _COMPLEX.fullmatch(text):
            problem = f"{entry!r} is complex; give the power gain abs(h)^2"
        raise BadNumberError(entry, problem) from None


def parse_numbers(entries: Sequence[str], unit: str, mark: str | None) -> NDArray[np.float64]:
    """The values of a column's entries, given its unit and the table's decimal mark.

    Raises:
        BadNumberError: At the first entry that is not a number or could be two.
    """
    if unit not in _LARGE_UNITS or mark != ",":
        plain = [entry.replace(",", ".") for entry in entries] if mark == "," else entries
        with suppress(ValueError):
            return np.fromiter(map(float, plain), np.float64, len(entries))
    values = {entry: _parse(entry, unit, mark) for entry in dict.fromkeys(entries)}
    return np.fromiter(map(values.__getitem__, entries), np.float64, len(entries))
