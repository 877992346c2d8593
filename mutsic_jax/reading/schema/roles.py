"""Sorts the rows of a table of nodes by their `role` and `id`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.reading.formats.contents import TEXT, Table
from mutsic_jax.reading.schema.recogniser import Vocabulary

ROLE_LABELS: Vocabulary = {"role": (TEXT,), "id": (TEXT,)}
_ROLES = ("bs", "cu", "d1", "d2")


class Roles(NamedTuple):
    """The labels of the pairs and CUs, and each role's rows along its axis of [D, K, N]."""

    source: str
    pairs: list[str]
    cus: list[str]
    rows: dict[str, NDArray[np.intp]]


def roles_of(table: Table) -> Roles:
    """The nodes of a table, which must have one BS and both devices of each pair."""
    rows: dict[str, dict[str, int]] = {role: {} for role in _ROLES}
    for row in map(int, np.argsort(table.labels["id"].codes, kind="stable")):
        role, label = table.labels["role"].of(row).lower(), table.labels["id"].of(row)
        if role not in rows:
            problem = f"{role!r} is not one of {', '.join(_ROLES)}"
            raise InputError(f"{table.where(row)}, {table.column_word} role: {problem}")
        if not label and role != "bs":
            raise InputError(f"{table.where(row)}, {table.column_word} id: is empty")
        if rows[role].setdefault(label, row) != row:
            first = f"{table.line_word} {table.lines[rows[role][label]]}"
            raise InputError(f"{table.where(row)}: repeats {role} {label} of {first}")
    if len(rows["bs"]) != 1:
        raise InputError(f"{table.source}: needs one row with the role bs, not {len(rows['bs'])}")
    for role, partner in (("d1", "d2"), ("d2", "d1")):
        for label, row in rows[role].items():
            if label not in rows[partner]:
                raise InputError(f"{table.where(row)}: pair {label} has a {role} but no {partner}")
    along = {
        role: np.reshape(list(of_role.values()), (1, -1, 1) if role == "cu" else (-1, 1, 1))
        for role, of_role in rows.items()
    }
    return Roles(table.source, list(rows["d1"]), list(rows["cu"]), along)
