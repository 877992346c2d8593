"""Full duplex without SIC, at its global optimum.

The CU's rate is tight, so the boundary has three faces: x = 1, z = 1 and y = 1.
"""

import jax.numpy as jnp

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import SIDE_1, SIDE_2, Candidate, Peak, Point, Region, argmax
from mutsic_jax.power.numerics import huge
from mutsic_jax.power.plan import Plan, full_duplex_plan
from mutsic_jax.power.scheme import SIC_SETTINGS, Look, Scheme
from mutsic_jax.power.schemes import hd_nosic
from mutsic_jax.problem.allocation import Allocation, Mode
from mutsic_jax.problem.choices import Fallback
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.tracing import traced_once


def one_way_points(budget: Budget) -> dict[str, Point]:
    """The two ends of the boundary. Each is also the optimum of a half-duplex slot."""
    return {
        "d1 alone": hd_nosic.slot(budget),
        "d2 alone": hd_nosic.slot(budget.swapped()).swapped(),
    }


def candidates(region: Region) -> dict[str, Candidate]:
    """The boundary's two corners, and each face's peak."""
    (top,) = region.top_faces
    corner = region.start_of_side_2()
    return {
        "end of S1": region.end_of_side_1(),
        # With no S2 this would be d2 alone but for a speck of P1, which hides a one-way link.
        "start of S2": jnp.where(corner < huge(corner) / 2, corner, 0.0),
        "peak on S1": Peak(SIDE_1, region.cu_floor(SIDE_1)),
        "peak on S2": Peak(SIDE_2, region.cu_floor(SIDE_2)),
        "peak on SU": Peak(top, top),
    }


@traced_once("fallback")
def plan(budget: Budget, fallback: Fallback) -> Plan:
    """The best of the seven points."""
    region = Region(budget, leak=1.0)
    two_way = region.best_point(candidates(region).values())
    return full_duplex_plan(argmax([*one_way_points(budget).values(), two_way]), Mode.NO_SIC.value)


SCHEME = Scheme(
    "fd_nosic",
    plan,
    Look("FD-NoSIC", "#56B4E9", "s", "--", hollow=True),
    family="fd",
    ignores=SIC_SETTINGS,
)


def fd_nosic(link: Link, fallback: Fallback = "infeasible") -> Allocation:
    """Full duplex, interference treated as noise.

    Over the powers P1, P2 and Pu of d1, d2 and the CU:

        maximise    bandwidth * (log2(1 + P2 h_d / (eta1 P1 + Pu h_d1_u + noise))
                               + log2(1 + P1 h_d / (eta2 P2 + Pu h_d2_u + noise)))
        subject to  bandwidth * log2(1 + Pu h_b_u / (P1 h_b_d1 + P2 h_b_d2 + noise)) >= cu_rate_min
                    0 <= P1 <= p1_max,  0 <= P2 <= p2_max,  0 <= Pu <= pu_max

    Args:
        link: The link or links.
        fallback: Has no effect.
    """
    return SCHEME.solve(link, fallback)
