"""Arranges the fields of a `Link`, which broadcast as in NumPy."""

import numpy as np

from mutsic_jax.errors import InputError
from mutsic_jax.reading.schema.arrangement import Arrangement, check_size, numbered
from mutsic_jax.reading.schema.quantities import QUANTITIES, Quantities


def _pair_vectors(link: Quantities) -> list[str]:
    return [q for q, array in link.values.items() if array.ndim == 1 and QUANTITIES[q].axes == "D"]


def _common_shape(link: Quantities) -> tuple[int, ...]:
    shape: tuple[int, ...] = ()
    for quantity, array in link.values.items():
        try:
            shape = np.broadcast_shapes(shape, array.shape)
        except ValueError:
            vectors = _pair_vectors(link) if max(array.ndim, len(shape)) > 1 else []
            cure = f"; a value for each pair goes as {vectors[0]}[:, None]" if vectors else ""
            raise InputError(
                f"the link: {link.columns[quantity].name} has shape {list(array.shape)}, "
                f"which does not fit {list(shape)}{cure}"
            ) from None
    return shape


def broadcast_links(link: Quantities) -> Arrangement:
    """A `Link`'s fields as they are, noting a vector that `allocate` would read otherwise."""
    values, shape = link.values, _common_shape(link)
    vectors = [q for q in _pair_vectors(link) if np.any(values[q] != values[q][0])]
    if not (vectors and len(shape) > 1 and shape[-2] == shape[-1]):
        return Arrangement(values)
    first = vectors[0]
    assumption = (
        f"a vector in {', '.join(vectors)} runs along the last axis, the CUs, though allocate "
        f"would take it per pair; give {first}[:, None] for pairs, or {first}[None, :] for CUs"
    )
    return Arrangement(values, assumptions=[assumption])


def broadcast_cell(link: Quantities) -> Arrangement:
    """A `Link` that broadcasts to [D, K] or [R, D, K], with a pair's own vectors as [D, 1]."""
    values = {**link.values, **{q: link.values[q][:, None] for q in _pair_vectors(link)}}
    shape = _common_shape(link._replace(values=values))
    if len(shape) not in (2, 3):
        raise InputError(f"the link: has shape {list(shape)}, but [D, K] or [R, D, K] is expected")
    check_size("the link", *shape[-2:], *shape[:-2])
    values = {q: np.moveaxis(np.array(array, ndmin=3), 0, -1) for q, array in values.items()}
    return Arrangement(values, *numbered(*shape[-2:], *shape[:-2]))
