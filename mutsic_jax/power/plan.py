"""A scheme's decision in normalised units, and the way back to watts and bit/s."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import Point, interference_plus_noise
from mutsic_jax.power.numerics import at_most_one, lowest_bound, rounding, select
from mutsic_jax.problem.allocation import Allocation, Choice, Mode, choice_of
from mutsic_jax.problem.choices import Fallback, LinkRules
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.fusion import fusible_divide
from mutsic_jax.xla.vector_math import vectorised_log1p


class Plan(NamedTuple):
    """The powers and mode that a scheme chooses for a link.

    Attributes:
        nats: The D2D sum rate in nat/s/Hz, for comparing and for rate tables.
        x, y: The powers of d1 and d2.
        z1, z2: The CU's power in each slot.
        mode: A `Mode` value.
        full_duplex: Whether d1 and d2 transmit at once.
        takes_turns: Whether each has half the time. A one-way pair does neither.
        feasible: False if the scheme cannot run the link, which then gets zeros and no match.
        decodable: Under decodable SIC, who cancels what. A message's rate is then one that every
            receiver which cancels it can decode.
        cu_nats: The CU's rate in nat/s/Hz, under an objective that counts it. The CU then codes at
            the highest rate that the powers allow, and otherwise at its minimum rate.
    """

    nats: Array
    x: Array
    y: Array
    z1: Array
    z2: Array
    mode: Array
    full_duplex: Array
    takes_turns: Array
    feasible: Array | bool = True
    decodable: Choice | None = None
    cu_nats: Array | None = None

    @property
    def cancels(self) -> Choice:
        """Who cancels what."""
        return choice_of(self.mode) if self.decodable is None else self.decodable

    def only_if(self, possible: Array | bool) -> "Plan":
        """The plan, infeasible and with no rate where it is not possible."""
        if possible is True:
            return self
        return self._replace(nats=jnp.where(possible, self.nats, 0.0), feasible=possible)


class Slot(NamedTuple):
    """A time slot in which d1 alone sends.

    Attributes:
        point: Its objective is the SINR of d1's message.
        cancels: Whether it uses the paper's SIC, or who cancels what under decodable SIC.
    """

    point: Point
    cancels: Array | bool | Choice = False


def _mode_fields(mode: Array | int | Choice) -> dict[str, Any]:
    if isinstance(mode, Choice):
        return {"mode": jnp.int32(mode.mode), "decodable": mode}
    return {"mode": jnp.int32(mode)}


def full_duplex_plan(point: Point, mode: Array | int | Choice) -> Plan:
    """The plan in which both devices send all the time."""
    return Plan(
        vectorised_log1p(point.objective),
        *(point.x, point.y, point.z, point.z),
        full_duplex=jnp.bool_(True),
        takes_turns=jnp.bool_(False),
        **_mode_fields(mode),
    )


def _slots_mode(first: Slot, second: Slot) -> Array | Choice:
    one, two = first.cancels, second.cancels
    if isinstance(one, Choice) or isinstance(two, Choice):
        assert isinstance(one, Choice)
        assert isinstance(two, Choice)
        return Choice(two.d2, one.d2, one.m1, two.m1, m2_first=two.m1 & ~one.m1)
    return jnp.where(
        one,
        jnp.where(two, Mode.SIC_BOTH_SLOTS.value, Mode.SIC_SLOT1.value),
        jnp.where(two, Mode.SIC_SLOT2.value, Mode.NO_SIC.value),
    )


def in_turn(first: Slot, second: Slot) -> Plan:
    """The half-duplex plan of two slots. The second is d2's, solved with the devices swapped."""
    one, two = first.point, second.point
    return Plan(
        vectorised_log1p(one.objective + two.objective + one.objective * two.objective) / 2,
        *(one.x, two.x, one.z, two.z),
        full_duplex=jnp.bool_(False),
        takes_turns=jnp.bool_(True),
        **_mode_fields(_slots_mode(first, second)),
    )


def all_the_time(slot: Slot) -> Plan:
    """The one-way plan, in which d1 alone sends."""
    point, cancels = slot
    if not isinstance(cancels, Choice):
        cancels = jnp.where(cancels, Mode.SIC_SLOT1.value, Mode.NO_SIC.value)
    return full_duplex_plan(point, cancels)._replace(full_duplex=jnp.bool_(False))


Planner = Callable[[Budget, LinkRules], Plan]
SlotSolver = Callable[[Budget, LinkRules], Slot]


def half_duplex_plan(solve: SlotSolver, budget: Budget, rules: LinkRules) -> Plan:
    """The optimum of both slots."""
    one, two = budget.in_slot(), budget.swapped().in_slot()
    first, second = solve(one, rules), solve(two, rules)
    met = one.is_met_by(0.0, first.point.objective) & two.is_met_by(0.0, second.point.objective)
    return in_turn(first, second).only_if(met)


