"""Optimal power and channel allocation for D2D pairs that reuse cellular channels, with mutual SIC.

The names in `__all__`, and those of `mutsic_jax.plots`, are the public interface. `__init__.pyi`
lists them. They load on first use, so that the command line starts without JAX.
"""

import lazy_loader

from mutsic_jax.xla import forks as _forks  # noqa: F401, since it must see every fork

__version__ = "0.1.0"

__getattr__, _, _names = lazy_loader.attach_stub(__name__, __file__)
# With `plots` among them, `import *` would load matplotlib.
__all__ = [name for name in _names if name not in ("errors", "plots", "SCHEME_NAMES")]


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plots"]
