"""The region of feasible powers, and the few points of it that can be optimal.

The D2D sum rate grows along every ray from the origin, so the optimum is on the region's outer
boundary. A boundary point is named by its slope r = y / x: it is x = 1 / w, y = r / w, where the
reach w is the highest of a few lines in r, one for each face.
"""

from collections.abc import Callable, Collection, Iterable
from functools import reduce
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.numerics import highest_bound, huge, ratio, select
from mutsic_jax.xla.fusion import fusible_divide, fusible_sqrt
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import largest, smallest


class Plane(NamedTuple):
    """The form `per_x * x + per_y * y`. Divided by x, it is a line in the slope."""

    per_x: Array | float
    per_y: Array | float

    def at(self, x: Array | float, y: Array | float) -> Array:
        """The form's value."""
        return jnp.asarray(self.per_x * x + self.per_y * y)

    def times(self, weight: Array | float) -> "Plane":
        """A multiple of this plane."""
        return Plane(weight * self.per_x, weight * self.per_y)

    def plus(self, weight: Array | float, other: "Plane") -> "Plane":
        """This plane plus a multiple of another."""
        return Plane(self.per_x + weight * other.per_x, self.per_y + weight * other.per_y)


IMPOSSIBLE = -0.5  # an objective below every true one, whose logarithm is still finite
SIDE_1 = Plane(1.0, 0.0)
SIDE_2 = Plane(0.0, 1.0)


class Piece(NamedTuple):
    """A flat part of the boundary. As a candidate, it stands for the rate's peak there.

    Attributes:
        face: The plane that equals 1 on it.
        bound: The lower bound that gives z there.
    """

    face: Plane
    bound: Plane


class Sinrs(NamedTuple):
    """Two SINRs along a piece: r / (a + b r) for d2's message, and 1 / (c + d r) for d1's."""

    m2: Plane
    m1: Plane

    def peak_slope(self) -> Array:
        """Where the rate peaks, or 0 if it does not."""
        return quadratic_root(*map(jnp.asarray, (*self.m2, *self.m1)))


# A boundary point that may be optimal: a slope, or a peak whose slope is yet to be found.
Peak = TypeVar("Peak", Piece, Sinrs)
Candidate = Array | Piece


class Point(NamedTuple):
    """Powers and their objective (1 + SINR at d1)(1 + SINR at d2) - 1, which ranks sum rates."""

    x: Array
    y: Array
    z: Array
    objective: Array

    def swapped(self) -> "Point":
        """The same point with devices 1 and 2 exchanged."""
        return self._replace(x=self.y, y=self.x)

    def only_if(self, possible: Array | bool) -> "Point":
        """The point, with an objective of `IMPOSSIBLE` where it is not possible."""
        return self._replace(objective=jnp.where(possible, self.objective, IMPOSSIBLE))


