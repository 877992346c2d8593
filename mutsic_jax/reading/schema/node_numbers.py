"""Finds each node's row in a node x node matrix, from the column `node` of the table of roles."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats.contents import Table, warn

_CURE = "to go by the order of the table's rows, add --ignore node"


def _whole_number(text: str) -> float:
    with suppress(ValueError):
        if (number := float(text.replace(",", "."))).is_integer():
            return number
    return np.nan


def matrix_rows(table: Table, size: int) -> NDArray[np.intp] | None:
    """Each listed node's row in a matrix of `size` nodes, or None to go by the table's order."""
    if "node" not in table.labels:
        return None
    labels = table.labels["node"]
    numbers = np.array([_whole_number(name) for name in labels.names])[labels.codes]
    is_complete = len(numbers) == size
    if len(numbers) > size or (is_complete and (np.diff(numbers) == 1).all()):
        return None
    if np.isnan(numbers).all() or (numbers[0] > size and (np.diff(numbers) > 0).all()):
        warn(table.source, f"node holds no row numbers, and was not read; {_CURE}")
        return None
    # If every node is listed, the numbers themselves show whether they count from 0 or from 1.
    first, seen = int(is_complete and 0 not in numbers and size in numbers), set[float]()
    for row, number in enumerate(numbers.tolist()):
        if number in seen or not first <= number < first + size:
            problem = f"is not a row of the matrix, from {first} to {first + size - 1}"
            raise InputError(
                f"{table.where(row)}, {table.column_word} node: {labels.of(row)!r} "
                f"{'is given twice' if number in seen else problem}; {_CURE}"
            )
        seen.add(number)
    if not is_complete and 0 not in numbers:
        cure = "to confirm that, list node 0 with the role unused"
        warn(table.source, f"node was counted from 0, though no node is 0; {cure}")
    return (numbers - first).astype(np.intp)
