"""The description of a link field: its unit, flag and checks. `Link` has one for each field."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from mutsic_jax.problem.shapes import AnyArray
from mutsic_jax.problem.units import Unit


class Flag(NamedTuple):
    """The setting that fills a field: a flag, a study key and a field of `Scenario`.

    Attributes:
        name: The setting's name, which ends in its unit.
        default: Its default. None leaves the field unset.
        limits: Its bounds, as pydantic's `Field` takes them.
        optional: Whether None is allowed, though the default is a number.
        meaning: Its `--help`, if the field's own meaning does not fit.
    """

    name: str
    default: float | None
    limits: Mapping[str, float]
    optional: bool = False
    meaning: str = ""


class Check(NamedTuple):
    """A test for values that readers refuse, in the field's own unit, and its message.

    Attributes:
        problem_in_link: The message for a `Link`, if that for a file would mislead.
    """

    is_bad: Callable[[AnyArray], AnyArray]
    problem: str
    problem_in_link: str = ""


def between(low: float, high: float, unit: str) -> Check:
    """A check that refuses values outside a range."""
    return Check(lambda v: (v < low) | (v > high), f"must be from {low:g} to {high:g} {unit}")


def positive(what: str) -> Check:
    """A check that refuses zero."""
    return Check(lambda value: value == 0, f"leaves no {what}; it must be positive")


@dataclass(frozen=True, repr=False)
class LinkField:
    """One quantity of a link, as the readers, the flags and the docs need it.

    Attributes:
        meaning: One sentence, for the docs and `--help`.
        unit: Its unit, with the unit suffixes that its name may have in a file.
        axes: What a vector of its values runs over: pairs, CUs, both at once, or either.
        flag: The setting that fills it if the input does not. Without one, the input must.
        checks: Further checks. Any value must be finite, and not negative unless it is in dB.
        senders: For a gain, the power limits of the transmitters on that path in the uplink.
        shorthand: A name under which a file gives this field for d1 and d2 at once.
        neutral: The value that equals leaving it unset, and that an empty entry stands for.
        two_way_only: Whether this setting concerns only what d2 sends, which one-way pairs lack.
        paper: The paper's symbol.
    """

    meaning: str
    unit: Unit
    axes: Literal["D", "K", "DK", "D or K"]
    flag: Flag | None = None
    checks: tuple[Check, ...] = ()
    senders: tuple[str, ...] = ()
    shorthand: str | None = None
    neutral: float = math.nan
    two_way_only: bool = False
    paper: str = ""

    def __repr__(self) -> str:
        return f"<{self.unit.symbol}, over {self.axes}>"

    def stem(self, name: str) -> str:
        """The field's name without its unit, to which a file adds a unit suffix."""
        return name.removesuffix(self.unit.ending)

    def from_flag(self, value: float | None) -> float | None:
        """A setting's value, converted to the field's unit. None leaves the field unset."""
        assert self.flag is not None
        if value is None:
            return None
        ending = max(filter(self.flag.name.endswith, self.unit.convert), key=len)
        converted = self.unit.convert[ending](value)
        return None if converted == self.neutral else converted
