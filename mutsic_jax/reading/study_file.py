"""Reads a study from TOML."""

import tomllib
from pathlib import Path

from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.reading.rows import check_file, detect_encoding
from mutsic_jax.settings.study import Study

MAX_STUDY_BYTES = 10_000_000


def read_study(path: Path) -> Study:
    """The checked study. Every point of its grid is checked too, before any work starts."""
    start = check_file(path)
    if path.stat().st_size > MAX_STUDY_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {MAX_STUDY_BYTES:,} bytes for a study"
        )
    try:
        # Every key and value is ASCII, so a legacy code page can only be in comments.
        text = path.read_text(encoding=detect_encoding(path, start) or "latin-1")
        return Study(**tomllib.loads(text.replace("\u2212", "-").replace("\xa0", " ")))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None
