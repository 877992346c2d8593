"""Half duplex, where each receiver cancels only what it can decode, and only if that helps."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.argmax import best_row
from mutsic_jax.power.budget import Budget
from mutsic_jax.power.decoding import allowed_choices, decoding
from mutsic_jax.power.geometry import Point
from mutsic_jax.power.plan import Slot, half_duplex_plan
from mutsic_jax.power.scheme import SELF_INTERFERENCE, Look, Scheme
from mutsic_jax.power.trade_off.optimum import TradeOff
from mutsic_jax.problem.allocation import Allocation, Choice
from mutsic_jax.problem.choices import Cancellers, Direction, Fallback, LinkRules, Traffic
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.tracing import traced_once


@traced_once()
def point_of(budget: Budget, choice: Choice) -> Point:
    """The optimum under one choice: d1 sends at the highest power that the constraints allow."""
    link, slope = decoding(budget, choice, at_bs=1), jnp.zeros((), budget.z_min.dtype)
    return link.point_at(slope, link.objective_at(slope)).only_if(link.possible)


@traced_once("rules")
def slot(budget: Budget, rules: LinkRules) -> Slot:
    """The optimum while d1 alone sends. Swap the budget for d2."""
    choices = allowed_choices(rules.cancellers, d1_alone=True)
    choice, objective = best_row(budget, [(lambda *given: point_of(*given).objective, choices)])
    return Slot(point_of(budget, choice)._replace(objective=objective), choice)


SCHEME = Scheme(
    "hd_decodable",
    partial(half_duplex_plan, slot),
    Look("HD-Decodable", "#AA4499", "d", (0, (3, 1, 1, 1, 1, 1))),
    slot=slot,
    trade_off=TradeOff("decodable", half_duplex=True),
    baseline="hd_nosic",
    ignores=(*SELF_INTERFERENCE, "fallback"),
)


def hd_decodable(
    link: Link,
    fallback: Fallback = "infeasible",
    *,
    cancellers: Cancellers = "any",
    traffic: Traffic = "two_way",
    direction: Direction = "uplink",
) -> Allocation[Array]:
    """Half duplex with SIC that the receivers can decode.

    In the slot in which d1 sends at power P1 and the CU at Pu, d2 may cancel the CU, and the BS may
    cancel d1. Let k be the margin, g the SINR of `cu_rate_min`, and a `left` be the residual where
    the message is cancelled and 1 otherwise. The other slot is the mirror of this::

        maximise    bandwidth / 2 * log2(1 + SINR), over who cancels and over the powers
        subject to  SINR <= P1 h_d / (left Pu h_d2_u + noise)
                    SINR <= P1 h_b_d1 / (k (Pu h_b_u + noise))      if the BS cancels
                    Pu h_b_u >= g (left P1 h_b_d1 + noise)
                    Pu h_d2_u >= k g (P1 h_d + noise)               if d2 cancels
                    the rate maximised >= rate_d2_min
                    0 <= P1 <= p1_max,  0 <= Pu <= pu_max

    Args:
        link: The link or links.
        fallback: Has no effect, since cancelling nothing is always a choice.
        cancellers: Who may cancel in a slot, as for `fd_decodable`.
        traffic: With `one_way`, the first slot lasts all the time, and there is no other.
        direction: In the `downlink`, the BS and the CU exchange their parts.
    """
    return SCHEME.solve(link, LinkRules(fallback, cancellers, traffic, direction))
