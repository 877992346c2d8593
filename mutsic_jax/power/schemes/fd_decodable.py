"""Full duplex, where each receiver cancels only what it can decode, and only if that helps.

Under one choice the boundary has up to nine pieces: each lower bound on z on S1, on S2, and on
its own top face. The pieces of all choices are the rows of one table, with a few candidates each.
On a piece every SINR is a ratio of two lines in the slope, so a candidate is cheap to rate.
"""

from functools import partial
from itertools import filterfalse, groupby
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.argmax import best_row
from mutsic_jax.power.budget import Budget
from mutsic_jax.power.decoding import (
    Decoding,
    allowed_choices,
    decoding,
    flush_to_zero,
    objective_if_met,
)
from mutsic_jax.power.geometry import (
    IMPOSSIBLE,
    SIDE_1,
    SIDE_2,
    Piece,
    Plane,
    Point,
    Sinrs,
    best_slope,
    crossing,
    slopes_for_minimum_rates,
)
from mutsic_jax.power.numerics import huge, rounding, select
from mutsic_jax.power.plan import Plan, full_duplex_plan
from mutsic_jax.power.scheme import Look, Scheme
from mutsic_jax.power.schemes import hd_decodable
from mutsic_jax.power.trade_off.optimum import TradeOff
from mutsic_jax.problem.allocation import Allocation, Choice
from mutsic_jax.problem.choices import Cancellers, Direction, Fallback, LinkRules, Traffic
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.shapes import PerLink
from mutsic_jax.xla.fusion import Tree, fusible_divide
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import largest, smallest

FACES = ("S1", "S2", "SU")


class Row(NamedTuple):
    """One piece of one choice, with the devices named so that the BS never cancels m2 first.

    Attributes:
        swapped: Whether that took exchanging them.
        face, bound: Indices into `FACES` and `Decoding.bounds`.
    """

    choice: Choice
    swapped: PerLink
    face: PerLink
    bound: PerLink


def rows_of(choice: Choice) -> list[Row]:
    """A choice's pieces."""
    own = choice.swapped() if choice.m2_first else choice
    bounds = [index for index, used in enumerate((True, own.d1, own.d2)) if used]
    return [
        Row(own, choice.m2_first, face, bound) for bound in bounds for face in range(len(FACES))
    ]


def _starting_at(index: Array, a: Tree, b: Tree, c: Tree) -> tuple[Tree, Tree, Tree]:
    return select(index == 0, (a, b, c), select(index == 1, (b, c, a), (c, a, b)))


class Edge(NamedTuple):
    """A slope at which a piece meets another, which takes over either above it or below it."""

    slope: Array
    ends_piece: Array | bool

    @classmethod
    def between(cls, own: Plane, other: Plane) -> "Edge":
        """The edge of the slopes at which `own` is the higher plane."""
        return cls(crossing(own, other), own.per_y - other.per_y < 0)


class Stretch(NamedTuple):
    """The slopes that one piece covers, and the SINRs along it.

    Attributes:
        corners, creases: Where its face meets the other two, and where its bound does.
        m2, m1: Each message's SINR, as in `Sinrs`, at every receiver that decodes it.
    """

    corners: list[Edge]
    creases: list[Edge]
    m2: list[Plane]
    m1: list[Plane]

    @property
    def slope_range(self) -> tuple[Array, Array]:
        """The lowest and the highest slope. The piece is empty unless they are in that order."""
        edges = *self.corners, *self.creases
        return (
            largest(*(jnp.where(ends, 0.0, slope) for slope, ends in edges)),
            smallest(*(jnp.where(ends, slope, huge(slope)) for slope, ends in edges)),
        )

    def candidates(self, budget: Budget) -> dict[str, Array | Sinrs]:
        """Where the optimum can lie, besides the edges."""
        m2, m1, zero = self.m2, self.m1, jnp.zeros((), budget.z_min.dtype)
        low, high = zero, zero + huge(zero)
        if budget.sinr_min_d1 is not None:
            low, high = slopes_for_minimum_rates(budget, m2, m1)
        own: dict[str, Array | Sinrs] = {"low end": low, "high end": high}
        own["peak"] = Sinrs(m2[0], m1[0])
        # With both messages held back by the BS there is no peak. In `quadratic_root` a d would be
        # at least b (c + 1), and a peak would then need both b > c and c > b.
        if len(m1) > 1:
            own["crease of m1's SINRs"] = crossing(*m1)
            own["peak, m1 held back"] = Sinrs(m2[0], m1[1])
        if len(m2) > 1:
            own["crease of m2's SINRs"] = crossing(*m2)
            own["peak, m2 held back"] = Sinrs(m2[1], m1[0])
        return own

    def sinrs(self, slope: Array) -> tuple[Array, Array]:
        """The SINRs at d1 and at d2, for a slope within the range."""
        m2, m1 = (largest(*(plane.at(1.0, slope) for plane in own)) for own in (self.m2, self.m1))
        return fusible_divide(slope, m2), fusible_divide(1.0, m1)


