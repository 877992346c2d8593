"""A link under one choice of who cancels what, where a receiver cancels only what it can decode.

The CU must reach every receiver that decodes it, so its power has up to three floors. A D2D message
has the lowest SINR among the receivers that decode it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import IMPOSSIBLE, Piece, Plane, Point
from mutsic_jax.power.numerics import highest_bound, huge, ratio
from mutsic_jax.problem.allocation import CHOICES, Choice
from mutsic_jax.problem.choices import Cancellers
from mutsic_jax.xla.fusion import fusible_divide
from mutsic_jax.xla.vector_math import largest, smallest


def allowed_choices(cancellers: Cancellers, *, d1_alone: bool = False) -> list[Choice]:
    """The choices that may be made while both devices send, or d1 alone. No SIC comes first."""

    def allowed(choice: Choice) -> bool:
        devices, bs = [choice.d2, choice.d1], [choice.m1, choice.m2]
        if d1_alone:
            if choice.d1 or choice.m2:
                return False
            devices, bs = devices[:1], bs[:1]
        return {
            "any": True,
            "devices": not any(bs),
            "bs": not any(devices),
            "mutual": len({*devices, *bs}) == 1,
        }[cancellers]

    return list(filter(allowed, CHOICES))


class Floor(NamedTuple):
    """The bound z >= base + slant(x, y), above which one receiver decodes the CU."""

    base: Array
    slant: Plane

    @property
    def top(self) -> Plane:
        """The face on which it reaches the CU's limit."""
        spare = 1 - self.base
        return Plane(*(ratio(term, spare) for term in self.slant))

    def at(self, x: Array, y: Array) -> Array:
        """The bound's value."""
        return self.base + self.slant.at(x, y)

    def on(self, face: Plane) -> Plane:
        """The bound on the face where a plane equals 1."""
        return self.slant.plus(self.base, face)


class Burden(NamedTuple):
    """Noise and interference at one receiver, over the gain of the message that it decodes.

    Attributes:
        scale: One over that gain; zero if the receiver leaves the message alone.
        other, cu: The interference of the other device, and of the CU, at full power.
    """

    scale: Array
    other: Array
    cu: Array

    def at(self, other: Array | float, z: Array, noise: Array | float = 1.0) -> Array:
        """The sender's power over the SINR."""
        return self.scale * (noise + self.other * other + self.cu * z)

    def along(self, piece: Piece, other: Plane) -> Plane:
        """The same on a piece, where `other` is the side of the device that interferes."""
        return piece.face.plus(self.other, other).plus(self.cu, piece.floor).times(self.scale)


class Decoding(NamedTuple):
    """The legal powers of one choice, and what they earn.

    Attributes:
        floors: Of the BS, of d1 and of d2. A device that does not cancel has a floor of zero.
        m1, m2: Each message's burden at its own device and, if it may be cancelled, at the BS.
    """

    budget: Budget
    floors: tuple[Floor, Floor, Floor]
    m1: tuple[Burden, ...]
    m2: tuple[Burden, ...]

    @property
    def possible(self) -> Array:
        """Whether the devices that cancel the CU could decode it if they were silent."""
        return (self.floors[1].base < 1) & (self.floors[2].base < 1)

    def least_z(self, x: Array, y: Array) -> Array:
        """The least that the CU may send."""
        return highest_bound(*(floor.at(x, y) for floor in self.floors))

    def sinrs(
        self, x: Array | float, y: Array, z: Array, noise: Array | float = 1.0
    ) -> tuple[Array, Array]:
        """Those of the messages for d1 and for d2. Powers and noise may share any factor."""
        return (
            fusible_divide(y, largest(*(burden.at(x, z, noise) for burden in self.m2))),
            fusible_divide(x, largest(*(burden.at(y, z, noise) for burden in self.m1))),
        )

    def merit_at(self, slope: Array) -> Array:
        """The merit of the boundary point at a slope, if it gives the minimum rates."""
        reach = largest(slope, 1.0, *(floor.top.at(1.0, slope) for floor in self.floors))
        z = largest(*(floor.base * reach + floor.slant.at(1.0, slope) for floor in self.floors))
        at_d1, at_d2 = self.sinrs(1.0, slope, z, reach)
        merit = at_d1 + at_d2 + at_d1 * at_d2
        met = self.budget.is_met_by(at_d1, at_d2)
        return merit if met is True else jnp.where(met, merit, IMPOSSIBLE)

    def point_at(self, slope: Array, merit: Array) -> Point:
        """The boundary point at a slope, whose merit is known."""
        tops = (floor.top.at(1.0, slope) for floor in self.floors)
        reach = highest_bound(largest(slope, 1.0), *tops)
        # An endless slope is d2 alone, unless d2 must receive the speck that d1 would send.
        least = 0.0 if self.budget.least_at_d2 is None else self.budget.least_at_d2
        silent = (slope > huge(slope) / 2) & (least == 0)
        x, y = jnp.where(silent, 0.0, fusible_divide(1.0, reach)), fusible_divide(slope, reach)
        return Point(x, y, self.least_z(x, y), without_specks(merit))


def without_specks(merit: Array) -> Array:
    """A gain of zero leaves an SINR of up to 1 / huge, which must not count as a rate."""
    return jnp.where(jnp.abs(merit) < 4 / huge(merit), 0.0, merit)


def _floor_of_d2(budget: Budget, cancels: Array | bool) -> Floor:
    # Anything past 1 is impossible, and the cap keeps products finite.
    base = smallest(budget.margin * smallest(ratio(budget.cu_target, budget.cu_at_d2), 2.0), 2.0)
    base = jnp.where(cancels, base, 0.0)
    return Floor(base, Plane(base * budget.d1_at_d2, base * budget.d2_at_d2))


def _burdens_of_m1(budget: Budget, choice: Choice, at_bs: bool) -> tuple[Burden, ...]:
    cu_at_d2 = budget.left_of(choice.d2) * budget.cu_at_d2
    own = Burden(ratio(1.0, budget.d1_at_d2), budget.d2_at_d2, cu_at_d2)
    if not at_bs:
        return (own,)
    scale = jnp.where(choice.m1, ratio(budget.margin, budget.d1_at_bs), 0.0)
    return own, Burden(scale, budget.left_of(choice.m2_first) * budget.d2_at_bs, budget.cu_at_bs)


def decoding(budget: Budget, choice: Choice, at_bs: int = 2) -> Decoding:
    """A link under a choice.

    Args:
        budget, choice: The link, and who cancels what.
        at_bs: Saves work if it is known that the BS cancels nothing (0), or at most m1 (1).
    """
    m1, m2 = (
        budget.left_of(choice.m1) * budget.d1_at_bs,
        budget.left_of(choice.m2) * budget.d2_at_bs,
    )
    of_d1 = _floor_of_d2(budget.swapped(), choice.d1)
    floors = (
        Floor(budget.z_min, Plane(m1, m2).times(budget.z_min)),
        Floor(of_d1.base, Plane(*reversed(of_d1.slant))),
        _floor_of_d2(budget, choice.d2),
    )
    return Decoding(
        budget,
        floors,
        _burdens_of_m1(budget, choice, at_bs >= 1),
        _burdens_of_m1(budget.swapped(), choice.swapped(), at_bs >= 2),
    )
