"""What XLA's CPU backend is told. The less its effort, the sooner the code is ready."""

from functools import cache
from typing import Any

import jax

Options = tuple[tuple[str, Any], ...]

_WIDE_VECTORS = "xla_cpu_prefer_vector_width", 512  # where the processor has them
_OLDER_EMITTERS = "xla_cpu_use_fusion_emitters", False

FULL_EFFORT: Options = (_WIDE_VECTORS,)
# Ready a third sooner. As fast over flat arrays, but several times slower where it broadcasts.
LESS_EFFORT: Options = (_WIDE_VECTORS, _OLDER_EMITTERS, ("xla_backend_optimization_level", 1))
# Not XLA's fast-compile preset: it makes ten times the loops, which take longer to compile.
LEAST_EFFORT: Options = (_OLDER_EMITTERS, ("xla_backend_optimization_level", 0))
# XLA hands sums to a threaded library, whose start costs more than a short sum does.
SHORT_SUMS: Options = (("xla_cpu_experimental_ynn_fusion_type", ""),)


@cache
def _is_known(option: str, value: Any) -> bool:
    """XLA's options come and go between releases, and it refuses one that it does not know."""
    try:
        jax.jit(lambda: 0).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def compiler_options(wanted: Options) -> dict[str, Any]:
    """The wanted options that this release of XLA knows, and those that every program needs."""
    # Each core runs a chunk of its own, so splitting a loop between cores only adds hand-overs.
    passes = ["cpu-parallel-task-assigner"]
    if jax.__version_info__ < (0, 12):
        passes.append("cse_barrier_expander")  # it drops optimisation barriers before loop fusion
    known = {option: value for option, value in wanted if _is_known(option, value)}
    return {"xla_disable_hlo_passes": ",".join(passes), **known}
