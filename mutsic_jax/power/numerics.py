"""Arithmetic that stays finite, in value and in gradient, whichever branch is taken."""

from functools import partial, reduce

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from mutsic_jax.xla.fusion import Tree, computed_once, fusible_divide
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import largest, smallest

FLOAT64_ROUNDING = 1e-13


def huge(like: ArrayLike) -> float:
    """The stand-in for infinity. Its square, and that square's gradient in float64, are finite."""
    return 1e30 if jnp.result_type(like) == jnp.float64 else 1e17


def rounding(like: ArrayLike) -> float:
    """The relative gap below which two ratios of gains count as equal.

    It covers the rounding of a conversion from decibels, so that a strict test on gains that tie
    in dB does not pass or fail by luck.
    """
    return FLOAT64_ROUNDING if jnp.result_type(like) == jnp.float64 else 2e-6


@traced_once()
def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Array:
    """A quotient held in [0, huge].

    It is 0 unless the numerator is positive, and otherwise huge unless the denominator is.
    """
    limit = huge(numerator + denominator)
    numerator = largest(0.0, numerator)
    return fusible_divide(numerator, largest(denominator, numerator * (1 / limit) + limit**-2))


def constraint_ratio(need: Array, have: Array) -> Array:
    """need / have, with a finite gradient where `have` is zero. NaN passes through."""
    nothing = have == 0
    quotient = fusible_divide(need, jnp.where(nothing, 1.0, have))
    return jnp.where(nothing & (need > 0), huge(need), quotient)


# At a corner of the region two bounds are equal by construction, and only rounding says which is
# higher. Either gives the right derivative, but XLA may evaluate the comparison in several loops
# with different rounding, and a gradient that mixes the outcomes is wrong. The functions below
# are for such places.
@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _either_bound(higher: bool, first: Array, second: Array) -> Array:
    return (largest if higher else smallest)(first, second)


@_either_bound.defjvp
def _either_bound_jvp(
    higher: bool, bounds: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    # XLA computes a division, or what it is told to store, only once.
    first_is_higher = computed_once(ratio(*bounds) > 1)
    tangent = jnp.where(first_is_higher, *(tangents if higher else tangents[::-1]))
    return _either_bound(higher, *bounds), tangent


def highest_bound(*bounds: Array) -> Array:
    """The maximum of values that are not negative and may tie."""
    return reduce(partial(_either_bound, True), bounds)


def lowest_bound(*bounds: Array) -> Array:
    """The minimum of values that are not negative and may tie."""
    return reduce(partial(_either_bound, False), bounds)


@jax.custom_jvp
def at_most_one(value: Array) -> Array:
    """Trims the rounding off a value that cannot pass 1, and leaves its derivative alone."""
    return smallest(value, 1.0)


at_most_one.defjvp(lambda values, tangents: (at_most_one(values[0]), tangents[0]))


def select(condition: Array, if_true: Tree, if_false: Tree) -> Tree:
    """`jnp.where` over every field of two like structures."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)
