"""The names and labels along the axes of pandas and xarray objects, and alignment by them.

An axis is matched by its name, or else by its labels, and only with neither by its position.
pandas is imported only where one of its objects has been given.
"""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError, InputWarning
from mutsic_jax.problem.number_types import is_instance


class Axis(NamedTuple):
    """One axis of an array.

    Attributes:
        labels: A pandas index, or None.
        counted: Whether the labels are only pandas' default, an unnamed 0, 1, 2 and so on.
    """

    name: str | None = None
    labels: Any = None
    counted: bool = False

    @property
    def has_labels(self) -> bool:
        """Whether it has labels that say more than the entries' positions."""
        return self.labels is not None and not self.counted


class Labelled(NamedTuple):
    """An array and its axes."""

    values: Any
    axes: tuple[Axis, ...]


def label_text(label: Any) -> str:
    """A label as a table spells it. The number 3 is "3" in every type."""
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    if isinstance(label, bytes):
        return label.decode(errors="backslashreplace")
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if is_whole else label)


def natural_order(label: str) -> tuple[list[Any], str]:
    """The key that sorts labels, p2 before p10."""
    parts = re.split(r"([0-9]{1,18})", label)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], label


def is_sorted(labels: Any) -> bool:
    """Whether a pandas index is in the order in which results list their labels."""
    if labels.dtype.kind in "iuf":
        return bool(labels.is_monotonic_increasing)
    texts = list(map(label_text, labels))
    return texts == sorted(texts, key=natural_order)


def _axis(name: Any, index: Any) -> Axis:
    if index is not None and index.nlevels > 1:
        if None in index.names:
            return Axis(None, index)
        index = index.reorder_levels(sorted(index.names, key=str))
        return Axis(", ".join(map(str, index.names)), index)
    if name is not None and not re.fullmatch(r"dim_\d+", str(name)):  # which xarray makes up
        return Axis(str(name), index)
    is_numbers = index is not None and index.dtype.kind in "iu"
    return Axis(None, index, is_numbers and np.array_equal(index, np.arange(len(index))))


def axes_of(values: Any) -> tuple[Axis, ...]:
    """The axes of a Series, DataFrame or DataArray, or of a list of them. Others have none."""
    if is_instance(values, "pandas", "Series", "DataFrame"):
        return tuple(_axis(index.name, index) for index in values.axes)
    if is_instance(values, "xarray", "DataArray", "Variable"):
        indexes = getattr(values, "indexes", {})
        return tuple(_axis(dim, indexes.get(dim)) for dim in values.dims)
    if not (isinstance(values, list | tuple) and values and (first := axes_of(values[0]))):
        return ()
    if not all(same_axes(first, axes_of(item)) for item in values):
        raise InputError("the items of a list differ in their labels; join them with concat")
    return (Axis(), *first)


def same_axes(one: Sequence[Axis], other: Sequence[Axis]) -> bool:
    """Whether two arrays have the same names and labels, in the same order."""
    return len(one) == len(other) and all(
        (a.name, a.has_labels) == (b.name, b.has_labels)
        and (not a.has_labels or a.labels.equals(b.labels))
        for a, b in zip(one, other, strict=True)
    )


def is_labelled(axes: Iterable[Axis]) -> bool:
    """Whether any of the axes has a name or labels."""
    return any(axis.name or axis.has_labels for axis in axes)


def _texts(axis: Axis) -> Any:
    import pandas as pd

    return pd.Index([label_text(label).strip() for label in axis.labels], dtype=object)


def _same_set(one: Axis, other: Axis) -> bool:
    if one.labels is None or other.labels is None or len(one.labels) != len(other.labels):
        return False
    return bool(one.labels.equals(other.labels)) or set(_texts(one)) == set(_texts(other))


def _order(source: str, word: str, lead: tuple[str, Axis], own: tuple[str, Axis]) -> Any:
    """The place among `own` labels of each of `lead`'s. Each is an array's name and its axis."""
    texts = {name: _texts(axis) for name, axis in (lead, own)}
    for (name, labels), (other, others) in zip(texts.items(), reversed(texts.items()), strict=True):
        if labels.has_duplicates:
            twice = labels[labels.duplicated()][0]
            problem = f"has the {word} {twice} twice, so it cannot be aligned with {other}"
            raise InputError(f"{source}: {name} {problem}")
        if len(extra := labels.difference(others, sort=False)):
            problem = f"{name} has the {word} {extra[0]}, which {other} lacks"
            raise InputError(f"{source}: {problem}; give both the same labels")
    return texts[own[0]].get_indexer(texts[lead[0]])


