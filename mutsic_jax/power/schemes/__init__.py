"""The built-in schemes. Each file holds one: its `SCHEME`, and a public solver of the same name.

The solvers are pure JAX. They are branch-free, broadcast over the link's fields, follow its
floating type, and work under `jit`, `vmap` and `grad`. They do not check the link's values.
"""

from importlib import import_module

from mutsic_jax.errors import require_one_of
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.problem.choices import SCHEME_NAMES


def scheme_named(name: str) -> Scheme:
    """A built-in scheme."""
    require_one_of("scheme", name, SCHEME_NAMES)
    return import_module(f"{__name__}.{name}").SCHEME
