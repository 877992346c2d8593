"""How hard XLA works on what is compiled from here on. A process keeps what it has compiled."""

from contextlib import contextmanager

import jax

_FLAG = "jax_disable_most_optimizations"


@contextmanager
def optimised(fully=True):
    before = jax.config.values[_FLAG]
    jax.config.update(_FLAG, not fully)
    try:
        yield
    finally:
        jax.config.update(_FLAG, before)
