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

from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from typing_extensions import TypeVar

if TYPE_CHECKING:
    from jax import Array
    from numpy.typing import NDArray

# The kind of array that a tuple holds: `Allocation[jax.Array]`, `Allocation[NDArray[Any]]`.
ArrayT = TypeVar("ArrayT", covariant=True, default=Any)
# The same for a `Link`. The bound keeps a number among its fields from being taken for that kind.
LinkArrayT = TypeVar("LinkArrayT", bound="Array | NDArray[Any]", covariant=True, default=Any)
# A field that is read as an array, but may be given as a number, another kind of array, or None.
Broadcast: TypeAlias = Annotated[ArrayT | Any, "*links"]

# For code that runs on JAX arrays, NumPy arrays and plain numbers alike.
AnyArray: TypeAlias = Any
PerLink: TypeAlias = Annotated[AnyArray, "*links"]
Scalar: TypeAlias = Annotated[AnyArray, ""]
