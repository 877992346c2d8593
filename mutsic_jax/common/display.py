"""Tables for people, in a terminal or in Jupyter. Nothing in one is read as markup."""

import html
import io
import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple, TextIO

from mutsic_jax.common.printable import printable, printable_lines

_LARGEST_IN_FULL = 1e12


class TextTable(NamedTuple):
    """A table of `text_columns` columns of text, then numbers. A header may have several lines.

    Attributes:
        key_columns: How many of the first columns name a row; by default all those of text.
        groups: For each column a short heading, such as a unit, that neighbours may share.
        note: A sentence under the table.
    """

    title: str
    header: Sequence[str]
    rows: Iterable[Sequence[str]]
    text_columns: int = 1
    key_columns: int | None = None
    groups: Sequence[str] = ()
    note: str = ""


def number(value: float, form: str = ".3f", interval: float = math.nan) -> str:
    """A value with its confidence interval, if it has one. A dash if it is not defined."""
    if math.isnan(value):
        return "-"
    parts = [value] if math.isnan(interval) else [value, interval]
    return " +/- ".join(format(v, form if abs(v) < _LARGEST_IN_FULL else ".6e") for v in parts)


def dbm(power_w: float, form: str = "z.2f") -> str:
    """A power in dBm, or `off`. A dash if it is not defined."""
    if math.isnan(power_w):
        return "-"
    return format(10 * math.log10(power_w) + 30, form) if power_w > 0 else "off"


def print_tables(*tables: TextTable, file: TextIO | None = None) -> None:
    """Prints each table under its title, in 80 columns.

    A wider table closes its gaps and wraps its text. If that is not enough, it continues in further
    blocks, which repeat its key columns.
    """
    from rich.console import Console

    from mutsic_jax.common.columns import blocks, column, lines_of, wrapped

    console = Console(
        file=file,
        highlight=False,
        force_jupyter=False,
        color_system="auto" if file is None else None,
    )
    encoding = console.encoding
    rule = "\u2500" if encoding.startswith("utf") else "-"
    for table in tables:
        rows = [[printable(entry, encoding) for entry in row] for row in table.rows]
        columns = [
            column(
                printable_lines(name, encoding),
                [row[at] for row in rows],
                at < table.text_columns,
                table.groups[at] if table.groups else "",
            )
            for at, name in enumerate(table.header)
        ]
        keys = table.text_columns if table.key_columns is None else table.key_columns
        parts = [list(lines_of(block, rule)) for block in blocks(columns, keys) if block] or [[]]
        if table.note:
            parts[-1] += wrapped(printable(table.note, encoding))
        console.out("\n".join(wrapped(printable(table.title, encoding))), style="bold")
        console.out("\n".join(line for part in parts for line in (*part, "")))


def _as_html(table: TextTable) -> str:
    def row(tag: str, entries: Sequence[str]) -> str:
        sides = ["left"] * table.text_columns + ["right"] * len(entries)
        # Jupyter would take what stands between two dollar signs for a formula.
        escaped = (html.escape(printable_lines(entry)) for entry in entries)
        texts = (text.replace("\n", "<br>").replace("$", "<span>$</span>") for text in escaped)
        parts = (
            f'<{tag} style="text-align:{side}">{text}</{tag}>'
            for side, text in zip(sides, texts, strict=False)
        )
        return f"<tr>{''.join(parts)}</tr>"

    def spanning(group: str, count: int) -> str:
        ruled = group and f'<div style="border-bottom:1px solid">{html.escape(group)}</div>'
        return f'<th colspan="{count}" style="text-align:center">{ruled}</th>'

    groups = "".join(spanning(group, len(list(run))) for group, run in groupby(table.groups))
    head = (groups and f"<tr>{groups}</tr>") + row("th", table.header)
    body = "".join(row("td", entries) for entries in table.rows)
    return (
        f"<p><b>{html.escape(printable(table.title))}</b></p>"
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    ) + (table.note and f"<p>{html.escape(printable(table.note))}</p>")


class ShownAsTables:
    """A result that prints as tables."""

    def _tables(self) -> list[TextTable]:
        raise NotImplementedError

    def __repr__(self) -> str:
        text = io.StringIO()
        print_tables(*self._tables(), file=text)
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        return "".join(map(_as_html, self._tables()))