def _along(
    source: str, users: Mapping[str, tuple[Axis, int]]
) -> tuple[Axis, dict[str, NDArray[np.intp]]]:
    """The axis that arrays share, given each one's own and its length, and how to reorder some."""
    name = next((axis.name for axis, _ in users.values() if axis.name), None)
    telling = next((axis for axis, _ in users.values() if axis.has_labels), None)
    if telling is None:
        return Axis(name), {}
    labelled = {n: a for n, (a, _) in users.items() if a.has_labels or _same_set(a, telling)}
    (first, lead), *others = labelled.items()
    word = name or "label"
    orders = {
        other: _order(source, word, (first, lead), (other, axis))
        for other, axis in others
        if not axis.labels.equals(lead.labels)
    }
    orders = {other: order for other, order in orders.items() if (np.diff(order) < 0).any()}
    if bare := [n for n, (_, length) in users.items() if n not in labelled and length > 1]:
        if orders:
            raise InputError(
                f"{source}: {bare[0]} has no labels, and {first} and {next(iter(orders))} have "
                "theirs in different orders; label it too"
            )
        # Rows of a shuffled frame beside arrays that were computed from them are usual, and right.
        is_suspect = bare[0] == next(iter(users)) or (name and lead.labels.nlevels == 1)
        if is_suspect and not is_sorted(lead.labels):
            problem = f"{source}: {bare[0]} has no labels, and those of {first} are out of order"
            if name and set(lead.labels) == set(range(len(lead.labels))):  # positions, shuffled
                raise InputError(f"{problem}; sort them, or label both")
            problem += ", so they were matched by position; label both or neither"
            warnings.warn(problem, InputWarning, stacklevel=2)
    return lead._replace(name=name, counted=False), orders


def aligned(
    source: str, arrays: Mapping[str, Labelled], places: Mapping[str, Sequence[int]], ndim: int
) -> tuple[dict[str, Any], tuple[Axis, ...]]:
    """Arrays that broadcast together label by label, and their `ndim` common axes.

    Args:
        source: For messages.
        arrays: By the names that messages use. The first with labels on an axis sets their order.
        places: For each array, which of the common axes each of its own is.
    """
    values, axes = {name: array.values for name, array in arrays.items()}, []
    for place in range(ndim):
        at = {name: list(own).index(place) for name, own in places.items() if place in own}
        users = {n: (arrays[n].axes[at[n]], values[n].shape[at[n]]) for n in arrays if n in at}
        axis, orders = _along(source, users)
        values |= {name: values[name].take(order, at[name]) for name, order in orders.items()}
        # An axis of length 1 is shared by all, unless its label says whose it is.
        lengths = {size: n for n, (own, size) in users.items() if size != 1 or own.has_labels}
        if len(lengths) > 1:
            counts = " and ".join(f"{name} has {size:,}" for size, name in lengths.items())
            raise InputError(f"{source}: along {axis.name or 'one axis'}, {counts} entries")
        axes.append(axis)
    for name, own in places.items():
        sizes = dict(zip(own, values[name].shape, strict=True))
        turned = values[name].transpose(np.argsort(own).tolist())
        values[name] = turned.reshape([sizes.get(place, 1) for place in range(ndim)])
    return values, tuple(axes)


def _place(axis: Axis, common: Sequence[Axis], by_position: int) -> int | None:
    """Which of the common axes an array's axis is, if any."""
    if axis.name and axis.name in (names := [other.name for other in common]):
        return names.index(axis.name)
    free = [at for at, other in enumerate(common) if not (axis.name and other.name)]
    alike = [at for at in free if axis.has_labels and _same_set(axis, common[at])]
    if len(alike) == 1 and common[alike[0]].has_labels:
        return alike[0]
    return by_position if by_position in free else None


def broadcast_by_label(
    source: str, arrays: Mapping[str, Labelled], layout: Sequence[str]
) -> tuple[dict[str, Any], tuple[Axis, ...]]:
    """As `aligned`, over the axes of the first array that has the most.

    Axes with neither name nor labels broadcast as in NumPy. Beside such an array, axes with the
    names in `layout` must stand where that puts them, since nothing else tells what they meet.
    """
    arrays = dict(sorted(arrays.items(), key=lambda item: -len(item[1].axes)))
    (widest, (_, first)), *_ = arrays.items()
    common, places = list(first), {}
    for name, (_, axes) in arrays.items():
        own = [_place(a, common, at) for at, a in enumerate(axes, len(common) - len(axes))]
        places[name] = [*range(len(axes))] if name == widest else [p for p in own if p is not None]
        if len(set(places[name])) < len(axes):
            theirs, ours = (", ".join(a.name or "unnamed" for a in each) for each in (axes, common))
            raise InputError(
                f"{source}: {name} has the dimensions ({theirs}), which are not among "
                f"{widest}'s ({ours}); name them alike, or broadcast the two"
            )
        for axis, place in zip(axes, places[name], strict=True):
            common[place] = common[place]._replace(name=common[place].name or axis.name)
    names = [axis.name for axis in common]
    trailing = zip(reversed(names), [*reversed(layout), *[""] * len(names)], strict=False)
    is_misplaced = any(name in layout and name != expected for name, expected in trailing)
    bare = [n for n, a in arrays.items() if np.size(a.values) > 1 and not is_labelled(a.axes)]
    if bare and is_misplaced and names != [name for name in layout if name in names]:
        raise InputError(
            f"{source}: {bare[0]} has no dimension names, so it cannot be matched to "
            f"({', '.join(filter(None, names))}); name its dimensions too, or give plain arrays "
            f"over [{', '.join(layout)}], with None for an axis that one lacks"
        )
    return aligned(source, arrays, places, len(common))
