"""Tells users' functions apart by what they compute.

JAX knows a function by its identity, so it would reuse the old code after a global variable or an
array of weights has changed. A hash of a fresh trace sees both.
"""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

_CALLBACKS = {"pure_callback", "io_callback"}


class Fingerprint(NamedTuple):
    """A hash of a computation, and whether it calls Python code, which no hash can see into."""

    digest: str
    calls_python: bool


@dataclass(frozen=True)
class Fingerprinted:
    """A function that caches take as equal to another exactly when its fingerprint is."""

    function: Callable[..., Any] = field(compare=False)
    fingerprint: str

    def __call__(self, *arguments: Any) -> Any:
        """Calls the function."""
        return self.function(*arguments)


def _contents(jaxpr: Any) -> Iterator[Any]:
    """Every primitive's name and every constant, since a printed trace leaves arrays out."""
    yield from getattr(jaxpr, "consts", ())
    jaxpr = getattr(jaxpr, "jaxpr", jaxpr)
    inputs = [variable for equation in jaxpr.eqns for variable in equation.invars]
    yield from (variable.val for variable in (*inputs, *jaxpr.outvars) if hasattr(variable, "val"))
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        for value in equation.params.values():
            for part in value if isinstance(value, tuple | list) else (value,):
                if hasattr(part, "eqns"):
                    yield from _contents(part)


def fingerprint_of(calls: Iterable[tuple[Callable[..., Any], Any]]) -> Fingerprint:
    """Hashes some functions, each traced on an argument's shapes and types, in 64 bits."""
    digest, calls_python = hashlib.sha256(), False
    for function, argument in calls:
        with jax.enable_x64(True):
            # Through a new function, which is in none of JAX's caches.
            jaxpr, result = jax.make_jaxpr(lambda x, f=function: f(x), return_shape=True)(argument)
        digest.update(re.sub("0x[0-9a-f]+", "", f"{jaxpr}{jax.tree.structure(result)}").encode())
        for item in _contents(jaxpr):
            if isinstance(item, str):
                calls_python |= item in _CALLBACKS
                continue
            is_key = isinstance(item, jax.Array) and jax.dtypes.issubdtype(
                item.dtype, jax.dtypes.prng_key
            )
            digest.update(np.asarray(jax.random.key_data(item) if is_key else item).tobytes())
    return Fingerprint(digest.hexdigest()[:32], calls_python)
