"""The best duplex and SIC mode for each link."""

from functools import partial

from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.numerics import select
from mutsic_jax.power.plan import Plan, Planner
from mutsic_jax.power.scheme import Look, Scheme
from mutsic_jax.power.schemes import fd_sic, hd_sic
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import Direction, Fallback, LinkRules, Traffic
from mutsic_jax.problem.link import Link

_BEST = LinkRules("best")


def plan(budget: Budget, rules: LinkRules, *, full_duplex: Planner = fd_sic.plan) -> Plan:
    """The best of the four schemes, whatever the fall-back rule."""
    half, full = hd_sic.SCHEME.plan(budget, _BEST), full_duplex(budget, _BEST)
    return select(half.nats > full.nats, half, full)


SCHEME = Scheme(
    "adaptive",
    plan,
    Look("Adaptive", "#000000", "x", "-"),
    bulk_plan=partial(plan, full_duplex=fd_sic.bulk_plan),
    slot=lambda budget, rules: hd_sic.slot(budget, _BEST),
    trade_off=fd_sic.TRADE_OFF._replace(half_duplex=True),
    discontinuities=lambda budget, rules: (
        hd_sic.discontinuities(budget, rules) + fd_sic.discontinuities(budget, rules)
    ),
    ignores=("fallback", "cancellers"),
)


def adaptive(
    link: Link,
    fallback: Fallback = "infeasible",
    *,
    traffic: Traffic = "two_way",
    direction: Direction = "uplink",
) -> Allocation[Array]:
    """The best duplex and SIC mode for each link.

    The problem of one link::

        maximise    the D2D sum rate, over the mode and the powers
        subject to  that mode's constraints: those of `hd_nosic` or `hd_sic` in each slot,
                    of `fd_nosic`, or of `fd_sic` in either decoding order

    Args:
        link: The link or links.
        fallback: Has no effect.
        traffic: With `one_way` it is the better of `hd_nosic` and `hd_sic`.
        direction: In the `downlink`, the BS and the CU exchange their parts.
    """
    return SCHEME.solve(link, LinkRules(fallback, traffic=traffic, direction=direction))
