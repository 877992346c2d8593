"""Decides what each axis of a cell's labelled arrays is: its pairs, CUs or realizations.

An axis with one of those names is that. Any other is read by its position, as in a plain array,
and must then mean the same wherever its name recurs.
"""

from collections.abc import Mapping, Sequence

from mutsic_jax.errors import InputError
from mutsic_jax.problem.axes import CELL_AXES, axis_names
from mutsic_jax.reading.formats.contents import Column
from mutsic_jax.reading.schema.array_axes import DOCUMENTED_ORDER, AxesByShape, axes_by_shape
from mutsic_jax.reading.schema.grid import (
    shown_axes,
    stated_names,
)
from mutsic_jax.reading.schema.quantities import GAINS, QUANTITIES, convert

LAYOUT = axis_names(DOCUMENTED_ORDER)
_LETTERS = {name: letter for letter, name in CELL_AXES.items()}
_RENAME = "name the dimensions pair, cu and realization, as with rename={'theirs': 'pair'}"

Meanings = dict[str | None, str]  # for a dimension's name, which of `LAYOUT` it is


def _names(column: Column) -> list[str | None]:
    return [axis.name for axis in column.axes]


def _with_axes(column: Column, names: list[str | None]) -> Column:
    """A column with its axes renamed, less those that get no name, whose length is 1."""
    kept = [at for at, name in enumerate(names) if name]
    return column._replace(
        values=column.values.reshape([column.values.shape[at] for at in kept]),
        axes=tuple(column.axes[at]._replace(name=names[at]) for at in kept),
    )


def _in_order(column: Column, order: Sequence[str | None]) -> Column:
    """A column transposed into an order of names, if that has all of its own."""
    if None in (names := _names(column)) or not set(names) <= set(order):
        return column
    turn = sorted(range(len(names)), key=lambda at: order.index(names[at]))
    axes = tuple(column.axes[at] for at in turn)
    return column._replace(values=column.values.transpose(turn), axes=axes)


def _as_realizations(name: str | None) -> str:
    cure = f"to confirm that, call it realization, or give rename={{{name!r}: 'realization'}}"
    return f"the dimension {name} was taken for the realizations; {cure}"


def _refusal(column: Column, problem: str) -> InputError:
    opening = f"{column.where(None)}: has the dimensions {shown_axes(column)}"
    return InputError(f"{opening}, {problem}; {_RENAME}")


def _long_names(column: Column) -> list[str | None]:
    return [n for n, size in zip(_names(column), column.values.shape, strict=True) if size > 1]


def _meanings(cross: Column, stated: str | None) -> tuple[Meanings, list[str]]:
    """What each dimension name means as far as shapes need not tell, and what that assumes."""
    meanings: Meanings = {name: name for name in LAYOUT}
    names, long = _names(cross), _long_names(cross)
    others = [n for n in long if n not in LAYOUT] or [n for n in names if n not in LAYOUT]
    if stated is not None:
        given = stated_names(cross, axis_names(stated), CELL_AXES)
        return meanings | {n: s for n, s in zip(names, given, strict=False) if n}, []
    if set(names) & set(LAYOUT) == {"pair", "cu"} and len(others) == 1 and others[0]:
        meanings[others[0]] = "realization"
        return meanings, [_as_realizations(n) for n in others if n in long]
    return meanings, []


def _by_name(column: Column, meanings: Meanings) -> Column | None:
    """The column with the meaning of each axis as its name, if their names say it."""
    names = [meanings.get(name) for name in _names(column)]
    has_spare_axes = "pair" in names and "cu" in names  # of length 1, which are dropped
    is_told = all(names) or (has_spare_axes and meanings.keys() >= set(_long_names(column)))
    is_distinct = all(names.count(name) == 1 for name in LAYOUT if name in names)
    return _with_axes(column, names) if is_told and is_distinct else None


def _by_shape(column: Column, letters: str, sizes: Mapping[str, int]) -> Column:
    """The column with the axes that its shape was read as, less any others of length 1."""
    shape, names = column.values.shape, axis_names(letters)
    if shape == tuple(sizes[letter] for letter in letters):
        return _with_axes(column, list(names))
    long = (name for name in names if sizes[_LETTERS[name]] > 1)
    return _with_axes(column, [next(long) if size > 1 else None for size in shape])


