"""How much the optimal rate changes per dB of each input, by automatic differentiation."""

import math
from typing import Annotated

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from mutsic_jax.cell.solution import in_blocks
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.problem.choices import LinkRules
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.programs import program


@program("scheme", "rules")
def _per_db(link: Link, scheme: Scheme, rules: LinkRules) -> dict[str, Array]:
    # Links do not interact, so the gradient of the sum holds each link's own derivatives.
    slopes = jax.grad(lambda link: scheme.solve(link, rules).rate.sum())(link)
    return {
        name: slope if name.endswith("_db") else slope * value * (math.log(10) / 10)
        for name, value, slope in zip(Link._fields, link, slopes, strict=True)
        if value is not None
    }


def link_sensitivities(
    link: Link, scheme: Scheme, rules: LinkRules
) -> dict[str, Annotated[NDArray[np.float64], "*links"]]:
    """Bit/s per dB of each field of the link that is set, in the order of the fields."""
    slopes = in_blocks(_per_db, link, scheme, rules.without(scheme.ignores))
    return {name: slopes[name] for name in Link._fields if name in slopes}
