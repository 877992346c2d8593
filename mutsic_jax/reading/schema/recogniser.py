"""Recognises column and variable names. The suffix gives the unit, which is never guessed."""

import re
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from mutsic_jax.errors import InputError, nearest
from mutsic_jax.reading.formats.contents import TEXT, Name, warn
from mutsic_jax.reading.schema.renaming import Naming, Rename, last_part, squash
from mutsic_jax.reading.schema.unread import Unread

Vocabulary = Mapping[str, Sequence[str]]  # for each quantity, the suffixes that its name may have

CELL_LABELS: Vocabulary = dict.fromkeys(("pair", "cu", "realization"), (TEXT,))

_SYNONYMS = {
    "realisation": "realization",
    "lat": "latitude",
    "lon": "longitude",
    "lng": "longitude",
}
_NEAR = 0.8
_NUMBERS = re.compile(r"(?:[-+\d.,e\s]|nan|inf)*+", re.IGNORECASE)
_SENDERS = ("p1", "p2", "pu")


def _struct(name: str) -> str:
    return name.rpartition(".")[0]


@dataclass
class Recogniser:
    """The `Selector` that finds a vocabulary's quantities among an input's names, once renamed.

    Attributes:
        expected: Unknown names that draw no warning.
        settled: Quantities that the user has given as settings.
        flag, advice: For messages: the flag that renames, and what to try if a quantity is missing.
        review: Gives the warnings for the names that are not read.
    """

    vocabulary: Vocabulary
    required: Collection[str]
    rename: Rename = None
    empty: Mapping[str, float] = field(default_factory=dict)
    expected: Container[str] = ()
    settled: Container[str] = ()
    flag: str = "--map"
    advice: str = ""
    review: Callable[[Unread], Iterable[str]] = lambda unread: unread.notes.values()

    def __post_init__(self) -> None:
        self._spellings = {
            quantity + unit.removeprefix(TEXT): (quantity, unit)
            for quantity, units in self.vocabulary.items()
            for unit in units
        }
        self._known = {squash(spelling): spelling for spelling in self._spellings}
        self._naming = self.rename if isinstance(self.rename, Naming) else Naming(self.rename)
        self._renamed = {squash(theirs) for theirs in self._naming}
        for theirs, names in self._naming.items():
            for ours in names:
                if squash(ours) not in self._known:
                    hint = nearest(ours, self._spellings)
                    raise InputError(
                        f"cannot map {theirs} to the unknown name {ours}; the nearest is {hint}"
                    )
            if len({self._meaning(ours)[1] == TEXT for ours in names}) != 1:
                raise InputError(f"cannot map {theirs}: it must fill either labels or numbers")

    def _meaning(self, name: str) -> tuple[str, str]:
        """The quantity and unit that a name spells, both empty if it is unknown."""
        key = squash(name)
        return self._spellings.get(self._known.get(_SYNONYMS.get(key, key), ""), ("", ""))

    def count(self, names: Iterable[str]) -> int:
        """How many of the names are known."""
        return sum(squash(name) in self._renamed or any(self._meaning(name)) for name in names)

    def select(
        self,
        source: str,
        names: Sequence[str],
        structs: bool = False,
        scalars: Collection[str] = (),
    ) -> dict[str, Name]:
        """The name of each quantity. Refuses one that is missing, given twice or has no unit.

        With `structs`, a name such as `cell.h_d_db` is known by its last part. `scalars` are
        the names that hold a single number.
        """
        self._naming.seen += names
        left_out = self._naming.left_out(names, structs)
        mapped = self._naming.mapped(source, [n for n in names if n not in left_out], structs)
        claims: dict[str, list[tuple[int, Name]]] = {}
        unknown = {}
        for position, written in enumerate(names):
            if written in left_out:
                continue
            own = last_part(written) if structs and not any(self._meaning(written)) else written
            rank = 0 if written in mapped else 1 if own == written else 2
            for quantity, unit in dict.fromkeys(map(self._meaning, mapped.get(written, [own]))):
                if quantity:
                    claims.setdefault(quantity, []).append((rank, Name(position, written, unit)))
                else:
                    unknown[written] = own
        found = {q: self._chosen(source, q, rivals, structs) for q, rivals in claims.items()}
        for quantity in self.required:
            if quantity not in found:
                raise self._missing(source, quantity, names, unknown)
        # A struct that holds nothing required is probably about something else.
        homes = {"", *(_struct(found[quantity].written) for quantity in self.required)}
        for quantity, name in list(found.items()):
            apart = structs and _struct(name.written) not in homes and name.written not in mapped
            if apart and not name.unit:
                del found[quantity]
                cure = f"if it is meant, add {self.flag} {name.written}={quantity}"
                warn(source, f"{name.written} could be anything, and was ignored; {cure}")
            elif apart and quantity not in self.settled:  # if settled, the checks warn
                cure = f"if it is not meant, add --ignore {_struct(name.written)}"
                warn(source, f"{name.written} was used, though its struct holds no gain; {cure}")
        unknown = {written: own for written, own in unknown.items() if own not in self.expected}
        notes = {}
        for written, own in unknown.items():
            apart = structs and _struct(written) not in homes
            if note := self._note_on_unknown(source, written, own, found, apart):
                notes[written] = note
        for problem in self.review(Unread(unknown, notes, scalars, found)):
            warn(source, problem)
        return found

    def _chosen(
        self, source: str, quantity: str, claims: list[tuple[int, Name]], structs: bool
    ) -> Name:
        """The name to read: a renamed one comes first, then a variable, then a struct's field."""
        (rank, first), *others = sorted(claims)
        if others and others[0][0] == rank:
            second = others[0][1].written
            cure = "keep one"
            if second != first.written and rank:
                apart = structs and _struct(second) not in ("", _struct(first.written))
                cure += f", or add --ignore {_struct(second) if apart else second}"
            raise InputError(
                f"{source}: {quantity} is given twice, as {first.written} and as {second}; {cure}"
            )
        for _, other in others:
            warn(source, f"{other.written} was ignored, since {first.written} gives {quantity}")
        return first

    def _missing(
        self, source: str, quantity: str, names: Sequence[str], unknown: Mapping[str, str]
    ) -> InputError:
        forms = self._forms(quantity)
        if list(names) == ["matrix"] and len(forms) > 1:
            options = " or ".join(f"{self.flag} matrix={form}" for form in forms)
            return InputError(f"{source}: a bare matrix states no unit; add {options}")
        if names and all(_NUMBERS.fullmatch(name) for name in names):
            return InputError(
                f"{source}: has no header that names its columns; add one. "
                "A node x node matrix of gains needs --nodes instead"
            )
        close = [written for written, own in unknown.items() if self._resembles(own) in forms]
        hint = f"If {close[0]} is meant, rename it" if close else "Rename yours"
        present_names = ", ".join(filter(None, names[:30])) or "nothing"
        return InputError(
            f"{source}: {' or '.join(forms)} is missing. {hint}, or use "
            f"{self.flag} theirs=ours.{self.advice} Found: {present_names}"
        )

    def _forms(self, quantity: str) -> list[str]:
        return [spelling for spelling, (of, _) in self._spellings.items() if of == quantity]

    def _resembles(self, written: str) -> str | None:
        close = nearest(squash(written), self._known, _NEAR)
        if close is not None:
            return self._known[close]
        stem = written.strip().lower().rpartition("_")[0]
        return self._forms(stem)[0] if stem in self.vocabulary and stem not in CELL_LABELS else None

    def _note_on_unknown(
        self, source: str, written: str, own: str, found: Container[str], apart: bool
    ) -> str | None:
        """The warning for a name that is close to a known one. Refuses one that lacks its unit."""
        for quantity in self.vocabulary:
            if quantity not in found and squash(own) == squash(quantity):
                cure = f"call it {' or '.join(self._forms(quantity))}"
                if not (apart or quantity in self.settled):
                    raise InputError(
                        f"{source}: {written} names no unit; {cure}, or add --ignore {written}"
                    )
                return f"{written} names no unit and was ignored; to use it, {cure}"
        close = self._resembles(own)
        limits = [f"{who}_max_{close.rpartition('_')[2]}" for who in _SENDERS] if close else []
        if close in limits and squash(own).startswith("pmax"):
            cure = f"for each of {', '.join(limits)} that it is, add {self.flag} {written}=NAME"
            return f"{written} does not say whose limit it is, and was ignored; {cure}"
        return close and f"{written} is not a known name and was ignored; is it {close}?"