class Region(NamedTuple):
    """The powers that keep the CU's minimum rate and, under SIC, let the devices cancel the CU.

    Attributes:
        budget: The link.
        leak: The share of cross-interference that receivers suffer: 1 without SIC, the residual
            with it, and None where cancellation is perfect.
        pmcs: Planes that z must stay above: PL2 and PL4 under SIC, otherwise none.
        slope_range: The lowest and highest feasible slope, if not all are.
    """

    budget: Budget
    leak: Array | float | None
    pmcs: tuple[Plane, ...] = ()
    slope_range: tuple[Array, Array] | None = None

    @property
    def cu_makeup(self) -> Plane:
        """The power that the CU needs on top of `z_min` to make up for D2D interference."""
        weight = self.budget.z_min * (0.0 if self.leak is None else self.leak)
        return Plane(weight * self.budget.d1_at_bs, weight * self.budget.d2_at_bs)

    @property
    def top_faces(self) -> tuple[Plane, ...]:
        """The faces on the side S_U, where z = 1. Each is feasible where its plane is at most 1."""
        if self.leak is None:
            return self.pmcs
        spare = 1 - self.budget.z_min
        return (*self.pmcs, Plane(*(ratio(term, spare) for term in self.cu_makeup)))

    def cu_bound(self, side: Plane) -> Plane:
        """The CU's minimum rate as a lower bound on z, on the face where `side` equals 1."""
        return self.cu_makeup.plus(self.budget.z_min, side)

    def point(self, x: Array, y: Array) -> Point:
        """The point above (x, y) with the lowest feasible CU power."""
        z = self.budget.z_min
        if self.leak is not None:
            z = z + self.cu_makeup.at(x, y)
        z = highest_bound(z, *(pmc.at(x, y) for pmc in self.pmcs))
        return Point(x, y, z, objective_of(self.budget, self.leak, x, y, z))

    def _clipped(self, slope: Array) -> Array:
        if self.slope_range is None:
            return slope
        return smallest(largest(slope, self.slope_range[0]), self.slope_range[1])

    def _ray(self, candidate: Candidate) -> tuple[Array, Array]:
        """A candidate's slope, clipped so that it is feasible, and the reach at that slope."""
        slope = self.peak_slope(candidate) if isinstance(candidate, Piece) else candidate
        slope = self._clipped(slope)
        tops = (face.at(1.0, slope) for face in self.top_faces)
        return slope, highest_bound(largest(slope, 1.0), *tops)

    def point_at(self, candidate: Candidate) -> Point:
        """A candidate's point on the outer boundary."""
        slope, reach = self._ray(candidate)
        return self.point(fusible_divide(1.0, reach), fusible_divide(slope, reach))

    @traced_once()
    def objective_at(self, candidate: Candidate) -> Array:
        """A candidate's objective. It saves a division, since y need not be exactly 1 on S2."""
        slope, reach = self._ray(candidate)
        x = fusible_divide(1.0, reach)
        return self.point(x, slope * x).objective

    def best_point(self, candidates: Collection[Candidate]) -> Point:
        """The point of the best candidate."""
        slope, objective = best_slope(candidates, self.objective_at, self.peak_slope)
        return self.point_at(slope)._replace(objective=objective)

    def meets_minimum_rates(self, point: Point) -> Array | bool:
        """Whether a point gives both directions their minimum rates."""
        return self.budget.is_met_by(*sinrs_at(self.budget, self.leak, *point[:3]))

    def with_minimum_rates(self) -> "Region":
        """The region less the slopes at which a direction falls short of its minimum rate.

        If none is left, every candidate is clipped to a point that fails `meets_minimum_rates`.
        """
        if self.budget.sinr_min_d1 is None:
            return self
        pieces = [Piece(top, top) for top in self.top_faces]
        for side in (SIDE_1, SIDE_2):
            bounds = (self.cu_bound(side), *(() if self.leak is None else self.pmcs))
            pieces += [Piece(side, bound) for bound in bounds]
        m2, m1 = zip(*map(self._sinrs_along, pieces), strict=True)
        lowest, highest = slopes_for_minimum_rates(self.budget, m2, m1)
        return self._replace(slope_range=(self._clipped(lowest), self._clipped(highest)))

    def one_way_point(self) -> Point:
        """The point of the outer boundary at which d2 is silent."""
        x = fusible_divide(1.0, largest(1.0, *(face.per_x for face in self.top_faces)))
        z = self.budget.z_min + self.cu_makeup.per_x * x
        z = largest(z, *(pmc.per_x * x for pmc in self.pmcs))
        silent = jnp.zeros_like(x)
        _, noise = interference_plus_noise(self.budget, self.leak, x, silent, z)
        return Point(x, silent, z, fusible_divide(self.budget.d1_at_d2 * x, noise))

    def end_of_side_1(self) -> Array:
        """The slope at which the boundary leaves S1, where x = 1: the paper's w4 or w3."""
        return smallest(1.0, *(ratio(1 - face.per_x, face.per_y) for face in self.top_faces))

    def start_of_side_2(self) -> Array:
        """The slope at which the boundary reaches S2, where y = 1: the paper's w5 or w3."""
        return largest(1.0, *(ratio(face.per_x, 1 - face.per_y) for face in self.top_faces))

    def _sinrs_along(self, piece: Piece) -> Sinrs:
        budget, (face, bound) = self.budget, piece
        noise1 = face._replace(per_x=face.per_x + budget.d1_at_d1)
        noise2 = face._replace(per_y=face.per_y + budget.d2_at_d2)
        if self.leak is not None:
            noise1 = noise1.plus(self.leak * budget.cu_at_d1, bound)
            noise2 = noise2.plus(self.leak * budget.cu_at_d2, bound)
        return Sinrs(
            noise1.times(ratio(1.0, budget.d2_at_d1)), noise2.times(ratio(1.0, budget.d1_at_d2))
        )

    def peak_slope(self, piece: Piece) -> Array:
        """Where the rate peaks on a piece, or 0 if it does not."""
        return self._sinrs_along(piece).peak_slope()


def best_slope(
    candidates: Collection[Array | Peak],
    objective_at: Callable[[Array | Peak], Array],
    peak_slope: Callable[[Peak], Array],
) -> tuple[Array, Array]:
    """The slope and objective of the best candidate; the first of equals.

    The winner is picked first and then worked out again, so that a gradient passes through one
    point and one root. Passing through them all takes XLA minutes to compile.
    """
    best, *others = map(objective_at, candidates)
    winner = jnp.int32(0)
    for index, other in enumerate(others, start=1):
        best, winner = select(other > best, (other, index), (best, winner))
    slope, peak, at_peak = jnp.zeros_like(best), None, jnp.bool_(False)
    for index, candidate in enumerate(candidates):
        if isinstance(candidate, tuple):
            peak = candidate if peak is None else select(winner == index, candidate, peak)
            at_peak |= winner == index
        else:
            slope = jnp.where(winner == index, candidate, slope)
    return slope if peak is None else jnp.where(at_peak, peak_slope(peak), slope), best


