"""The best duplex and SIC mode for each link."""

from functools import partial

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.numerics import select
from mutsic_jax.power.plan import Plan
from mutsic_jax.power.scheme import Look, Scheme
from mutsic_jax.power.schemes import fd_sic, hd_sic
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import Fallback
from mutsic_jax.problem.link import Link


def plan(budget: Budget, fallback: Fallback, *, with_roots: bool = True) -> Plan:
    """The best of the four schemes, whatever the fall-back rule."""
    half, full = hd_sic.plan(budget, "best"), fd_sic.plan(budget, "best", with_roots=with_roots)
    return select(half.nats > full.nats, half, full)


SCHEME = Scheme(
    "adaptive",
    plan,
    Look("Adaptive", "#000000", "x", "-"),
    bulk_plan=partial(plan, with_roots=False),
)


def adaptive(link: Link, fallback: Fallback = "infeasible") -> Allocation:
    """The best duplex and SIC mode for each link.

        maximise    the D2D rate, over the mode and the powers
        subject to  that mode's constraints: those of `hd_nosic` or `hd_sic` in each slot,
                    of `fd_nosic`, or of `fd_sic` in either decoding order

    Args:
        link: The link or links.
        fallback: Has no effect.
    """
    return SCHEME.solve(link, fallback)
