"""A per-user compile cache, so that only a command's first run waits for XLA.

JAX's persistent cache spares XLA's work but not the tracing that comes before it, which takes
longer than a short run. So traced programs are kept there too, as StableHLO, under a key made of
the package's source, the JAX version and the program's arguments.
"""

import contextlib
import hashlib
import os
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jax
from jax import export

from mutsic_jax.common.atomic import atomic_write
from mutsic_jax.errors import InputError
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.link import Gains

_DIGEST_BYTES = 32
_folder: Path | None = None

for _output in (Allocation, Gains):
    export.register_namedtuple_serialization(
        _output, serialized_name=f"mutsic_jax.{_output.__name__}"
    )


def enable_compile_cache() -> None:
    """Turns the cache on, if its folder can be made. A cache that the user set for JAX is kept."""
    from platformdirs import user_cache_dir

    global _folder
    folder = Path(os.environ.get("MUTSIC_CACHE_DIR") or user_cache_dir("mutsic_jax"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    _folder = folder
    if jax.config.jax_compilation_cache_dir is None:  # type: ignore[attr-defined]
        jax.config.update("jax_compilation_cache_dir", str(folder))
    # By default JAX skips what compiles in under a second, which is most of our programs.
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A cache that cannot be read or written costs time, and nothing else.
    warnings.filterwarnings("ignore", message=".*persistent compilation cache")


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _load_or_trace(path: Path, trace: Callable[[], export.Exported]) -> export.Exported:
    """An entry that is missing, damaged or unwritable costs only the time to trace."""
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        digest, contents = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if hashlib.sha256(contents).digest() == digest:
            return export.deserialize(bytearray(contents))
    contents = bytes(trace().serialize())
    with contextlib.suppress(OSError, InputError), atomic_write(path) as file:
        file.write(hashlib.sha256(contents).digest() + contents)
    return export.deserialize(bytearray(contents))


def call_from_cache(
    function: Callable[..., Any], traced: Mapping[str, Any], static: Mapping[str, Any]
) -> Any:
    """Calls a function on tracers through its stored trace, if the cache is on."""
    if _folder is None:
        return function(**traced, **static)
    leaves, structure = jax.tree.flatten(traced)
    types = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves]
    setting = (_source_digest(), function.__module__, jax.__version__, jax.default_backend())
    key = hashlib.sha256(repr((setting, static, structure, types)).encode()).hexdigest()
    flat = jax.jit(lambda *leaves: function(**jax.tree.unflatten(structure, leaves), **static))
    path = _folder / f"{function.__name__}-{key}.trace"
    return _load_or_trace(path, lambda: export.export(flat)(*types)).call(*leaves)
