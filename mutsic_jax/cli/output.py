"""What the commands print: tables for people, JSON for programs, and progress on standard error."""

import codecs
import json
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mutsic_jax.common.printable import UNPRINTABLE, printable

JSON_FORMAT_VERSION = 1
MAX_PRINTED_ROWS = 200
_PROGRESS_DELAY_S = 1.0
_NOT_ASCII = re.compile(r"[^ -~]")


def print_line(text: str, path: object = None) -> None:
    """A message in whole words and 80 columns. A path ends it in one piece, for copying."""
    from mutsic_jax.common.columns import filled, words_of

    encoding = sys.stdout.encoding or "utf-8"
    words = words_of(printable(text, encoding) + " ", sys.maxsize)
    ending = [] if path is None else [printable(str(path), encoding)]
    print(*filled([*words, *ending]), sep="\n")


def print_json(contents: Mapping[str, Any]) -> None:
    """Prints one JSON object. Named tuples become objects, and infinity and NaN become null."""
    import orjson

    fields = {"format_version": JSON_FORMAT_VERSION, **contents}
    if fields.get("out") is not None:  # a file's name need not be Unicode, and JSON must
        fields["out"] = str(fields["out"]).encode(errors="backslashreplace").decode()
    encoded = orjson.dumps(fields, lambda named: named._asdict(), orjson.OPT_SERIALIZE_NUMPY)
    if not encoded.isascii() or b"\x7f" in encoded:
        # Escapes read the same whether a program expects UTF-8 or the stream's code page.
        in_utf8 = codecs.lookup(sys.stdout.encoding).name == "utf-8"
        escaped = UNPRINTABLE if in_utf8 else _NOT_ASCII
        encoded = escaped.sub(lambda found: json.dumps(found[0])[1:-1], encoded.decode()).encode()
    sys.stdout.flush()
    sys.stdout.buffer.writelines([encoded, b"\n"])


def report_written(out: Path, as_json: bool) -> None:
    """Says which file was written."""
    if as_json:
        print_json({"out": out})
    else:
        print_line("Wrote", out)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    """A callback that shows a bar once a run has lasted a moment. None if there is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar, began = Progress(console=Console(stderr=True), transient=True), time.monotonic()
    task = bar.add_task("Simulating")

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if done < total and time.monotonic() - began > _PROGRESS_DELAY_S:
            bar.start()

    try:
        yield advance
    finally:
        bar.stop()
