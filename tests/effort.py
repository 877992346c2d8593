"""How hard XLA works on what is compiled from here on. A process keeps what it has compiled.

JAX's own switch lacks the option that saves the most, so this reaches behind it.
"""

import gc
from contextlib import contextmanager
from unittest import mock

from jax._src import compiler

from mutsic_jax.xla.programs import compiler_options

_AS_USUAL = compiler.get_compile_options
_QUICK = {
    n: v for n, v in compiler_options(small_job=True).items() if n != "xla_disable_hlo_passes"
}


def _quickly(*arguments, env_options_overrides=None, **named):
    overrides = dict(env_options_overrides or {}) | _QUICK  # in a small job's order, for the cache
    return _AS_USUAL(*arguments, env_options_overrides=overrides, **named)


def compile_quickly():
    """For the rest of a process of its own."""
    compiler.get_compile_options = _quickly
    gc.set_threshold(1_000_000)


@contextmanager
def optimised(fully=True):
    with mock.patch.object(compiler, "get_compile_options", _AS_USUAL if fully else _quickly):
        yield