def _plain_reading(
    source: str, columns: Mapping[str, Column], named: Mapping[str, Column], stated: str | None
) -> tuple[dict[str, Column], AxesByShape]:
    """The columns as plain arrays with their axes in one order, and how such would be read."""
    cross, order = next(iter(columns)), [*axis_names(stated or DOCUMENTED_ORDER)]
    plain = {q: _in_order(column, _names(columns[cross])) for q, column in columns.items()}
    plain = {q: column for q, column in plain.items() if q not in named or q in GAINS}
    if cross in named:
        has_batch = any("realization" in _names(column) for column in named.values())
        order = [name for name in order if name != "realization" or has_batch]
        stated = "".join(_LETTERS[name] for name in order)
    for quantity in plain.keys() & named.keys():
        own = plain[quantity] = _in_order(named[quantity], order)
        if cross in named and set(_names(own)) <= set(order):
            sizes = dict(zip(_names(own), own.values.shape, strict=True))
            plain[quantity] = own._replace(
                values=own.values.reshape([sizes.get(n, 1) for n in order])
            )
    try:
        return plain, axes_by_shape(convert(source, plain), stated)
    except InputError as error:
        if unknown := [c for q, c in columns.items() if q not in named and any(_names(c))]:
            cause = f"{unknown[0].name} has the dimensions {shown_axes(unknown[0])}"
            raise InputError(f"{error}. {cause}; {_RENAME}") from None
        raise


def _read_by_shape(
    source: str, columns: Mapping[str, Column], named: Mapping[str, Column], stated: str | None
) -> tuple[dict[str, Column], list[str]]:
    """The columns that are not among `named`, each with the axes that a plain array would have."""
    plain, (order, axes, _, assumptions) = _plain_reading(source, columns, named, stated)
    meanings: Meanings = {name: name for name in LAYOUT}
    found = {}
    for quantity in (q for q in plain if q not in named):
        column = plain[quantity]
        own = _by_name(column, meanings) or _by_shape(column, axes[quantity], order.sizes)
        names = _names if len(own.axes) == len(column.axes) else _long_names
        for name, meaning in zip(names(column), map(str, names(own)), strict=True):
            is_long = name in _long_names(column)
            if name and meanings.setdefault(name, meaning) != meaning and is_long:
                raise _refusal(columns[quantity], f"but by position {name} would be the {meaning}")
        found[quantity] = own
    cross = next(iter(columns.values()))
    if stated is None:
        guessed = (n for n in _long_names(cross) if n != meanings.get(n) == "realization")
        assumptions += map(_as_realizations, guessed)
    usual = [name for name in axis_names(order.letters) if name in _names(cross)]
    flat = [
        c.name for q, c in found.items() if len(_long_names(c)) > 1 and not any(_names(plain[q]))
    ]
    if flat and usual != [name for name in _names(cross) if name in LAYOUT]:
        problem = f"{flat[0]} has no dimension names, unlike {cross.name}"
        assumptions.append(f"{problem}, and was read in the order {','.join(usual)}")
    return found, assumptions


def named_columns(
    source: str, columns: Mapping[str, Column], stated: str | None
) -> tuple[dict[str, Column], list[str]]:
    """Each column with axes that are named from `LAYOUT`, and what had to be assumed for that.

    The first column is a cross gain, whose axes are the cell's.
    """
    quantity, cross = next(iter(columns.items()))
    meanings, assumptions = _meanings(cross, stated)
    named = {q: own for q, column in columns.items() if (own := _by_name(column, meanings))}
    for column in columns.values() if quantity in named else ():
        if set(_long_names(column)) - {None, *meanings}:
            raise _refusal(column, f"and {cross.name} has {shown_axes(cross)}")
    if len(named) < len(columns):
        found, assumed = _read_by_shape(source, columns, named, stated)
        named, assumptions = {q: (named | found)[q] for q in columns}, assumptions + assumed

    long = {name for column in named.values() for name in _long_names(column)}
    for quantity in (q for q in GAINS if q in named):
        is_shared = named[quantity].unit is None and not named[quantity].axes  # as a Link's may be
        for name in () if is_shared else axis_names(QUANTITIES[quantity].axes):
            if name in long and name not in _names(named[quantity]):
                raise _refusal(columns[quantity], f"and none for the {name}")
    return named, assumptions