def slopes_for_minimum_rates(
    budget: Budget, m2: Iterable[Plane], m1: Iterable[Plane]
) -> tuple[Array, Array]:
    """The lowest and highest slope at which SINRs, given as in `Sinrs`, meet the minimum rates.

    The SINR of m2 rises with the slope, and that of m1 falls.
    """
    assert budget.sinr_min_d1 is not None
    assert budget.sinr_min_d2 is not None
    room2, room1 = ratio(1.0, budget.sinr_min_d1), ratio(1.0, budget.sinr_min_d2)
    lowest = largest(*(ratio(a, room2 - b) for a, b in m2))
    highest = smallest(*(ratio(room1 - c, d) for c, d in m1))
    return (
        jnp.where(budget.sinr_min_d1 > 0, lowest, 0.0),
        jnp.where(budget.sinr_min_d2 > 0, highest, huge(highest)),
    )


def interference_plus_noise(
    budget: Budget, leak: Array | float | None, x: Array, y: Array, z: Array
) -> tuple[Array, Array]:
    """Interference plus noise at d1 and at d2."""
    at_d1, at_d2 = 1 + budget.d1_at_d1 * x, 1 + budget.d2_at_d2 * y
    if leak is None:
        return at_d1, at_d2
    return at_d1 + leak * budget.cu_at_d1 * z, at_d2 + leak * budget.cu_at_d2 * z


def sinrs_at(
    budget: Budget, leak: Array | float | None, x: Array, y: Array, z: Array
) -> tuple[Array, Array]:
    """The SINR at d1, and that at d2."""
    noise1, noise2 = interference_plus_noise(budget, leak, x, y, z)
    return fusible_divide(budget.d2_at_d1 * y, noise1), fusible_divide(budget.d1_at_d2 * x, noise2)


def objective_of(budget: Budget, leak: Array | float | None, x: Array, y: Array, z: Array) -> Array:
    """(1 + SINR at d1)(1 + SINR at d2) - 1, with one division."""
    noise1, noise2 = interference_plus_noise(budget, leak, x, y, z)
    signal1, signal2 = budget.d2_at_d1 * y, budget.d1_at_d2 * x
    return fusible_divide(signal1 * (noise2 + signal2) + signal2 * noise1, noise1 * noise2)


@traced_once()
def quadratic_root(a: Array, b: Array, c: Array, d: Array) -> Array:
    """The r > 0 at which (1 + r / (a + b r)) (1 + 1 / (c + d r)) peaks, or 0 if there is none.

    With q = a d and r = t sqrt(a / d), the derivative has the sign of

        (q - b (b + 1)) t^2 + 2 sqrt(q) (c - b) t + (c (c + 1) - q).

    It falls through zero at a positive t only if the first coefficient is negative and the last
    positive. A quarter of its discriminant is (b (c + 1) - q) (c (b + 1) - q).
    """
    limit = huge(a)
    # The caps bite only where a SINR is too small to add to the rate, and any slope is feasible.
    a, d = smallest(a, limit), smallest(d, limit)
    b, c = smallest(b, limit**0.5), smallest(c, limit**0.5)
    q = a * d
    falling, rising = b * (b + 1) - q, c * (c + 1) - q
    exists = (falling > 0) & (rising > 0)
    q = jnp.where(exists, q, 0.0)
    root_q = fusible_sqrt(q + limit**-2)
    linear = root_q * (c - b)
    spread = fusible_sqrt(largest((b * (c + 1) - q) * (c * (b + 1) - q), limit**-2)) + jnp.abs(
        linear
    )
    # Of the two forms of the root, take the one that adds like signs.
    t = ratio(jnp.where(linear > 0, spread, rising), jnp.where(linear > 0, falling, spread))
    return jnp.where(exists, ratio(a * t, root_q), 0.0)


def crossing(first: Plane, second: Plane) -> Array:
    """The slope at which two planes meet, or an end of the slope's range if they do not."""
    rise, run = second.per_x - first.per_x, first.per_y - second.per_y
    return ratio(jnp.where(run < 0, -rise, rise), jnp.abs(run))


def argmax(points: Iterable[Point]) -> Point:
    """The point of highest objective; the first of equals."""
    return reduce(lambda best, new: select(new.objective > best.objective, new, best), points)
