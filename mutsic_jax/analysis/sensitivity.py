"""How much the optimal rate changes per dB of each input, by automatic differentiation."""

from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from mutsic_jax.engine.allocations import in_float64
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.problem.choices import LinkRules
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.units import LOG_PER_DB
from mutsic_jax.xla.fusion import computed_once
from mutsic_jax.xla.programs import program


@program("scheme", "rules")
def _per_db(link: Link, scheme: Scheme, rules: LinkRules) -> dict[str, Array]:
    fields = {name: value for name, value in link._asdict().items() if value is not None}

    def rate(fields: dict[str, Array]) -> Array:
        return scheme.solve(link._replace(**fields), rules).rate

    def derivative(changes_db: Array) -> Array:
        changes = {
            name: change * (jnp.ones_like(value) if name.endswith("_db") else value * LOG_PER_DB)
            for (name, value), change in zip(fields.items(), changes_db, strict=True)
        }
        return jax.jvp(rate, (fields,), (changes,))[1]

    # Forward mode, with all derivatives as one array, compiles in half the time of reverse mode.
    derivatives = computed_once(jax.vmap(derivative)(jnp.eye(len(fields))))
    return dict(zip(fields, derivatives, strict=True))


def link_sensitivities(
    link: Link, scheme: Scheme, rules: LinkRules
) -> dict[str, Annotated[NDArray[np.float64], "*links"]]:
    """Bit/s per dB of each field of the link that is set, in the order of the fields."""
    derivatives = in_float64(_per_db, link, scheme, rules.without(scheme.ignores))
    return {name: derivatives[name] for name in Link._fields if name in derivatives}
