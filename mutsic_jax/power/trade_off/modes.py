"""A link in one SIC mode: its three SINRs, its PMCs, and the best that the CU can get there.

At given SINR targets every constraint is linear in the powers. The devices' minimum rates, PMC1 and
PMC3 each ask a device for more power as the others send more. So at each CU power there is one
lowest pair of device powers, and that pair is also the best for the CU and for PMC2 and PMC4.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.argmax import best_row
from mutsic_jax.power.budget import Budget
from mutsic_jax.power.decoding import (
    Interference,
    LowerBound,
    allowed_choices,
    decoding,
    flush_to_zero,
)
from mutsic_jax.power.geometry import Plane, Point
from mutsic_jax.power.numerics import ratio, rounding, select
from mutsic_jax.power.pmc import all_pass, pmc2_plane, pmc4_plane
from mutsic_jax.problem.allocation import Choice, Mode
from mutsic_jax.problem.choices import Cancellers, Sic
from mutsic_jax.problem.objective import Objective
from mutsic_jax.xla.fusion import computed_once, fusible_divide
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import largest, smallest, vectorised_log1p

INFEASIBLE = -1.0  # a score below every true one


class Need(NamedTuple):
    """A lower bound on one device's power: `base + other * (the other device's) + cu * z`."""

    base: Array | float
    other: Array | float
    cu: Array | float

    def highest_z(self, own: Array, other: Array) -> Array:
        """The highest CU power at which these device powers meet the bound."""
        return ratio(own - self.base - self.other * other, self.cu)


class Operation(NamedTuple):
    """Powers and a SIC mode, as a candidate for the optimum.

    Attributes:
        point: The powers, with the objective that ranks the pair's sum rates.
        cancels: The mode, as a `Slot` or `full_duplex_plan` takes it.
        score: Ranks the candidates, and is `INFEASIBLE` if a constraint fails.
    """

    point: Point
    cu_sinr: Array
    cancels: Any
    score: Array

    def value(self, objective: Objective, budget: Budget) -> Array:
        """Its value under an objective, in nat/s/Hz."""
        d2d_nats, cu_nats = map(vectorised_log1p, (self.point.objective, self.cu_sinr))
        return objective.value(d2d_nats, cu_nats, budget.cu_weight)


class ModeLink(NamedTuple):
    """A link while the receivers cancel in one way.

    Attributes:
        m1, m2: The interference to each message at every receiver that sets its rate.
        cu: At each receiver that sets the CU's rate, the power z that gives it an SINR of 1.
        pmcs_on_x, pmcs_on_y: PMC1 and PMC3, under the paper's SIC.
        pmcs_on_z: PL2 and PL4, under the paper's SIC.
    """

    budget: Budget
    cancels: Array | int | Choice
    m1: tuple[Interference, ...]
    m2: tuple[Interference, ...]
    cu: tuple[LowerBound, ...]
    pmcs_on_x: tuple[Need, ...] = ()
    pmcs_on_y: tuple[Need, ...] = ()
    pmcs_on_z: tuple[Plane, ...] = ()

    def at(self, x: Array, y: Array, z: Array) -> Operation:
        """These powers with their SINRs, scored by the CU's. No constraint is tested."""
        at_d1 = fusible_divide(y, largest(*(heard.at(x, z) for heard in self.m2)))
        at_d2 = fusible_divide(x, largest(*(heard.at(y, z) for heard in self.m1)))
        cu_sinr = fusible_divide(z, largest(*(bound.at(x, y) for bound in self.cu)))
        point = Point(x, y, z, flush_to_zero(at_d1 + at_d2 + at_d1 * at_d2))
        return Operation(point, cu_sinr, self.cancels, cu_sinr)

    def needs(self) -> tuple[list[Need], list[Need]]:
        """The lower bounds on x and on y, from the PMCs and the pair's minimum rates."""

        def of_rate(sinr_min: Array | None, receivers: Sequence[Interference]) -> list[Need]:
            if sinr_min is None:
                return []
            # Anything past 1 is impossible, and the cap keeps products finite.
            bases = (smallest(sinr_min * heard.scale, 2.0) for heard in receivers)
            return [Need(b, b * h.other, b * h.cu) for b, h in zip(bases, receivers, strict=True)]

        return (
            [*self.pmcs_on_x, *of_rate(self.budget.sinr_min_d2, self.m1)],
            [*self.pmcs_on_y, *of_rate(self.budget.sinr_min_d1, self.m2)],
        )

    def pmcs_can_hold(self) -> Array | bool:
        """Whether any powers meet all the PMCs strictly."""
        if not self.pmcs_on_z:
            return True
        lowest = _lowest_powers(self.pmcs_on_x, self.pmcs_on_y)
        x, y = (largest(*(line.per_y for line in lines)) for lines in lowest)
        return all_pass(plane.at(x, y) for plane in self.pmcs_on_z)


class Solver(NamedTuple):
    """Solves a link in one mode. All its work is to find one number, which is then stored.

    Attributes:
        find: Gives that number, or `INFEASIBLE`.
        operation: Gives the operation at that number.
    """

    find: Callable[[ModeLink], Array]
    operation: Callable[[ModeLink, Array], Operation]


@traced_once()
def _at_lowest_powers(link: ModeLink, z: Array) -> Operation:
    """The lowest device powers that a CU power allows, scored by the CU's SINR."""
    lowest, is_feasible, z = _lowest_powers(*link.needs()), z >= 0, largest(z, 0.0)
    x, y = (smallest(1.0, largest(*(line.at(1.0, z) for line in own))) for own in lowest)
    operation = link.at(x, y, z)
    return operation._replace(score=jnp.where(is_feasible, operation.cu_sinr, INFEASIBLE))


@traced_once()
def _highest_z(link: ModeLink) -> Array:
    """The highest CU power whose lowest device powers are within their limits."""
    lines = [line for own in _lowest_powers(*link.needs()) for line in own]
    z = smallest(1.0, *(ratio(1 - line.per_x, line.per_y) for line in lines))
    (x, y, *_), cu_sinr, *_ = _at_lowest_powers(link, z)
    feasible = largest(*(line.per_x for line in lines)) <= 1
    feasible &= cu_sinr * (1 + rounding(z)) >= link.budget.cu_target
    if link.pmcs_on_z:
        feasible &= (z > 0) & all_pass(ratio(plane.at(x, y), z) for plane in link.pmcs_on_z)
    return jnp.where(feasible, z, INFEASIBLE)


# The CU's SINR grows with z even as the devices keep up, so the highest z is the best for it.
BEST_FOR_CU = Solver(_highest_z, _at_lowest_powers)


def _lowest_powers(on_x: Sequence[Need], on_y: Sequence[Need]) -> tuple[list[Plane], list[Plane]]:
    """The lowest x and y that meet all their bounds. Each is the highest of some lines in (1, z).

    A line is where one bound on x and one on y both hold with equality. It is huge if none is.
    """

    def line(own: Need, other: Need) -> Plane:
        rest = 1 - own.other * other.other
        return Plane(
            ratio(own.base + own.other * other.base, rest),
            ratio(own.cu + own.other * other.cu, rest),
        )

    both = list(product(*(needs or [Need(0.0, 0.0, 0.0)] for needs in (on_x, on_y))))
    return [line(*needs) for needs in both], [line(*needs[::-1]) for needs in both]


class Modes(NamedTuple):
    """The SIC modes that one model of the receivers offers, each as who cancels what.

    Attributes:
        sic: With `paper` these are its SIC modes alone. `decodable` includes cancelling nothing.
        d1_alone: Whether d2 is silent, as in a half-duplex slot.
    """

    sic: Sic
    choices: tuple[Choice, ...]
    d1_alone: bool

    @property
    def are_many(self) -> bool:
        """Whether they are too many to compile each, and so go through a scan."""
        return len(self.choices) > 4

    def link(self, budget: Budget, choice: Choice) -> ModeLink:
        """The link in one of the modes."""
        # Who must decode what it cancels. A receiver that is known not to cancel is left out.
        d1, d2, m1, m2, _ = (self.sic == "decodable" and own is not False for own in choice)
        left = budget.left_of(choice.m1), budget.left_of(choice.m2)
        at_bs = Plane(left[0] * budget.d1_at_bs, left[1] * budget.d2_at_bs)
        cu = [_unit_z(1.0, budget.cu_at_bs, at_bs)]
        if d2:
            at_d2 = Plane(budget.d1_at_d2, budget.d2_at_d2)
            cu.append(_unit_z(choice.d2 * budget.margin, budget.cu_at_d2, at_d2))
        if d1:
            at_d1 = Plane(budget.d1_at_d1, budget.d2_at_d1)
            cu.append(_unit_z(choice.d1 * budget.margin, budget.cu_at_d1, at_d1))
        heard = decoding(budget, choice, at_bs=2 if m2 else int(m1))
        link = ModeLink(budget, choice, heard.m1, heard.m2, tuple(cu))
        if self.sic == "decodable":
            return link
        if self.sic == "none":
            return link._replace(cancels=False if self.d1_alone else Mode.NO_SIC.value)
        return _under_pmcs(link, choice.m2_first, self.d1_alone)

    def score(self, solver: Solver, budget: Budget, choice: Choice) -> Array:
        """The score of one mode's solution."""
        link = self.link(budget, choice)
        return solver.operation(link, solver.find(link)).score

    def best(self, solver: Solver, budget: Budget) -> Operation:
        """The best of the modes' solutions."""
        choices = self.choices
        if self.are_many:
            choices = (best_row(budget, [(partial(self.score, solver), choices)])[0],)
        links = (self.link(budget, choice) for choice in choices)
        return best_of(*(solver.operation(own, computed_once(solver.find(own))) for own in links))


def _unit_z(margin: Array | float, gain: Array, interference: Plane) -> LowerBound:
    base = ratio(margin, gain)
    return LowerBound(base, interference.times(base))


def _under_pmcs(link: ModeLink, m2_first: bool, d1_alone: bool) -> ModeLink:
    """Adds the paper's conditions for one decoding order at the BS."""
    budget = link.budget

    def stronger(own: Array, other: Array, share: Array | float) -> tuple[Need]:
        scale = ratio(budget.margin, own)
        return (Need(0.0, scale * share * other, scale * budget.cu_at_bs),)

    left = budget.left_of(True)
    on_x = stronger(budget.d1_at_bs, budget.d2_at_bs, left if m2_first else 1.0)
    if d1_alone:
        return link._replace(cancels=True, pmcs_on_x=on_x, pmcs_on_z=(pmc4_plane(budget),))
    return link._replace(
        cancels=(Mode.SIC_M2_FIRST if m2_first else Mode.SIC_M1_FIRST).value,
        pmcs_on_x=on_x,
        pmcs_on_y=stronger(budget.d2_at_bs, budget.d1_at_bs, 1.0 if m2_first else left),
        pmcs_on_z=(pmc2_plane(budget), pmc4_plane(budget)),
    )


def modes_of(sic: Sic, cancellers: Cancellers, *, d1_alone: bool) -> list[Modes]:
    """Every mode that receivers of one model may use. Cancelling nothing comes first."""
    if sic == "decodable":
        return [Modes(sic, tuple(allowed_choices(cancellers, d1_alone=d1_alone)), d1_alone)]
    nothing, *mutual = allowed_choices("mutual", d1_alone=d1_alone)
    modes = [Modes("none", (nothing,), d1_alone), Modes("paper", tuple(mutual), d1_alone)]
    return modes[: 2 if sic == "paper" else 1]


def best_of(*operations: Operation) -> Operation:
    """The operation of highest score. Of those that are equal but for rounding, the first."""

    def better(best: Operation, other: Operation) -> Operation:
        return select(
            other.score > best.score + jnp.abs(best.score) * rounding(best.score), other, best
        )

    return reduce(better, operations)
