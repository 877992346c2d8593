"""How hard XLA works on what is compiled from here on. A process keeps what it has compiled."""

from contextlib import contextmanager
from unittest import mock

from jax._src import compiler

from mutsic_jax.xla.programs import compiler_options

_OPTIONS = compiler.get_compile_options


@contextmanager
def optimised(fully=True):
    """JAX's own switch lacks the option that saves the most, so this reaches behind it."""
    quick = compiler_options(small_job=True).items() - compiler_options(small_job=False).items()

    def quick_options(*arguments, env_options_overrides=None, **named):
        overrides = dict(sorted(quick)) | dict(env_options_overrides or {})
        return _OPTIONS(*arguments, env_options_overrides=overrides, **named)

    with mock.patch.object(compiler, "get_compile_options", _OPTIONS if fully else quick_options):
        yield
