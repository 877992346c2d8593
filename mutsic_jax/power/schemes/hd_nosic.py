"""Half duplex without SIC: each device in turn sends as hard as the CU's rate allows."""

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import Point, Region
from mutsic_jax.power.plan import Plan, half_duplex_plan
from mutsic_jax.power.scheme import SELF_INTERFERENCE, SIC_SETTINGS, Look, Scheme
from mutsic_jax.problem.allocation import Allocation, Mode
from mutsic_jax.problem.choices import Fallback
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.tracing import traced_once


@traced_once()
def slot(budget: Budget) -> Point:
    """The optimum while d1 alone sends. Swap the budget for d2."""
    return Region(budget, leak=1.0).one_way_point()


def plan(budget: Budget, fallback: Fallback) -> Plan:
    """The optimum of both slots."""
    return half_duplex_plan(slot(budget), slot(budget.swapped()), Mode.NO_SIC.value)


SCHEME = Scheme(
    "hd_nosic",
    plan,
    Look("HD-NoSIC", "#E69F00", "v", ":", hollow=True),
    family="hd",
    ignores=SELF_INTERFERENCE + SIC_SETTINGS,
)


def hd_nosic(link: Link, fallback: Fallback = "infeasible") -> Allocation:
    """Half duplex, interference treated as noise.

    d1 sends at power P1 in one slot and d2 at P2 in the other. The CU has a power Pu for each.
    The first slot's problem, of which the second's is the mirror:

        maximise    bandwidth / 2 * log2(1 + P1 h_d / (Pu h_d2_u + noise))
        subject to  bandwidth * log2(1 + Pu h_b_u / (P1 h_b_d1 + noise)) >= cu_rate_min
                    0 <= P1 <= p1_max,  0 <= Pu <= pu_max

    Args:
        link: The link or links.
        fallback: Has no effect.
    """
    return SCHEME.solve(link, fallback)
