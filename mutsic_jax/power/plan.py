"""A scheme's decision in normalised units, and the way back to watts and bit/s."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import Point, disturbances
from mutsic_jax.power.numerics import at_most_one, rounding, select
from mutsic_jax.problem.allocation import Allocation, Mode
from mutsic_jax.problem.choices import Fallback
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.vector_math import vectorised_log1p


class Plan(NamedTuple):
    """What to transmit.

    Attributes:
        nats: The D2D rate in nat/s/Hz, for comparing and for rate tables.
        x, y: The powers of d1 and d2.
        z1, z2: The CU's power in each slot.
        mode: A `Mode` value.
        full_duplex: Whether d1 and d2 transmit at once.
        feasible: False if the scheme cannot run the link, which then gets zeros and no match.
    """

    nats: Array
    x: Array
    y: Array
    z1: Array
    z2: Array
    mode: Array
    full_duplex: Array
    feasible: Array | bool = True

    @property
    def sic_in_slot1(self) -> Array:
        """Whether SIC is used while d1 sends."""
        return (self.mode > Mode.NO_SIC.value) & (self.mode != Mode.SIC_SLOT2.value)

    @property
    def sic_in_slot2(self) -> Array:
        """Whether SIC is used while d2 sends."""
        return (self.mode > Mode.NO_SIC.value) & (self.mode != Mode.SIC_SLOT1.value)


def full_duplex_plan(point: Point, mode: Array | int) -> Plan:
    """Both devices send all the time."""
    nats = vectorised_log1p(point.merit)
    return Plan(nats, point.x, point.y, point.z, point.z, jnp.int32(mode), jnp.bool_(True))


def half_duplex_plan(slot1: Point, slot2: Point, mode: Array | int) -> Plan:
    """Each device sends half the time. Each slot's point has its sender's power in `x`."""
    nats = vectorised_log1p(slot1.merit + slot2.merit + slot1.merit * slot2.merit) / 2
    return Plan(nats, slot1.x, slot2.x, slot1.z, slot2.z, jnp.int32(mode), jnp.bool_(False))


def slots_mode(sic1: Array, sic2: Array) -> Array:
    """The half-duplex mode, from whether each slot uses SIC."""
    return jnp.where(
        sic1,
        jnp.where(sic2, Mode.SIC_BOTH_SLOTS.value, Mode.SIC_SLOT1.value),
        jnp.where(sic2, Mode.SIC_SLOT2.value, Mode.NO_SIC.value),
    )


def takes_sic(possible: Array, with_sic: Array, without: Array, fallback: Fallback) -> Array:
    """The fall-back rule: SIC wherever it is possible, or under `best` only where it pays."""
    if fallback == "best":
        return possible & (with_sic > without * (1 + rounding(without)))
    return possible


def rated(link: Link, budget: Budget, plan: Plan) -> Allocation:
    """The plan's powers in watts, and the rates that they give, feasible or not."""
    mode, both = plan.mode, plan.full_duplex
    residual = 0.0 if budget.residual is None else budget.residual
    leak1 = jnp.where(plan.sic_in_slot1, residual, 1.0)
    leak2 = jnp.where(plan.sic_in_slot2, residual, 1.0)
    x, y, z1, z2 = plan.x, plan.y, plan.z1, plan.z2
    y_in_slot1, x_in_slot2 = jnp.where(both, y, 0.0), jnp.where(both, x, 0.0)

    def cu_nats(leak: Array, x: Array, y: Array, z: Array) -> Array:
        interference = leak * (budget.d1_at_bs * x + budget.d2_at_bs * y)
        return jnp.log1p(budget.cu_at_bs * z / (1 + interference))

    noise1, _ = disturbances(budget, leak2, x_in_slot2, y, z2)
    _, noise2 = disturbances(budget, leak1, x, y_in_slot1, z1)
    bps_per_nat = link.bandwidth / math.log(2)
    airtime_bps_per_nat = jnp.where(both, bps_per_nat, bps_per_nat / 2)
    rate_d1 = airtime_bps_per_nat * jnp.log1p(budget.d2_at_d1 * y / noise1)
    rate_d2 = airtime_bps_per_nat * jnp.log1p(budget.d1_at_d2 * x / noise2)
    cu_nats_sum = cu_nats(leak1, x, y_in_slot1, z1) + cu_nats(leak2, x_in_slot2, y, z2)
    return Allocation(
        rate=rate_d1 + rate_d2,
        rate_d1=rate_d1,
        rate_d2=rate_d2,
        cu_rate=bps_per_nat * cu_nats_sum / 2,
        p1=x * link.p1_max,
        p2=y * link.p2_max,
        pu_slot1=z1 * link.pu_max,
        pu_slot2=z2 * link.pu_max,
        mode=mode,
        full_duplex=both,
    )


def to_allocation(link: Link, budget: Budget, plan: Plan) -> Allocation:
    """What the plan comes to: zeros if it is not feasible."""
    allocation = rated(
        link, budget, plan._replace(z1=at_most_one(plan.z1), z2=at_most_one(plan.z2))
    )
    idle = Allocation(*(jnp.zeros((), field.dtype) for field in allocation))
    return select(jnp.asarray(plan.feasible), allocation, idle)
