"""Where the terminals stand. The BS is at the origin, and lengths are in metres."""

import math
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike
from numpy.typing import NDArray

from mutsic_jax.channel.random import Stream, polar

_SIN_60 = math.sqrt(3) / 2


class Position(NamedTuple):
    """Points on the ground, east and north of the BS."""

    x_m: Annotated[Array | NDArray[Any], "#D #K N"]
    y_m: Annotated[Array | NDArray[Any], "#D #K N"]


class Layout(NamedTuple):
    """The devices, shape [D, 1, N], and the CUs, shape [1, K, N]."""

    d1: Position
    d2: Position
    cu: Position


def scatter(stream: Stream, shape: str, radius_m: Array, dtype: DTypeLike) -> Position:
    """Points uniform over a circle, or over a hexagon with two corners on the x axis."""
    u, v = stream.uniforms(dtype)
    radius_m = radius_m.astype(dtype)
    if shape == "circle":
        return Position(*polar(radius_m * jnp.sqrt(u), v))
    # A hexagon is three rhombi, each spanned by two of the corners at 0, 120 and 240 degrees.
    rhombus = jnp.floor(3 * u)
    u = 3 * u - rhombus
    along_0 = jnp.where(rhombus == 0, u, jnp.where(rhombus == 2, v, 0.0))
    along_120 = jnp.where(rhombus == 1, u, jnp.where(rhombus == 0, v, 0.0))
    along_240 = jnp.where(rhombus == 2, u, jnp.where(rhombus == 1, v, 0.0))
    x = along_0 - (along_120 + along_240) / 2
    return Position(radius_m * x, radius_m * _SIN_60 * (along_120 - along_240))


def contains(shape: str, radius_m: Array, point: Position) -> Array:
    """Whether a point is in the cell."""
    x, y = jnp.abs(point.x_m), jnp.abs(point.y_m)
    if shape == "circle":
        return x * x + y * y <= radius_m * radius_m
    return (y <= _SIN_60 * radius_m) & (x + y * (0.5 / _SIN_60) <= radius_m)


def place_partners(
    stream: Stream, first: Position, rule: str, d_max_m: Array, shape: str, radius_m: Array
) -> Position:
    """Each pair's second device, at a uniform angle, drawn again until it is in the cell."""
    # Nothing past the cell's diameter is ever accepted, so this cap changes only the time taken.
    reach_m = jnp.minimum(d_max_m, 2 * radius_m)

    def propose(attempt: Stream, dtype: DTypeLike) -> Position:
        u, turn = attempt.uniforms(dtype)
        share = {"uniform_distance": u, "uniform_area": jnp.sqrt(u), "fixed_distance": u**0}[rule]
        dx_m, dy_m = polar(reach_m.astype(dtype) * share, turn)
        return Position(first.x_m.astype(dtype) + dx_m, first.y_m.astype(dtype) + dy_m)

    def accepts(attempt: Stream) -> Array:
        # Float32 is enough to say which side of an edge a point is on, and twice as fast.
        return contains(shape, radius_m.astype(jnp.float32), propose(attempt, jnp.float32))

    return propose(stream.first_accepted(accepts), first.x_m.dtype)