def stretch_of(link: Decoding, row: Row) -> Stretch:
    """A row's piece. It reaches as far as its face is the nearest, and its bound the highest."""
    tops = _starting_at(row.bound, *(bound.top for bound in link.bounds))
    face, *other_faces = _starting_at(row.face, SIDE_1, SIDE_2, tops[0])
    bounds = _starting_at(row.bound, *(bound.on(face) for bound in link.bounds))
    height, *other_heights = select(row.face == FACES.index("SU"), tops, bounds)
    # Pieces overlap by a few roundings. Of two that coincide, both might otherwise be empty.
    raised = 1 + 8 * jnp.finfo(link.budget.z_min.dtype).eps
    piece = Piece(face, bounds[0])
    m2 = [heard.along(piece, SIDE_1) for heard in link.m2]
    m1 = [heard.along(piece, SIDE_2) for heard in link.m1]
    return Stretch(
        [Edge.between(face, other) for other in other_faces],
        [Edge.between(height.times(raised), other) for other in other_heights],
        *jax.tree.map(lambda term: smallest(term, huge(term) ** 2), (m2, m1)),  # kept finite
    )


def slope_of(candidate: Array | Sinrs) -> Array:
    """A candidate's slope, which may lie outside its piece."""
    return candidate.peak_slope() if isinstance(candidate, Sinrs) else candidate


def link_of(budget: Budget, row: Row, at_bs: int) -> Decoding:
    """The link as a row sees it. The BS cancels at most `at_bs` messages."""
    own = select(row.swapped, budget.swapped(), budget) if at_bs else budget
    return decoding(own, row.choice._replace(m2_first=False), at_bs)


def _objective_of_row(budget: Budget, row: Row, at_bs: int) -> Array:
    """The best objective on a piece. Clipping the two ends to it gives its edges."""
    link = link_of(budget, row, at_bs)
    stretch = stretch_of(link, row)
    lowest, highest = stretch.slope_range
    slopes = map(slope_of, stretch.candidates(link.budget).values())
    sinrs = (stretch.sinrs(smallest(largest(slope, lowest), highest)) for slope in slopes)
    objective = largest(*(objective_if_met(link.budget, *own) for own in sinrs))
    return jnp.where(link.possible & (lowest < highest), flush_to_zero(objective), IMPOSSIBLE)


@traced_once()
def _objective_at(link: Decoding, candidate: Array | Sinrs) -> Array:
    return link.objective_at(slope_of(candidate))


def _best_slope(link: Decoding, stretch: Stretch) -> Array:
    """The slope of a piece's optimum.

    Between bounds that all but coincide, an edge may move when it is worked out again. So nothing
    is clipped here, and each candidate is rated as a point of the whole boundary.
    """
    edges = (edge.slope for edge in (*stretch.corners, *stretch.creases))
    low_end, *others = stretch.candidates(link.budget).values()
    slope, best = best_slope([*others, *edges], partial(_objective_at, link), Sinrs.peak_slope)
    # On a symmetric link, rounding must not decide which device sends.
    to_reach = flush_to_zero(best - jnp.abs(best) * rounding(best))
    return jnp.where(_objective_at(link, low_end) >= to_reach, slope_of(low_end), slope)


def _cancelled_at_bs(row: Row) -> int:
    return row.choice.m1 + row.choice.m2


def _is_empty_under_perfect_sic(row: Row) -> bool:
    """A BS that cancels both messages then never asks the CU for more than its lowest power."""
    return _cancelled_at_bs(row) == 2 and row.bound == 0 and FACES[row.face] == "SU"


@traced_once("rules")
def plan(budget: Budget, rules: LinkRules) -> Plan:
    """The best candidate of the best row."""
    rows = [row for choice in allowed_choices(rules.cancellers) for row in rows_of(choice)]
    if budget.residual is None:
        rows = list(filterfalse(_is_empty_under_perfect_sic, rows))
    groups = [
        (partial(_objective_of_row, at_bs=at_bs), list(alike))
        for at_bs, alike in groupby(rows, _cancelled_at_bs)
    ]
    row, objective = best_row(budget, groups)
    link = link_of(budget, row, _cancelled_at_bs(rows[-1]))
    point: Point = link.point_at(_best_slope(link, stretch_of(link, row)), objective)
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
    cost=12,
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
