"""Finds the pair, CU and realization of each answer among the labels of the cell."""

import re
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.given import Cell
from mutsic_jax.errors import InputError
from mutsic_jax.matching.munkres import UNSERVED
from mutsic_jax.power.evaluation import Powers
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.units import WATTS
from mutsic_jax.reading.formats.contents import Arrays, Column, Labels, Table
from mutsic_jax.reading.schema.arrangement import long_axes
from mutsic_jax.reading.schema.recogniser import CELL_LABELS, Recogniser
from mutsic_jax.reading.schema.renaming import Rename

_POWERS = (*Powers._fields, "pu")
_NO_CU = ("", "-1", "nan", "None", "<NA>")


class AnswerRows(NamedTuple):
    """A table of answers, with each row's indices in the cell and its powers."""

    table: Table
    pair: NDArray[np.intp]
    cu: NDArray[np.intp]
    realization: NDArray[np.intp]
    powers_w: dict[str, NDArray[np.float64]]


def answer_names(required: Sequence[str], rename: Rename) -> Recogniser:
    """The recogniser of the names that answers may have."""
    return Recogniser(
        {**CELL_LABELS, "cu_index": ("",), **dict.fromkeys(_POWERS, tuple(WATTS.convert))},
        required,
        rename,
        empty=dict.fromkeys(("cu", "cu_index", *_POWERS), np.nan),
        expected=("pairs", "cus", "realizations"),  # which allocate writes beside them
        flag="--map-answers",
    )


def _labels_of(values: NDArray[Any]) -> Labels:
    names, codes = np.unique(values, return_inverse=True)
    return Labels([_plain(str(name).strip(), ()) for name in names], codes.ravel())


def _plain(label: str, known: Container[str]) -> str:
    """An unknown label without the apostrophe or the decimals that saving may have added."""
    if label in known:
        return label
    if label.startswith("'"):
        return label[1:]
    if whole := re.fullmatch(r"(-?\d+)[.,]0{1,2}", label):  # 1,000 could be a thousand
        return whole[1]
    if re.fullmatch(r"-?\d+\.(\d+e[+-]\d+|0{4,})", label) and float(label).is_integer():
        return str(int(float(label)))
    return label


def _realizations_first(column: Column, cell: Cell) -> Column:
    """Answers as [R, D]. If the gains' realizations do not come first, they may be [D, R]."""
    axes = cell.reading.axes if cell.reading else ()
    pairs, _, count = link_shape(cell.link)
    if "realization" not in axes[1:] or column.values.shape != (pairs, count):
        return column
    if pairs == count and not np.array_equal(column.values, column.values.T):
        raise InputError(
            f"{column.where(None)}: could be [R, D], or [D, R] like the cells; "
            "give pair and realization beside it, with an entry for each answer"
        )
    return column._replace(values=column.values.T)


def _as_table(arrays: Arrays, cell: Cell) -> Table:
    """Arrays as a table's columns. Without `pair`, an entry's place says whose answer it is."""
    source, columns = arrays
    pairs, _, count = link_shape(cell.link)
    if "pair" in columns:
        shape, expected = columns["pair"].values.shape, "that of pair"
    elif "realization" in columns:
        raise InputError(f"{source}: realization needs pair beside it")
    else:
        shape, expected = (count, pairs), "[D]" if cell.realizations is None else "[R, D]"
        columns = {q: _realizations_first(column, cell) for q, column in columns.items()}
    for quantity, column in columns.items():
        fits = long_axes(column.values.shape) == long_axes(shape)
        if not (fits or (column.values.size == 1 and quantity in (*_POWERS, "realization"))):
            raise InputError(
                f"{column.where(None)}: has shape {list(column.values.shape)}, "
                f"but {expected} = {long_axes(shape) or [1]} is expected"
            )
    rows = np.arange(np.prod(shape, dtype=int))
    flat = {q: np.resize(column.values, len(rows)) for q, column in columns.items()}
    labels = {q: _labels_of(values) for q, values in flat.items() if q in CELL_LABELS}
    numbers = {q: columns[q]._replace(values=v) for q, v in flat.items() if q not in CELL_LABELS}
    if "pair" in columns:
        return Table(source, numbers, labels, rows, lambda row: f"{source}, entry {row}")
    labels["pair"] = Labels(cell.pairs, rows % pairs)
    if cell.realizations is None:
        return Table(source, numbers, labels, rows, lambda row: f"{source}, entry [{row}]")
    labels["realization"] = Labels(cell.realizations, rows // pairs)
    return Table(source, numbers, labels, rows, lambda r: f"{source}, entry {[*divmod(r, pairs)]}")


def _indices(table: Table, what: str, known: Sequence[str]) -> NDArray[np.intp]:
    """Each row's index among the cell's `known` labels of pairs, CUs or realizations."""
    index = dict.fromkeys(_NO_CU if what == "cu" else (), UNSERVED)
    index |= {label: place for place, label in enumerate(known)}
    names, codes = table.labels[what]
    places = np.array([index.get(_plain(name, index), UNSERVED - 1) for name in names])[codes]
    if (places < UNSERVED).any():
        row = int(np.argmax(places < UNSERVED))
        sample = ", ".join(known if len(known) < 5 else [*known[:2], "...", known[-1]])
        hint = ", and places counted from 0 go under cu_index" * (what == "cu" and known[0] != "0")
        raise InputError(
            f"{table.where(row)}: the cells have no {what} {names[codes[row]]}; "
            f"their labels are {sample}{hint}"
        )
    return places


def _cus(table: Table, cell: Cell) -> NDArray[np.intp]:
    if ("cu" in table.labels) == ("cu_index" in table.columns):
        problem = "needs either cu, with labels, or cu_index, counted from 0"
        raise InputError(f"{table.source}: {problem}")
    if "cu" in table.labels:
        return _indices(table, "cu", cell.cus)
    values = np.nan_to_num(table.columns["cu_index"].values, nan=UNSERVED)
    if (bad := ~np.isin(values, np.arange(UNSERVED, len(cell.cus)))).any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.where(row)}: there is no cu_index {values[row]:g}; "
            f"they run from 0 to {len(cell.cus) - 1}, and -1 is no CU"
        )
    return values.astype(np.intp)


def answer_rows(contents: Arrays | Table, cell: Cell) -> AnswerRows:
    """The answers of a table or of arrays, with one pair's in each row."""
    table = contents if isinstance(contents, Table) else _as_table(contents, cell)
    pair, cu = _indices(table, "pair", cell.pairs), _cus(table, cell)
    if "realization" in table.labels:
        realization = _indices(table, "realization", cell.realizations or ["0"])
    elif (count := link_shape(cell.link)[2]) > 1:
        raise InputError(f"{table.source}: realization is missing, and the batch has {count:,}")
    else:
        realization = np.zeros_like(pair)
    powers = {q: column for q, column in table.columns.items() if q in _POWERS}
    with np.errstate(over="ignore"):
        powers_w = {q: WATTS.convert[str(p.unit)](p.values) for q, p in powers.items()}
    return AnswerRows(table, pair, cu, realization, powers_w)