def one_way_plan(solve: SlotSolver, budget: Budget, rules: LinkRules) -> Plan:
    """The optimum of a slot that lasts all the time."""
    slot = solve(budget, rules)
    return all_the_time(slot).only_if(budget.is_met_by(0.0, slot.point.objective))


def takes_sic(possible: Array, with_sic: Array, without: Array, fallback: Fallback) -> Array:
    """The fall-back rule: SIC wherever it is possible, or under `best` where it adds rate."""
    if fallback == "best":
        return possible & (with_sic > without * (1 + rounding(without)))
    return possible


def _sinrs_while_d1_sends(
    budget: Budget, plan: Plan, cancels: Choice, x: Array, y: Array, z: Array
) -> tuple[Array, Array]:
    """The SINRs that set the rates of d1's message and of the CU's."""
    m1, m2, cu = budget.d1_at_bs * x, budget.d2_at_bs * y, budget.cu_at_bs * z
    _, noise = interference_plus_noise(budget, budget.left_of(cancels.d2), x, y, z)
    own = budget.d1_at_d2 * x / noise
    at_bs = 1 + budget.left_of(cancels.m1) * m1 + budget.left_of(cancels.m2) * m2
    of_cu = fusible_divide(cu, at_bs)
    if plan.decodable is None:
        return own, of_cu

    def held_to(sinr: Array, cancelled: Array, signal: Array, noise: Array) -> Array:
        return lowest_bound(sinr, jnp.where(cancelled, signal / (budget.margin * noise), sinr))

    own = held_to(own, cancels.m1, m1, 1 + cu + budget.left_of(cancels.m2_first) * m2)
    at_d2 = 1 + budget.d1_at_d2 * x + budget.d2_at_d2 * y
    return own, held_to(of_cu, cancels.d2, budget.cu_at_d2 * z, at_d2)


class PlanSinrs(NamedTuple):
    """The SINRs that set a plan's rates: at d1, at d2, and the CU's while each device sends."""

    at_d1: Array
    at_d2: Array
    cu_slot1: Array
    cu_slot2: Array

    @property
    def cu_nats(self) -> Array:
        """The CU's mean rate in nat/s/Hz."""
        one, two = self.cu_slot1, self.cu_slot2
        return vectorised_log1p(one + two + one * two) / 2


def sinrs_of(budget: Budget, plan: Plan) -> PlanSinrs:
    """The SINRs that a plan's powers give, feasible or not."""
    x, y, z1, z2, turns = plan.x, plan.y, plan.z1, plan.z2, plan.takes_turns
    m1, cu1 = _sinrs_while_d1_sends(budget, plan, plan.cancels, x, jnp.where(turns, 0.0, y), z1)
    m2, cu2 = _sinrs_while_d1_sends(
        budget.swapped(), plan, plan.cancels.swapped(), y, jnp.where(turns, 0.0, x), z2
    )
    if plan.decodable is not None:  # sending at once, both devices may have to decode the CU
        cu1, cu2 = (jnp.where(turns, own, lowest_bound(cu1, cu2)) for own in (cu1, cu2))
    return PlanSinrs(m2, m1, cu1, cu2)


def rated(link: Link, budget: Budget, plan: Plan) -> Allocation[Array]:
    """The plan's powers in watts, and the rates that they give, feasible or not."""
    x, y, z1, z2, turns = plan.x, plan.y, plan.z1, plan.z2, plan.takes_turns
    m2, m1, cu1, cu2 = sinrs_of(budget, plan)
    bps_per_nat = link.bandwidth / math.log(2)
    airtime_bps_per_nat = jnp.where(turns, bps_per_nat / 2, bps_per_nat)
    rate_d1, rate_d2 = airtime_bps_per_nat * jnp.log1p(m2), airtime_bps_per_nat * jnp.log1p(m1)
    return Allocation(
        rate=rate_d1 + rate_d2,
        rate_d1=rate_d1,
        rate_d2=rate_d2,
        cu_rate=bps_per_nat * (jnp.log1p(cu1) + jnp.log1p(cu2)) / 2,
        p1=x * link.p1_max,
        p2=y * link.p2_max,
        pu_slot1=z1 * link.pu_max,
        pu_slot2=z2 * link.pu_max,
        mode=plan.mode,
        full_duplex=plan.full_duplex,
    )


def to_allocation(link: Link, budget: Budget, plan: Plan) -> Allocation[Array]:
    """The plan's powers in watts and rates in bit/s, or zeros if it is infeasible."""
    allocation = rated(
        link, budget, plan._replace(z1=at_most_one(plan.z1), z2=at_most_one(plan.z2))
    )
    idle = Allocation(*(jnp.zeros((), field.dtype) for field in allocation))
    return select(jnp.asarray(plan.feasible), allocation, idle)
