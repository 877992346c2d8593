"""Reads a study from TOML. `Study` is its own schema, and makes its own checks."""

from pathlib import Path

from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.reading.formats.toml import read_toml
from mutsic_jax.settings.study import Study


def read_study(path: Path) -> Study:
    """The checked study. Every point of its grid is checked too, before any work starts."""
    keys = read_toml(path)
    try:
        return Study(**keys)
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None
