"""Lays text and tables out in 80 columns, wrapping and never truncating."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, product
from typing import NamedTuple

from rich.cells import cell_len, chop_cells

WIDTH = 80
_NARROWEST_TEXT = 20  # text is not wrapped to less, so a number in it stays whole
_WIDEST_WORD = 40
_WIDEST_KEYS = 50  # more would leave a further block too little room


class Column(NamedTuple):
    """A header of one or more lines over entries. Neighbours may share a short `group`."""

    header: str
    entries: Sequence[str]
    is_text: bool
    group: str
    width: int


def _widest(texts: Iterable[str]) -> int:
    return max(map(cell_len, texts), default=0)


def column(header: str, entries: Sequence[str], is_text: bool, group: str = "") -> Column:
    """A column as wide as its contents."""
    return Column(header, entries, is_text, group, _widest([*header.split("\n"), *entries]))


def filled(words: Iterable[str], width: int = WIDTH) -> list[str]:
    """Lines of whole words, each of which brings its own space."""
    lines = [""]
    for word in words:
        if lines[-1] and cell_len((lines[-1] + word).rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return [line.rstrip() for line in lines]


def words_of(text: str, width: int = WIDTH) -> Iterator[str]:
    """The words, with their spaces. One longer than a line is parted, at underscores if it can be.

    A short equation such as `P2 = 0` is one word.
    """
    for word in re.findall(r" *[^ ]+(?: = [^ ]+)? *", text):
        fits = cell_len(word.rstrip()) <= width
        for part in [word] if fits else re.split(r"(?<=[_ ])(?! )", word):
            yield from [part] if cell_len(part.rstrip()) <= width else chop_cells(part, width)


def wrapped(text: str, width: int = WIDTH) -> list[str]:
    """The text's lines, none wider than `width` in a terminal."""
    return [
        part
        for line in text.split("\n")
        for part in ([line] if cell_len(line) <= width else filled(words_of(line, width), width))
    ]


def _span(columns: Sequence[Column], gap: int = 2) -> int:
    return sum(own.width + gap for own in columns) - gap


def _with_folded_header(own: Column) -> Column:
    """A header that is wider than its entries takes up to twice its lines."""
    word = _widest(re.split(r"(?<=_)|\s", own.header))
    narrowest = max(_widest([*own.entries, own.group]), min(word, _NARROWEST_TEXT), 1)
    max_lines = 2 * len(own.header.split("\n"))
    widths = (w for w in range(narrowest, own.width) if len(wrapped(own.header, w)) <= max_lines)
    return own._replace(width=next(widths, own.width))


def _with_wrapped_text(columns: Sequence[Column], room: int, gap: int) -> list[Column]:
    """Narrows the widest text, but no word of it, until the columns fit or it can go no further."""
    longest = [_widest(w.rstrip() for entry in c.entries for w in words_of(entry)) for c in columns]
    for limit in range(WIDTH, _NARROWEST_TEXT - 1, -1):
        narrowed = [
            own._replace(width=min(own.width, max(limit, min(word, _WIDEST_WORD))))
            if own.is_text
            else own
            for own, word in zip(columns, longest, strict=True)
        ]
        if _span(narrowed, gap) <= room:
            break
    return narrowed


def _continued(columns: Sequence[Column], key_count: int) -> Iterator[list[Column]]:
    """Blocks that each start with the keys, or with row numbers where keys will not do."""
    keys, rest = _with_wrapped_text(columns[:key_count], _WIDEST_KEYS, 2), columns[key_count:]
    count = len(columns[0].entries)
    is_unique = len(set(zip(*(key.entries for key in keys), strict=True))) == count
    numbers = column("#", [str(row + 1) for row in range(count)], is_text=False)
    if _span(keys) > _WIDEST_KEYS:
        keys, rest = [numbers], [*keys, *rest]
    elif not is_unique:
        keys = [numbers, *keys]
    room = WIDTH - _span(keys) - 2
    block: list[Column] = []
    # The columns of a group stay together, if a block can hold them.
    for group, members in groupby(rest, key=lambda own: own.group):
        together = [own._replace(width=min(own.width, room)) for own in members]
        apart = [_under_its_group([own]) for own in together]
        for part in [together] if group and _span(together) <= room else apart:
            if block and _span([*block, *part]) > room:
                yield [*keys, *block]
                block = []
            block += part
    yield [*keys, *block]


def _under_its_group(run: Sequence[Column]) -> list[Column]:
    """Neighbours, the last of them widened if their group's heading needs it."""
    *others, last = run
    return [*others, last._replace(width=last.width + max(0, len(last.group) - _span(run, 1)))]


def blocks(columns: Sequence[Column], key_count: int) -> list[Sequence[Column]]:
    """The columns in one block if they can be made to fit, and otherwise in several."""
    runs = groupby((own for own in columns if own.width), key=lambda own: own.group)
    columns = [own for _, run in runs for own in _under_its_group(list(run))]
    folded = list(map(_with_folded_header, columns))
    by_saving = sorted(range(len(columns)), key=lambda at: folded[at].width - columns[at].width)
    for gap, count in product((2, 1), range(len(columns) + 1)):
        fewest = [folded[at] if at in by_saving[:count] else own for at, own in enumerate(columns)]
        if _span(fewest, gap) <= WIDTH:
            return [fewest]
    for gap in (2, 1):
        narrowed = _with_wrapped_text(folded, WIDTH, gap)
        if _span(narrowed, gap) <= WIDTH:
            return [narrowed]
    whole = [c if c.width <= _NARROWEST_TEXT else f for c, f in zip(columns, folded, strict=True)]
    return list(_continued(whole, key_count))


def _gaps(block: Sequence[Column]) -> list[str]:
    """The space before each column: two where there is room, and first between groups."""
    gaps = ["", *[" "] * (len(block) - 1)]
    spare = WIDTH - _span(block, 1)
    inside = [at for at in range(1, len(block)) if block[at].group == block[at - 1].group != ""]
    between = [at for at in range(1, len(block)) if at not in inside]
    for places in (between, inside):
        if len(places) > spare:
            break
        spare -= len(places)
        for at in places:
            gaps[at] = "  "
    return gaps


def lines_of(block: Sequence[Column], rule: str) -> Iterator[str]:
    """A block's groups, header, a line of the character `rule`, and rows."""
    gaps = _gaps(block)

    def row(entries: Iterable[str], *, is_header: bool = False) -> Iterator[str]:
        parts = [wrapped(entry, own.width) for entry, own in zip(entries, block, strict=True)]
        height = max(map(len, parts))
        blanks = ([""] * (height - len(part)) for part in parts)
        stacks = (b + p if is_header else p + b for b, p in zip(blanks, parts, strict=True))
        for texts in zip(*stacks, strict=True):
            line = ""
            for gap, own, text in zip(gaps, block, texts, strict=True):
                padding = " " * (own.width - cell_len(text))
                line += gap + (text + padding if own.is_text else padding + text)
            yield line.rstrip()

    if any(own.group for own in block):
        line = ""
        for group, run in groupby(zip(gaps, block, strict=True), key=lambda pair: pair[1].group):
            (gap, first), *others = run
            width = first.width + sum(len(before) + own.width for before, own in others)
            ruled = group and others and len(group) + 4 <= width
            line += gap + (f" {group} ".center(width, rule) if ruled else group.rjust(width))
        yield line.rstrip()
    yield from row((own.header for own in block), is_header=True)
    yield rule * (_span(block, 0) + sum(map(len, gaps)))
    for entries in zip(*(own.entries for own in block), strict=True):
        yield from row(entries)
