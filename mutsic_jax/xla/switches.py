"""Keeps the user's JAX settings from changing or stopping the package's work.

The kernels broadcast, mix types and use NaN and infinity on purpose. So these switches have their
defaults wherever the package enters JAX. Those of `jax.random` and of matrix products are left
alone: the package uses neither, and they are part of what a user's own function computes.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import wraps
from itertools import count
from typing import Any, TypeVar

from mutsic_jax.xla.forks import refuse_if_forked

Result = TypeVar("Result")

_DEFAULTS = {
    # Checks.
    "jax_check_static_indices": False,
    "jax_check_tracer_leaks": False,
    "jax_debug_infs": False,
    "jax_debug_key_reuse": False,
    "jax_debug_nans": False,
    "jax_enable_checks": False,
    "jax_error_checking_behavior_divide": "ignore",
    "jax_error_checking_behavior_nan": "ignore",
    "jax_error_checking_behavior_oob": "ignore",
    "jax_legacy_prng_key": "allow",
    "jax_numpy_dtype_promotion": "standard",
    "jax_numpy_rank_promotion": "allow",
    "jax_transfer_guard_device_to_device": "allow",
    "jax_transfer_guard_device_to_host": "allow",
    "jax_transfer_guard_host_to_device": "allow",
    # Whether anything is traced, compiled and run.
    "jax_disable_jit": False,
    "jax_no_execution": False,
    "jax_no_tracing": False,
}
_unused_versions = count(1_000_000)


def _switches() -> dict[str, Any]:
    """JAX's switches by name. Only some are public, and they come and go between its releases."""
    from jax._src.config import config_states  # here, since `problem` loads without JAX

    return config_states


@contextmanager
def default_switches() -> Iterator[None]:
    """Sets JAX's switches to their defaults, in this thread only. It also serves as a decorator."""
    refuse_if_forked()
    switches = _switches()
    with ExitStack() as stack:
        for name, default in _DEFAULTS.items():
            if name in switches and switches[name].value not in (default, None):  # None is unset
                stack.enter_context(switches[name](default))
        yield


def default_switches_if_jax(method: Callable[[Any], Result]) -> Callable[[Any], Result]:
    """`default_switches` for a method of a tuple of arrays, which may be NumPy's or JAX's."""

    @wraps(method)
    def switched(arrays: Any) -> Result:
        is_jax = "jax" in sys.modules and isinstance(arrays[0], sys.modules["jax"].Array)
        with default_switches() if is_jax else nullcontext():
            return method(arrays)

    return switched


def printing_in_colour(colour: bool) -> AbstractContextManager[object]:
    """Whether JAX may colour the traces that it prints, as it does in a terminal or a notebook."""
    return _switches()["jax_pprint_use_color"](colour)


def past_jits_caches() -> AbstractContextManager[object]:
    """Makes JAX trace jitted functions anew, by a new value of a switch that is in their key."""
    return _switches()["jax_xla_profile_version"](next(_unused_versions))
