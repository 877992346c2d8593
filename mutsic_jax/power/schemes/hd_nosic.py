"""Half duplex without SIC: each device in turn sends as much as the CU's minimum rate allows."""

from functools import partial

from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import Point, Region
from mutsic_jax.power.plan import Slot, half_duplex_plan
from mutsic_jax.power.scheme import SELF_INTERFERENCE, SIC_SETTINGS, Look, Scheme
from mutsic_jax.power.trade_off.optimum import TradeOff
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import Direction, Fallback, LinkRules, Traffic
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.tracing import traced_once


@traced_once()
def best_point(budget: Budget) -> Point:
    """The optimum while d1 alone sends. Swap the budget for d2."""
    return Region(budget, leak=1.0).one_way_point()


def slot(budget: Budget, rules: LinkRules) -> Slot:
    """The optimal slot of d1, in which nothing is cancelled."""
    return Slot(best_point(budget))


SCHEME = Scheme(
    "hd_nosic",
    partial(half_duplex_plan, slot),
    Look("HD-NoSIC", "#E69F00", "v", ":", hollow=True),
    slot=slot,
    trade_off=TradeOff("none", half_duplex=True),
    family="hd",
    ignores=SELF_INTERFERENCE + SIC_SETTINGS,
)


def hd_nosic(
    link: Link,
    fallback: Fallback = "infeasible",
    *,
    traffic: Traffic = "two_way",
    direction: Direction = "uplink",
) -> Allocation[Array]:
    """Half duplex, interference treated as noise.

    d1 sends at power P1 in one slot and d2 at P2 in the other. The CU has a power Pu for each.
    The first slot's problem, of which the second's is the mirror::

        maximise    bandwidth / 2 * log2(1 + P1 h_d / (Pu h_d2_u + noise))
        subject to  bandwidth * log2(1 + Pu h_b_u / (P1 h_b_d1 + noise)) >= cu_rate_min
                    the rate maximised >= rate_d2_min
                    0 <= P1 <= p1_max,  0 <= Pu <= pu_max

    Args:
        link: The link or links.
        fallback: Has no effect.
        traffic: With `one_way`, the first slot lasts all the time, and there is no other.
        direction: In the `downlink`, the BS and the CU exchange their parts.
    """
    return SCHEME.solve(link, LinkRules(fallback, traffic=traffic, direction=direction))
