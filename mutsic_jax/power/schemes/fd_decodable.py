"""Full duplex, where each receiver cancels only what it can decode, and only if that helps.

Under one choice the boundary has up to nine pieces: each lower bound on z on S1, on S2, and on
its own top face. The pieces of all choices are the rows of one table, with a few candidates each.
A candidate is rated by the true objective, so one that lies outside its piece does no harm.
"""

from functools import partial
from itertools import groupby
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.argmax import best_row
from mutsic_jax.power.budget import Budget
from mutsic_jax.power.decoding import Decoding, allowed_choices, decoding, flush_to_zero
from mutsic_jax.power.geometry import (
    IMPOSSIBLE,
    SIDE_1,
    SIDE_2,
    Piece,
    Point,
    Sinrs,
    best_slope,
    crossing,
    slopes_for_minimum_rates,
)
from mutsic_jax.power.numerics import huge, ratio, select
from mutsic_jax.power.plan import Plan, full_duplex_plan
from mutsic_jax.power.scheme import Look, Scheme
from mutsic_jax.power.schemes import hd_decodable
from mutsic_jax.power.trade_off.optimum import TradeOff
from mutsic_jax.problem.allocation import Allocation, Choice
from mutsic_jax.problem.choices import Cancellers, Direction, Fallback, LinkRules, Traffic
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.shapes import PerLink
from mutsic_jax.xla.fusion import Tree
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import largest, smallest

FACES = ("S1", "S2", "SU")


class Row(NamedTuple):
    """One piece of one choice, with the devices named so that the BS never cancels m2 first.

    Attributes:
        swapped: Whether that took exchanging them.
        face: An index into `FACES`.
        bound, next_bound: Indices of its own lower bound, and of the one whose crossing it tries.
    """

    choice: Choice
    swapped: PerLink
    face: PerLink
    bound: PerLink
    next_bound: PerLink


def rows_of(choice: Choice) -> list[Row]:
    """A choice's pieces."""
    own = choice.swapped() if choice.m2_first else choice
    bounds = [index for index, used in enumerate((True, own.d1, own.d2)) if used]
    return [
        Row(own, choice.m2_first, face, bound, next_bound)
        for bound, next_bound in zip(bounds, [*bounds[1:], bounds[0]], strict=True)
        for face in range(len(FACES))
    ]


def _one_of(index: Array, first: Tree, second: Tree, third: Tree) -> Tree:
    return select(index == 0, first, select(index == 1, second, third))


def candidates(link: Decoding, row: Row) -> dict[str, Array | Sinrs]:
    """Where on a piece the optimum can lie: at an end, a corner, a crease or a peak."""
    bound, next_bound = (_one_of(index, *link.bounds) for index in (row.bound, row.next_bound))
    top = bound.top
    face = _one_of(row.face, SIDE_1, SIDE_2, top)
    piece = Piece(face, bound.on(face))
    m2 = [heard.along(piece, SIDE_1) for heard in link.m2]
    m1 = [heard.along(piece, SIDE_2) for heard in link.m1]
    on_s2 = row.face == 1

    points: dict[str, Array | Sinrs]
    if link.budget.sinr_min_d1 is None:
        points = {"end": jnp.where(on_s2, huge(bound.base), jnp.zeros((), bound.base.dtype))}
    else:
        lowest, highest = slopes_for_minimum_rates(link.budget, m2, m1)
        points = {"low end": lowest, "high end": highest}
    corner = ratio(*select(on_s2, (top.per_x, 1 - top.per_y), (1 - top.per_x, top.per_y)))
    points["corner"] = jnp.where(on_s2, largest(corner, 1.0), smallest(corner, 1.0))
    points["crease of two floors"] = crossing(piece.bound, next_bound.on(face))
    points["peak"] = Sinrs(m2[0], m1[0])
    # With both messages held back by the BS there is no peak. In `quadratic_root` a d would be at
    # least b (c + 1), and a peak would then need both b > c and c > b.
    if len(m1) > 1:
        points |= {"crease of m1's SINRs": crossing(*m1), "peak, m1 held back": Sinrs(m2[0], m1[1])}
    if len(m2) > 1:
        points |= {"crease of m2's SINRs": crossing(*m2), "peak, m2 held back": Sinrs(m2[1], m1[0])}
    return points


@traced_once()
def objective_at(link: Decoding, candidate: Array | Sinrs) -> Array:
    """A candidate's objective."""
    return link.objective_at(candidate.peak_slope() if isinstance(candidate, Sinrs) else candidate)


