"""Reads a study's TOML file, once its text is known to be within the parser's limits."""

import re
import tomllib
from pathlib import Path

from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.reading.formats import files
from mutsic_jax.settings.grid import MAX_POINTS
from mutsic_jax.settings.study import Study

MAX_STUDY_BYTES = 10_000_000
MAX_KEYS, MAX_VALUES, MAX_WORD_LENGTH = 1_000, 2 * MAX_POINTS, 100

# A string that is left open matches too, so that no text is searched twice.
_COMMENTS_OR_STRING = re.compile(
    r"(?:#[^\n]*+\s*+)++"
    r'|"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?",
    re.DOTALL,
)
_LONG_WORD = re.compile(rf"(?<![\w-])[\w-]{{{MAX_WORD_LENGTH + 1}}}")
_BARE_RANGE = re.compile(r"\d ?: ?[-+.\d]")  # which TOML would refuse, or take for a time of day
_LONG_KEY = re.compile(rf"(?:\.[^.=,\[\]{{}}\n]*+){{{files.MAX_DEPTH}}}")


def _blanked(found: re.Match[str]) -> str:
    """A string becomes a word as long as itself, and a comment nothing. Lines stay put."""
    return "_" * len(found[0]) * (found[0][0] != "#") + "\n" * found[0].count("\n")


def _check_limits(path: Path, text: str) -> None:
    """Refuses what would exhaust the parser, whose memory grows as a key's parts squared."""
    bare, count = _COMMENTS_OR_STRING.subn(_blanked, text, 2 * MAX_VALUES)
    if count == 2 * MAX_VALUES:
        raise InputError(f"{path}: has more than the limit of {MAX_VALUES:,} values")
    if found := _LONG_WORD.search(bare):
        problem = f"a key, number or string passes the limit of {MAX_WORD_LENGTH} characters"
        files.refuse_at(path, bare, found.start(), problem)
    files.check_count(path, bare, ",", MAX_VALUES, "values")
    files.check_count(path, bare, "=[{", MAX_KEYS, "keys, tables and lists")
    files.check_nesting(path, bare)
    if found := _BARE_RANGE.search(bare):
        files.refuse_at(path, bare, found.start(), 'a range needs quotes, as in "10:5:20"')
    if found := _LONG_KEY.search(bare):
        problem = f"a dotted key passes the limit of {files.MAX_DEPTH} parts"
        files.refuse_at(path, bare, found.start(), f"{problem}, or a list lacks its commas")


def read_study(path: Path) -> Study:
    """The checked study. Every point of its grid is checked too, before any work starts."""
    start = files.check_file(path, MAX_STUDY_BYTES, "a study")
    try:
        # Every key and value is ASCII, so a legacy code page can only be in comments.
        text = path.read_text(encoding=files.detect_encoding(path, start) or "latin-1")
        text = text.replace("\u2212", "-").replace("\xa0", " ")
        _check_limits(path, text)
        return Study(**tomllib.loads(text))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None
