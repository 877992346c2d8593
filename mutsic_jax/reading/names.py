"""Recognises column and variable names. The ending gives the unit, which is never guessed."""

import unicodedata
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from mutsic_jax.errors import InputError, InputWarning, nearest

TEXT = "text"

# For each quantity, the endings that its name may have.
Vocabulary = Mapping[str, Sequence[str]]

CELL_LABELS: Vocabulary = dict.fromkeys(("pair", "cu", "realization"), (TEXT,))

_SYNONYMS = {
    "realisation": "realization",
    "lat": "latitude",
    "lon": "longitude",
    "lng": "longitude",
}
_NEAR = 0.8


class Name(NamedTuple):
    """A recognised name: where it stands, how it was written, and its unit's ending."""

    position: int
    written: str
    unit: str


def squash(name: str) -> str:
    """Only the letters and digits, in lower case: `H_d (dB)` and `h_d_db` are one name."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


class Recogniser:
    """Finds a vocabulary's quantities among a file's names, after the user's renaming."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        rename: Mapping[str, str] | None = None,
        expected: Sequence[str] = (),
        flag: str = "--map",
    ) -> None:
        """Unknown names that are `expected` draw no warning. `flag` is the one that renames."""
        self._expected, self._flag = expected, flag
        self._vocabulary = vocabulary
        self._spellings = {
            quantity + unit.removeprefix(TEXT): (quantity, unit)
            for quantity, units in vocabulary.items()
            for unit in units
        }
        self._known = {squash(spelling): spelling for spelling in self._spellings}
        self._rename = dict(rename or {})
        self._renamed = {squash(theirs): squash(ours) for theirs, ours in self._rename.items()}
        for theirs, ours in self._rename.items():
            if squash(ours) not in self._known:
                hint = nearest(ours, self._spellings)
                raise InputError(
                    f"cannot map {theirs} to the unknown name {ours}; the nearest is {hint}"
                )

    def _key(self, written: str) -> str:
        key = squash(written)
        if written in self._rename:
            return squash(self._rename[written])
        return self._renamed.get(key, _SYNONYMS.get(key, key))

    def count(self, names: Iterable[str]) -> int:
        """How many of the names are known."""
        return sum(self._key(name) in self._known for name in names)

    def match(self, source: str, names: Sequence[str], required: Iterable[str]) -> dict[str, Name]:
        """Each quantity that the names give. Refuses what is missing, doubled or without a unit."""
        present = {squash(name) for name in names}
        for theirs in self._rename:
            if squash(theirs) not in present:
                raise InputError(f"{source}: cannot map {theirs}, since nothing has that name")
        found: dict[str, Name] = {}
        unknown = []
        for position, written in enumerate(names):
            spelling = self._known.get(self._key(written))
            if spelling is None:
                unknown.append(written)
                continue
            quantity, unit = self._spellings[spelling]
            if quantity in found:
                raise InputError(
                    f"{source}: {quantity} is given twice, as {found[quantity].written} and as "
                    f"{written}; keep one"
                )
            found[quantity] = Name(position, written, unit)
        for quantity in required:
            if quantity not in found:
                close = [name for name in unknown if self._resembles(name) in self._forms(quantity)]
                hint = f"If {close[0]} is meant, rename it" if close else "Rename yours"
                present_names = ", ".join(filter(None, names[:30])) or "nothing"
                raise InputError(
                    f"{source}: {' or '.join(self._forms(quantity))} is missing. {hint}, or use "
                    f"{self._flag} theirs=ours. Found: {present_names}"
                )
        for written in unknown:
            if written not in self._expected:
                self._judge_unknown(source, written, found)
        return found

    def _forms(self, quantity: str) -> list[str]:
        return [spelling for spelling, (of, _) in self._spellings.items() if of == quantity]

    def _resembles(self, written: str) -> str | None:
        close = nearest(squash(written), self._known, _NEAR)
        if close is not None:
            return self._known[close]
        stem = written.strip().lower().rpartition("_")[0]
        return (
            self._forms(stem)[0] if stem in self._vocabulary and stem not in CELL_LABELS else None
        )

    def _judge_unknown(self, source: str, written: str, found: Mapping[str, Name]) -> None:
        for quantity in self._vocabulary.keys() - found.keys():
            if squash(written) == squash(quantity):
                forms = " or ".join(self._forms(quantity))
                raise InputError(f"{source}: {written} names no unit; call it {forms}")
        close = self._resembles(written)
        if close is not None:
            message = f"{source}: {written} is not a known name and was ignored; is it {close}?"
            warnings.warn(message, InputWarning, stacklevel=2)
