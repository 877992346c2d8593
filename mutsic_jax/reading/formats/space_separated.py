"""Splits a table whose columns are separated by spaces.

A space may also stand inside a label or a grouped number, and an empty entry leaves no trace. So a
row must have as many entries as the header, and is refused where those two could cancel out.
"""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from mutsic_jax.errors import InputError

_QUOTED = r""""(?:[^"]|"")*+"(?![^ \t])|'[^']*+'(?![^ \t])"""
_ENTRY = re.compile(rf"{_QUOTED}|[^ \t]+")
_NAME = re.compile(rf"{_QUOTED}|[^ \t]+(?: [(\[][^ \t]+)?")  # with its unit, as in H_d (dB)
_COMMENT_MARK = re.compile(r"[ \t]*[#%]+")
_NO_ROW = re.compile(r"[-_= \t\xa0\x1a]*+$|[ \t]*+[#%]++(?:[ \t]|$)")  # blank, a rule, a comment
# Two entries that may be one: 312 500, or user 7.
_MAYBE_ONE = re.compile(
    r"(?<![^ \t])(?=((?:[-+\u2212]?\d{1,3} \d{3}(?:[.,]\d*)?|[^\W\d]+ \d+)(?![^ \t])))"
)
_MAX_WORDS = 8  # in one entry
_CURE = "quote what holds a space, fill empty entries, or separate them with commas or tabs"


def _unquoted(entry: str) -> str:
    quoted = len(entry) > 1 and entry[0] == entry[-1] and entry[0] in "\"'"
    return entry[1:-1].replace('""', '"') if quoted else entry


def _names(line: str) -> list[re.Match[str]]:
    """The header's names, after the # of NumPy or the % of MATLAB."""
    mark = _COMMENT_MARK.match(line)
    return list(_NAME.finditer(line.rstrip("\r\n"), mark.end() if mark else 0))


def spaced_header(line: str) -> list[str]:
    """The names that a line would give as a header."""
    return [_unquoted(name[0]) for name in _names(line)]


def _may_split_a_name(names: list[re.Match[str]], count: Callable[[Sequence[str]], int]) -> bool:
    """Whether two unknown words, such as `site name`, may head one column."""
    return any(
        right.start() - left.end() == 1
        and (left[0] + right[0]).isalnum()
        and not count([left[0], right[0]])
        for left, right in itertools.pairwise(names)
    )


def _lines_up(start: int, end: int, names: list[re.Match[str]], column: int) -> bool:
    """Whether a span is flush with a name or centred on it, and clear of its neighbours."""
    left, right = names[column].span()
    return (
        (start == left or end == right or abs(start + end - left - right) <= 1)
        and (column == 0 or names[column - 1].end() < start)
        and (column == len(names) - 1 or end < names[column + 1].start())
    )


def _hole(line: str, names: list[re.Match[str]]) -> str | None:
    """A name with nothing under it, if the row can be cut into parts that line up with the rest."""
    if "  " not in line or "\t" in line:
        return None
    empty = [name for name in names if not line[name.start() : name.end()].strip()]
    if not empty:
        return None
    entries = list(_ENTRY.finditer(line))
    reached = {0}  # how many entries the names so far can account for
    for column, name in enumerate(names):
        if name not in empty:
            reached = {
                last + 1
                for first in reached
                for last in range(first, min(first + _MAX_WORDS, len(entries)))
                if "  " not in line[entries[first].start() : entries[last].end()]
                and _lines_up(entries[first].start(), entries[last].end(), names, column)
            }
    return empty[0][0] if len(entries) in reached else None


def spaced_rows(
    path: Path,
    header: str,
    lines: Iterable[tuple[int, str]],
    count: Callable[[Sequence[str]], int],
) -> Iterator[tuple[int, list[str]]]:
    """The entries of each numbered line. `count` says how many of some names are known."""
    names = _names(header)
    split_name = _may_split_a_name(names, count)
    for number, line in lines:
        line = line.rstrip("\r\n")
        if _NO_ROW.match(line):
            continue
        if _COMMENT_MARK.match(line):
            raise InputError(
                f"{path}, line {number}: could be a comment or a row; "
                f"put a space after the {line.lstrip()[0]}, or quote the label"
            )
        entries = _ENTRY.findall(line)
        if len(entries) != len(names):
            raise InputError(
                f"{path}, line {number}: has {len(entries)} entries separated by spaces under a "
                f"header of {len(names)}; {_CURE}"
            )
        if name := _hole(line, names):
            raise InputError(f"{path}, line {number}: has nothing under {name}; {_CURE}")
        if split_name and (ambiguous := _MAYBE_ONE.search(re.sub(_QUOTED, '""', line))):
            raise InputError(
                f"{path}, line {number}: {ambiguous[1]!r} could be one entry or two; {_CURE}"
            )
        yield number, list(map(_unquoted, entries)) if '"' in line or "'" in line else entries
