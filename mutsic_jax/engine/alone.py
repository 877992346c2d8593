"""What the CUs achieve with no pair on their channels. A cell's totals start from that."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from mutsic_jax.problem.choices import ObjectiveName
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.objective import OBJECTIVES
from mutsic_jax.problem.shapes import AnyArray
from mutsic_jax.xla.fusion import computed_once
from mutsic_jax.xla.options import SHORT_SUMS
from mutsic_jax.xla.programs import cast, program
from mutsic_jax.xla.vector_math import vectorised_log1p

# The fields of a `Link` on which a CU's value alone depends.
CU_FIELDS = ("h_b_u", "pu_max", "noise", "noise_bs", "bandwidth", "cu_weight")


class Alone(NamedTuple):
    """The rate of CUs that send alone at full power, and their value under the objective."""

    rate_mbps: AnyArray
    objective_mbps: AnyArray


def alone_rate_bps(link: Link) -> AnyArray:
    """The rate of each link's CU at full power with no pair, in NumPy or in JAX as the link is."""
    snr = link.pu_max / (link.noise if link.noise_bs is None else link.noise_bs) * link.h_b_u
    log1p = np.log1p if isinstance(snr, np.ndarray | np.generic) else vectorised_log1p
    return link.bandwidth / math.log(2) * log1p(snr)


def valued(rate_bps: AnyArray, link: Link, objective: ObjectiveName) -> Alone:
    """A rate of CUs that are alone, with its value under the link's `cu_weight`."""
    rate_mbps = rate_bps * 1e-6
    return Alone(rate_mbps, OBJECTIVES[objective].value(0 * rate_mbps, rate_mbps, link.cu_weight))


@program("objective", options=SHORT_SUMS)
def all_alone(
    link: Annotated[Link, "1 K N"], takes_part: Annotated[AnyArray, "K"], objective: ObjectiveName
) -> Annotated[Alone, "N"]:
    """Each realization's sums over the CUs that take part. Only `h_b_u` is an array."""
    rates_bps = alone_rate_bps(cast(link, np.float64))[0] * takes_part[:, None]
    stored = rates_bps if isinstance(rates_bps, np.ndarray) else computed_once(rates_bps)
    return valued(stored.sum(0), link, objective)
