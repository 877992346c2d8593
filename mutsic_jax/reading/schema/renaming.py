"""The user's `rename` and `ignore`: which of an input's names stand for ours, and which to skip."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from mutsic_jax.errors import InputError, SettingError, nearest

Rename: TypeAlias = Mapping[str, str | Sequence[str]] | None


def squash(name: str) -> str:
    """A name's letters and digits, in lower case, so that `H_d (dB)` equals `h_d_db`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def last_part(name: str) -> str:
    """A field's own name, without those of the structs around it."""
    return name.rpartition(".")[2]


def _several(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def targets(rename: Rename) -> set[str]:
    """The package's names that a renaming fills, in the form that `squash` gives."""
    return {squash(name) for ours in (rename or {}).values() for name in _several(ours)}


class Naming(dict[str, Any]):
    """Maps each name that the user renames to the package's names that it fills.

    Attributes:
        ignore: The names to leave out.
        seen: Every name of the inputs that were read so far.
    """

    def __init__(self, rename: Rename = None, ignore: str | Sequence[str] = ()) -> None:
        super().__init__({theirs: _several(ours) for theirs, ours in (rename or {}).items()})
        self.ignore = _several(ignore)
        self.seen: list[str] = []

    def with_rename(self, rename: Rename) -> "Naming":
        """The naming of another input of the same call, which ignores the same names."""
        other = Naming(rename, self.ignore)
        other.seen = self.seen
        return other

    def split(self, ours: Iterable[str]) -> tuple["Naming", "Naming"]:
        """Two namings: one with the renames whose target is among `ours`, and one with the rest."""
        first = {theirs: to for theirs, to in self.items() if set(ours) & set(map(squash, to))}
        rest = {theirs: to for theirs, to in self.items() if theirs not in first}
        return self.with_rename(first), self.with_rename(rest)

    def left_out(self, names: Sequence[str], structs: bool) -> set[str]:
        """Those of the names that are to be ignored."""
        return {name for unwanted in self.ignore for name in _covered(unwanted, names, structs)}

    def check_ignored(self) -> None:
        """Refuses an ignored name that no input had, since it may be a misspelling."""
        for unwanted in self.ignore:
            if not _covered(unwanted, self.seen, structs=True):
                close = nearest(unwanted, self.seen)
                hint = f"the nearest is {close}" if close else "it is for files and mappings"
                raise SettingError("ignore", f"nothing has the name {unwanted}; {hint}")

    def mapped(self, source: str, names: Sequence[str], structs: bool) -> dict[str, list[str]]:
        """The package's names for each of an input's names that is renamed."""
        mapped: dict[str, list[str]] = {}
        for theirs, ours in self.items():
            meant = list(dict.fromkeys(_meant_by(theirs, names, structs)))
            if not meant:
                why = "it is ignored" if theirs in self.ignore else "nothing has that name"
                raise InputError(f"{source}: cannot map {theirs}, since {why}")
            if len(meant) > 1:
                raise InputError(
                    f"{source}: cannot map {theirs}, which could be {' or '.join(meant)}; "
                    "spell one exactly"
                )
            mapped.setdefault(meant[0], []).extend(ours)
        return mapped


def _meant_by(theirs: str, names: Sequence[str], structs: bool) -> list[str]:
    """The names that a key of `rename` may mean. An exact match shuts out looser ones."""
    spellings = (str, last_part) if structs else (str,)
    for loosen in (str, squash):
        for spell in spellings:
            if meant := [name for name in names if loosen(spell(name)) == loosen(theirs)]:
                return meant
    return []


def _covered(unwanted: str, names: Sequence[str], structs: bool) -> list[str]:
    """The names that ignoring `unwanted` covers: itself, a field so named, or a struct's fields."""
    exact = [n for n in names if (f".{unwanted}." in f".{n}." if structs else n == unwanted)]
    return exact or [
        name
        for name in names
        if squash(unwanted) in (squash(name), squash(last_part(name) if structs else name))
    ]
