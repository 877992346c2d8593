"""The errors and warnings for bad input or too little memory, and checks that raise them."""

import difflib
import warnings
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Bad input. The message names the file, row, column or setting that is at fault."""


class SettingError(InputError):
    """A bad value of one named setting, which the command line reports under its flag."""

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(name, problem)
        self.name, self.problem = name, problem

    def __str__(self) -> str:
        return f"{self.name}: {self.problem}"


class DeviceMemoryError(MemoryError):
    """A device had too little memory. The message says what to change."""


class InputWarning(UserWarning):
    """A warning of input that is valid but probably not what was meant, such as a unit mistake."""


def require_one_of(name: str, value: object, choices: Sequence[str]) -> None:
    """Raises `SettingError` if a setting's value is not among the choices."""
    if value not in choices:
        raise SettingError(name, f"must be one of {', '.join(choices)}, not {value!r}")


def require_count(name: str, value: int | None, most: int) -> None:
    """Raises `SettingError` unless a count is None or a whole number from 1 to `most`."""
    if value is not None and not (1 <= value <= most and value == int(value)):
        raise SettingError(name, f"must be from 1 to {most:,}, not {value}")


def warn_of_no_effect(names: Iterable[str], reason: str) -> None:
    """Warns that each of these settings has no effect, and why."""
    for name in names:
        warnings.warn(f"{name} has no effect, since {reason}", InputWarning, stacklevel=4)


def nearest(word: str, choices: Iterable[str], likeness: float = 0.0) -> str | None:
    """The choice most like `word`, if any is at least that alike on a scale from 0 to 1."""
    matches = difflib.get_close_matches(word, list(choices), n=1, cutoff=likeness)
    return matches[0] if matches else None
