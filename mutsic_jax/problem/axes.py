"""The axes of users' arrays: how they are named, and the record of how they were read."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from mutsic_jax.errors import SettingError

Axes: TypeAlias = str | Sequence[str] | None

CELL_AXES = {"R": "realization", "D": "pair", "K": "cu"}
NODE_AXES = {"R": "realization", "S": "sender", "T": "receiver", "K": "cu"}


class Reading(NamedTuple):
    """How the axes of an array file or a mapping were read. It prints as a sentence.

    Attributes:
        axes: Their order, as the argument `axes` would state it.
        sizes: The number of pairs and CUs, and for a batch the number of realizations.
        variables: The axes of each variable that was used, under its name in the input.
        assumed: True if no order was stated, and another would fit the shapes as well.
    """

    axes: tuple[str, ...]
    sizes: dict[str, int]
    variables: dict[str, tuple[str, ...]]
    assumed: bool

    def __str__(self) -> str:
        groups: dict[tuple[str, ...], list[str]] = {}
        for name, axes in self.variables.items():
            groups.setdefault(axes, []).append("".join(filter(str.isprintable, name)))
        lengths = ", ".join(f"{axis} = {size:,}" for axis, size in self.sizes.items())
        shapes = "; ".join(
            f"{', '.join(names)} " + (f"[{', '.join(axes)}]" if axes else "scalar")
            for axes, names in groups.items()
        )
        caveat = " The shapes fit another order too, so this one is assumed." * self.assumed
        return f"Read with the axes {','.join(self.axes)} ({lengths}): {shapes}.{caveat}"


def order_of(axes: Axes, known: Mapping[str, str] = CELL_AXES) -> str | None:
    """The letters of the stated axes, in their order."""
    if axes is None:
        return None
    words = axes.split(",") if isinstance(axes, str) else axes
    letters = {name: letter for letter, name in known.items()}
    names = [str(word).strip().lower().replace("realisation", "realization") for word in words]
    if len(names) < 2 or len(set(names)) < len(names) or not letters.keys() >= set(names):
        raise SettingError(
            "axes",
            f"must name two or more of {', '.join(letters)}, each once and separated by commas, "
            f"not {','.join(names)!r}",
        )
    return "".join(letters[name] for name in names)


def axis_names(order: str, known: Mapping[str, str] = CELL_AXES) -> tuple[str, ...]:
    """The names of the axes that these letters stand for."""
    return tuple(known[letter] for letter in order)
