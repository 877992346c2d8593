"""The built-in schemes. Each file holds one: its `SCHEME`, and a public function of that name.

For a baseline that function makes the `Policy`. For an optimum it is the solver, in pure JAX:
branch-free, broadcasting over the link's fields, following its floating type, and working under
`jit`, `vmap` and `grad`. A solver does not check the link's values.
"""

from importlib import import_module

from mutsic_jax.errors import require_one_of
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.problem.choices import SCHEME_NAMES


def scheme_named(name: str) -> Scheme:
    """A built-in scheme."""
    require_one_of("scheme", name, SCHEME_NAMES)
    return import_module(f"{__name__}.{name}").SCHEME
