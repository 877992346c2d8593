"""Half duplex with mutual SIC. Each slot falls back to no SIC on its own."""

from functools import partial

from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import SIDE_1, Region
from mutsic_jax.power.numerics import ratio, select
from mutsic_jax.power.plan import Slot, half_duplex_plan, takes_sic
from mutsic_jax.power.pmc import all_pass, pmc4_plane
from mutsic_jax.power.scheme import SELF_INTERFERENCE, Look, Scheme
from mutsic_jax.power.schemes import hd_nosic
from mutsic_jax.power.trade_off.optimum import TradeOff
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import Direction, Fallback, LinkRules, Traffic
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import largest


def _region(budget: Budget) -> Region:
    return Region(budget, budget.residual, (pmc4_plane(budget),))


def _constraint_ratios(budget: Budget) -> list[Array]:
    """The ratios of the condition tests while d1 sends: PMC4's, then those of the CU's rate."""
    region = _region(budget)
    # PMC3 caps z at a multiple of x. Every lower bound on z has to pass under that cap.
    x_per_z = budget.margin * ratio(budget.cu_at_bs, budget.d1_at_bs)
    return [bound.per_x * x_per_z for bound in (*region.top_faces, region.cu_bound(SIDE_1))]


def pmcs_can_hold(budget: Budget) -> Array:
    """Whether any powers meet both PMCs strictly while d1 sends, the CU's rate aside."""
    return all_pass(_constraint_ratios(budget)[:1])


@traced_once("rules")
def slot(budget: Budget, rules: LinkRules) -> Slot:
    """The optimum while d1 alone sends. Swap the budget for d2."""
    with_sic, without = _region(budget).one_way_point(), hd_nosic.best_point(budget)
    possible = all_pass(_constraint_ratios(budget)) & budget.is_met_by(0.0, with_sic.objective)
    sic = takes_sic(possible, with_sic.objective, without.objective, rules.fallback)
    return Slot(select(sic, with_sic, without), sic)


def discontinuities(budget: Budget, rules: LinkRules) -> list[Array]:
    """The largest constraint ratio of each slot."""
    slots = [budget] if rules.traffic == "one_way" else [budget, budget.swapped()]
    return [largest(*_constraint_ratios(own)) for own in slots]


SCHEME = Scheme(
    "hd_sic",
    partial(half_duplex_plan, slot),
    Look("HD-SIC", "#D55E00", "^", "-."),
    slot=slot,
    trade_off=TradeOff("paper", half_duplex=True),
    discontinuities=discontinuities,
    baseline="hd_nosic",
    family="hd",
    ignores=(*SELF_INTERFERENCE, "cancellers"),
)


def hd_sic(
    link: Link,
    fallback: Fallback = "infeasible",
    *,
    traffic: Traffic = "two_way",
    direction: Direction = "uplink",
) -> Allocation[Array]:
    """Half duplex with mutual SIC: the BS cancels the sender, and the other device cancels the CU.

    With the margin k and the residual e as linear ratios, the problem of the slot in which d1
    sends at power P1 and the CU at Pu is this, of which the other slot's is the mirror::

        maximise    bandwidth / 2 * log2(1 + P1 h_d / (e Pu h_d2_u + noise))
        subject to  bandwidth * log2(1 + Pu h_b_u / (e P1 h_b_d1 + noise)) >= cu_rate_min
                    P1 h_b_d1 >= k Pu h_b_u     (PMC3)
                    Pu h_d2_u >= k P1 h_d       (PMC4)
                    the rate maximised >= rate_d2_min
                    0 <= P1 <= p1_max,  0 <= Pu <= pu_max

    Args:
        link: The link or links.
        fallback: When a slot is run as in `hd_nosic`: where SIC is `infeasible`, which is the
            paper's rule, or also wherever that is `best`.
        traffic: With `one_way`, the first slot lasts all the time, and there is no other.
        direction: In the `downlink`, the BS and the CU exchange their parts.
    """
    return SCHEME.solve(link, LinkRules(fallback, traffic=traffic, direction=direction))
