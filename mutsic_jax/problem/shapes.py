"""How annotations state an array's shape: `Annotated[Array, "D K N"]`.

| Axis     | Counts                                                                    |
| -------- | ------------------------------------------------------------------------- |
| D, K     | Pairs and CUs                                                             |
| R        | Realizations, first in whatever users give or get                         |
| N        | Realizations, last inside the engine                                      |
| *R       | R for a batch, and no axis for a single cell                              |
| *links   | Any axes, with an entry for each link                                     |
| #D       | D, or 1 where the value is shared; likewise for other axes                |

The notation is jaxtyping's. That library itself would load NumPy for `--help`.
"""

from typing import Annotated, Any, TypeAlias, TypeVar

# A JAX array from a solver, a NumPy array from the rest, and in an input a plain number too.
AnyArray: TypeAlias = Any
# The kind of array that a tuple of results holds: `Allocation[jax.Array]`, `Allocation[NDArray]`.
ArrayT = TypeVar("ArrayT", covariant=True)

PerLink: TypeAlias = Annotated[AnyArray, "*links"]
Scalar: TypeAlias = Annotated[AnyArray, ""]
