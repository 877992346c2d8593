"""The axes of a sweep: each setting's values, and which settings move together."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from mutsic_jax.errors import SettingError
from mutsic_jax.settings.ranges import is_range, range_values

MAX_POINTS = 100_000

# The settings that move along one axis. The first names it.
Axis = tuple[str, ...]


def listed(name: str, values: Any) -> tuple[Any, ...]:
    """A swept setting's values, from a range or from a list that may hold ranges."""
    if is_range(values):
        values = [values]
    elif isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise SettingError(name, 'must be a list of values, or a range such as "10:5:20"')
    plain: list[Any] = []
    for value in values.tolist() if hasattr(values, "tolist") else values:
        plain += range_values(name, value, MAX_POINTS) if is_range(value) else [value]
        if len(plain) > MAX_POINTS:
            raise SettingError(name, f"has more than the limit of {MAX_POINTS:,} values")
    return tuple(plain)


def check_together(sweep: Mapping[str, Sequence[Any]], together: Sequence[Axis]) -> None:
    """Refuses a group of `together` whose settings cannot share one axis."""
    names = list(itertools.chain(*together))
    for name in names:
        if name not in sweep:
            raise SettingError("together", f"names {name!r}, which is not swept")
        if names.count(name) > 1:
            raise SettingError("together", f"names {name} twice")
    for group in together:
        if len(group) < 2:
            raise SettingError("together", "needs two or more settings in each group")
        if len({len(sweep[name]) for name in group}) > 1:
            lengths = ", ".join(f"{name} has {len(sweep[name])}" for name in group)
            raise SettingError("together", f"needs as many values of each, but {lengths}")


def axes_of(sweep: Iterable[str], together: Sequence[Axis]) -> list[Axis]:
    """The axes of a sweep, in the order in which their first settings are listed."""
    groups = {group[0]: group for group in together}
    followers = {name for group in together for name in group[1:]}
    return [groups.get(name, (name,)) for name in sweep if name not in followers]


def grid_points(
    sweep: Mapping[str, Sequence[Any]], axes: Sequence[Axis]
) -> Iterator[dict[str, Any]]:
    """The swept settings at each point, the last axis varying fastest."""
    for index in itertools.product(*(range(len(sweep[axis[0]])) for axis in axes)):
        yield {name: sweep[name][at] for axis, at in zip(axes, index, strict=True) for name in axis}
