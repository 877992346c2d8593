"""Shortening the tracing that comes before every compile."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax

Function = TypeVar("Function", bound=Callable[..., object])


def traced_once(*static: str) -> Callable[[Function], Function]:
    """Traces once a function that a kernel calls many times. XLA inlines it all the same."""
    return lambda function: cast(Any, jax.jit(function, static_argnames=static))
