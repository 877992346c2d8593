"""What the commands print: tables for people, JSON for programs, and progress on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

JSON_FORMAT_VERSION = 1
MAX_PRINTED_ROWS = 200
_PROGRESS_DELAY_S = 1.0


def print_json(contents: Mapping[str, Any]) -> None:
    """One JSON object. A number that is not finite becomes null."""
    import orjson

    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
    sys.stdout.flush()
    sys.stdout.buffer.write(
        orjson.dumps({"format_version": JSON_FORMAT_VERSION, **contents}, option=options)
    )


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