def link_of(budget: Budget, row: Row, at_bs: int) -> Decoding:
    """The link as a row sees it. The BS cancels at most `at_bs` messages."""
    own = select(row.swapped, budget.swapped(), budget) if at_bs else budget
    return decoding(own, row.choice._replace(m2_first=False), at_bs)


def _objective_of_row(budget: Budget, row: Row, at_bs: int) -> Array:
    link = link_of(budget, row, at_bs)
    objective = largest(*(objective_at(link, point) for point in candidates(link, row).values()))
    return jnp.where(link.possible, flush_to_zero(objective), IMPOSSIBLE)


def _cancelled_at_bs(row: Row) -> int:
    return row.choice.m1 + row.choice.m2


@traced_once("rules")
def plan(budget: Budget, rules: LinkRules) -> Plan:
    """The best candidate of the best row."""
    rows = [row for choice in allowed_choices(rules.cancellers) for row in rows_of(choice)]
    groups = [
        (partial(_objective_of_row, at_bs=at_bs), list(alike))
        for at_bs, alike in groupby(rows, _cancelled_at_bs)
    ]
    row, objective = best_row(budget, groups)
    link = link_of(budget, row, _cancelled_at_bs(rows[-1]))
    slope, _ = best_slope(
        candidates(link, row).values(), partial(objective_at, link), Sinrs.peak_slope
    )
    point: Point = link.point_at(slope, objective)
    point, choice = select(
        row.swapped, (point.swapped(), row.choice.swapped()), (point, row.choice)
    )
    return full_duplex_plan(point, choice).only_if(objective >= 0)


SCHEME = Scheme(
    "fd_decodable",
    plan,
    Look("FD-Decodable", "#117733", "p", (0, (6, 1))),
    slot=hd_decodable.slot,
    trade_off=TradeOff("decodable", half_duplex=False, full_duplex={"decodable": plan}),
    baseline="fd_nosic",
    ignores=("fallback",),
)


def fd_decodable(
    link: Link,
    fallback: Fallback = "infeasible",
    *,
    cancellers: Cancellers = "any",
    traffic: Traffic = "two_way",
    direction: Direction = "uplink",
) -> Allocation[Array]:
    """Full duplex with SIC that the receivers can decode.

    Each device may cancel the CU. Before the CU, the BS may cancel the message m1 of d1, the
    message m2 of d2, or both in either order. Let k be the margin, g the SINR of `cu_rate_min`, and
    a `left` be the residual where that message has been cancelled by then, and 1 otherwise::

        maximise    bandwidth * (log2(1 + S1) + log2(1 + S2)), over who cancels and over the powers
        subject to  S2 <= P2 h_d / (eta1 P1 + left Pu h_d1_u + noise)
                    S2 <= P2 h_b_d2 / (k (left P1 h_b_d1 + Pu h_b_u + noise))   if the BS cancels m2
                    Pu h_d1_u >= k g (P2 h_d + eta1 P1 + noise)                 if d1 cancels the CU
                    bandwidth * log2(1 + S2) >= rate_d1_min
                    those four with the devices swapped, for S1
                    Pu h_b_u >= g (left P1 h_b_d1 + left P2 h_b_d2 + noise)
                    0 <= P1 <= p1_max,  0 <= P2 <= p2_max,  0 <= Pu <= pu_max

    Of equally good choices it takes one that cancels the least. The result's `cancels` says which.

    Args:
        link: The link or links.
        fallback: Has no effect, since cancelling nothing is always a choice.
        cancellers: Who may cancel: `any` receiver, only the `devices`, only the `bs`, or under
            `mutual` everyone or nobody.
        traffic: With `one_way` it is `hd_decodable`.
        direction: In the `downlink`, the BS and the CU exchange their parts.

    Example:
        >>> link = Link(h_d=1e-8, h_b_d1=1e-13, h_b_d2=1e-13, h_d1_u=1e-6, h_d2_u=1e-12,
        ...             h_b_u=1e-11, eta1=1e-11, eta2=1e-11, noise=1e-15, p1_max=0.25, p2_max=0.25,
        ...             pu_max=0.25, cu_rate_min=1.5e6, bandwidth=312.5e3)
        >>> cancels = fd_decodable(link, cancellers="devices").cancels
        >>> bool(cancels.d1), bool(cancels.d2)
        (True, False)
    """
    return SCHEME.solve(link, LinkRules(fallback, cancellers, traffic, direction))
