"""How the host's programs are compiled, and given their settings."""

import inspect
from collections.abc import Callable, Hashable
from functools import cache, lru_cache, wraps
from typing import Any

import jax
import numpy as np
from jax.typing import DTypeLike

from mutsic_jax.xla.cache import call_from_cache
from mutsic_jax.xla.fusion import Tree

# Up to here unoptimised code has finished before optimised code is ready.
_SMALL_JOB_LINKS = 200_000
# XLA hands sums to a threaded library, whose start costs more than a short sum does.
_SHORT_SUMS: dict[str, Any] = {"xla_cpu_experimental_ynn_fusion_type": ""}
# Not XLA's fast-compile preset: it makes ten times the loops, which take longer to compile.
_LEAST_EFFORT = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


def is_small_job(links: int) -> bool:
    """Whether so few links are better served by a quick compile than by fast code."""
    return links <= _SMALL_JOB_LINKS


@cache
def _is_known(option: str, value: Any) -> bool:
    """XLA's options come and go between releases, and it refuses one that it does not know."""
    try:
        jax.jit(lambda: 0).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def compiler_options(small_job: bool, short_sums: bool = False) -> dict[str, Any]:
    """What `jax.jit` is told. A small job gets slow code that is ready soon."""
    if jax.default_backend() != "cpu":
        return {}
    # Each core runs a chunk of its own, so splitting a loop between cores only adds hand-overs.
    passes = ["cpu-parallel-task-assigner"]
    if jax.__version_info__ < (0, 12):
        passes.append("cse_barrier_expander")  # it drops optimisation barriers before loop fusion
    optional = (_LEAST_EFFORT if small_job else _SHORT_SUMS if short_sums else {}).items()
    return {
        "xla_disable_hlo_passes": ",".join(passes),
        **{option: value for option, value in optional if _is_known(option, value)},
    }


def _holds_users_code(static: Any) -> bool:
    return any(getattr(leaf, "fingerprint", "") for leaf in jax.tree.leaves(static))


def program(
    *static: str, short_sums: bool = False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`jax.jit` with these arguments static, deferred so that importing starts no backend.

    The result takes its arguments by position, and the keyword `small_job`. `short_sums` suits a
    program whose sums are over a few pairs.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        names = list(inspect.signature(function).parameters)

        @wraps(function)
        def remembered(*arguments: Any) -> Any:
            traced = dict(zip(names, arguments, strict=True))
            fixed = {name: traced.pop(name) for name in static}
            # Users' code stays out of the store of traces, which cannot hold all that JAX can.
            if _holds_users_code(fixed):
                return function(*arguments)
            return call_from_cache(function, traced, fixed)

        @cache
        def jitted(small_job: bool) -> Any:
            options = compiler_options(small_job, short_sums)
            return jax.jit(remembered, static_argnames=static, compiler_options=options)

        @wraps(function)
        def call(*arguments: Any, small_job: bool = False) -> Any:
            return jitted(small_job)(*arguments)

        return call

    return decorate


def cast(tree: Tree, dtype: DTypeLike) -> Tree:
    """Every array of a structure in one floating type."""
    return jax.tree.map(lambda field: field.astype(dtype), tree)


@lru_cache(maxsize=1024)
def _moved(values: Hashable, shape: tuple[int, ...], device: Any) -> Any:
    filled = jax.tree.map(lambda value: np.full(shape, value, np.float64), values)
    return jax.device_put(filled, device)


def on_device(values: Hashable, shape: tuple[int, ...] = ()) -> Any:
    """Numbers as float64 arrays on the default device, moved once instead of at every call."""
    return _moved(values, shape, jax.config.jax_default_device)  # type: ignore[attr-defined]
