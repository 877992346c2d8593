"""Limits on TOML and JSON, checked before a parser's stack or memory can run out."""

import re
from pathlib import Path

from mutsic_jax.errors import InputError

MAX_DEPTH = 16


def refuse_at(path: Path, text: str, position: int, problem: str) -> None:
    """Raises an `InputError` that names the line of a position in the text."""
    line = text.count("\n", 0, position) + 1
    raise InputError(f"{path}, line {line}: {problem}")


def check_nesting(path: Path, bare: str) -> None:
    """Refuses brackets that nest too deeply, in a text without its strings and comments."""
    depth = 0
    for bracket in re.finditer(r"([\[{])|[\]}]", bare):
        depth += 1 if bracket[1] else -1
        if depth < 0:  # the parser stops here
            return
        if depth > MAX_DEPTH:
            problem = f"brackets nest deeper than the limit of {MAX_DEPTH}"
            refuse_at(path, bare, bracket.start(), problem)


def check_count(path: Path, bare: str, marks: str, most: int, what: str) -> None:
    """Refuses a text with too many of some characters, each of which stands for one `what`."""
    if sum(map(bare.count, marks)) > most:
        raise InputError(f"{path}: has more than the limit of {most:,} {what}")
