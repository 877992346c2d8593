"""Full duplex without SIC, at its global optimum.

The CU's minimum rate binds, so the boundary has three faces: x = 1, z = 1 and y = 1.
"""

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import SIDE_1, SIDE_2, Candidate, Piece, Point, Region, argmax
from mutsic_jax.power.numerics import huge
from mutsic_jax.power.plan import Plan, full_duplex_plan
from mutsic_jax.power.scheme import SIC_SETTINGS, Look, Scheme
from mutsic_jax.power.schemes import hd_nosic
from mutsic_jax.power.trade_off.optimum import TradeOff
from mutsic_jax.problem.allocation import Allocation, Mode
from mutsic_jax.problem.choices import Direction, Fallback, LinkRules, Traffic
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.fusion import computed_once
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import largest


def one_way_points(budget: Budget) -> dict[str, Point]:
    """The two ends of the boundary. Each is also the optimum of a half-duplex slot."""
    return {
        "d1 alone": hd_nosic.best_point(budget),
        "d2 alone": hd_nosic.best_point(budget.swapped()).swapped(),
    }


def _unless_infinite(slope: Array) -> Array:
    """Drops an infinite slope: it is d2 alone but for a tiny P1, which hides a one-way link."""
    return jnp.where(slope < huge(slope) / 2, slope, 0.0)


def candidates(region: Region) -> dict[str, Candidate]:
    """The boundary's two corners, each face's peak, and the ends that minimum rates set."""
    (top,) = region.top_faces
    points: dict[str, Candidate] = {
        "end of S1": region.end_of_side_1(),
        "start of S2": _unless_infinite(region.start_of_side_2()),
        "peak on S1": Piece(SIDE_1, region.cu_bound(SIDE_1)),
        "peak on S2": Piece(SIDE_2, region.cu_bound(SIDE_2)),
        "peak on SU": Piece(top, top),
    }
    if region.slope_range is not None:
        lowest, highest = region.slope_range
        # A tiny minimum rate may need no more than the tiny P1 of an infinite slope.
        highest = jnp.where(region.budget.sinr_min_d2 == 0, 0.0, highest)
        points |= {"least rate at d1": lowest, "least rate at d2": highest}
    return points


@traced_once()
def optimum(budget: Budget) -> Plan:
    """The best of the seven points, or of nine under minimum rates."""
    region = Region(budget, leak=1.0).with_minimum_rates()
    points = [*one_way_points(budget).values(), region.best_point(candidates(region).values())]
    if region.slope_range is None:
        return full_duplex_plan(argmax(points), Mode.NO_SIC.value)
    best = argmax(point.only_if(region.meets_minimum_rates(point)) for point in points)
    return full_duplex_plan(best, Mode.NO_SIC.value).only_if(best.objective >= 0)


def plan(budget: Budget, rules: LinkRules) -> Plan:
    """The optimum, which no rule changes."""
    return optimum(budget)


def stored_optimum(budget: Budget) -> Plan:
    """The optimum with its rate stored, which FD-SIC's table then need not find again."""
    best = optimum(budget)
    nats = computed_once(jnp.where(best.feasible, best.nats, -1.0))
    return best._replace(nats=largest(0.0, nats), feasible=~(nats < 0))


SCHEME = Scheme(
    "fd_nosic",
    plan,
    Look("FD-NoSIC", "#56B4E9", "s", "--", hollow=True),
    table_plan=lambda budget, rules: stored_optimum(budget),
    slot=hd_nosic.slot,
    trade_off=TradeOff("none", half_duplex=False, full_duplex={"none": plan}),
    family="fd",
    ignores=SIC_SETTINGS,
)


def fd_nosic(
    link: Link,
    fallback: Fallback = "infeasible",
    *,
    traffic: Traffic = "two_way",
    direction: Direction = "uplink",
) -> Allocation[Array]:
    """Full duplex, interference treated as noise.

    Over the powers P1, P2 and Pu of d1, d2 and the CU::

        maximise    bandwidth * (log2(1 + P2 h_d / (eta1 P1 + Pu h_d1_u + noise))
                               + log2(1 + P1 h_d / (eta2 P2 + Pu h_d2_u + noise)))
        subject to  bandwidth * log2(1 + Pu h_b_u / (P1 h_b_d1 + P2 h_b_d2 + noise)) >= cu_rate_min
                    the first term >= rate_d1_min,  the second >= rate_d2_min
                    0 <= P1 <= p1_max,  0 <= P2 <= p2_max,  0 <= Pu <= pu_max

    Args:
        link: The link or links.
        fallback: Has no effect.
        traffic: With `one_way` it is `hd_nosic`.
        direction: In the `downlink`, the BS and the CU exchange their parts.
    """
    return SCHEME.solve(link, LinkRules(fallback, traffic=traffic, direction=direction))
