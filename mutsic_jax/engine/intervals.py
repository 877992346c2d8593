"""Confidence intervals from sums, which can be added across chunks."""

from typing import Annotated

import numpy as np
from scipy.special import stdtrit

from mutsic_jax.problem.shapes import AnyArray

PerPoint = Annotated[AnyArray, "*points"]


def half_width(variance: PerPoint, count: PerPoint) -> PerPoint:
    """Of the 95 % Student interval of a mean, from the plain (biased) variance of its terms."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return stdtrit(count - 1, 0.975) * np.sqrt(np.maximum(variance, 0) / (count - 1))


def paired_ratio(
    top: PerPoint,
    bottom: PerPoint,
    top_squared: PerPoint,
    product: PerPoint,
    bottom_squared: PerPoint,
    count: PerPoint,
) -> tuple[PerPoint, PerPoint]:
    """The ratio of two means over the same draws, and its half-width by the delta method.

    The arguments are the means of x, y, x^2, x y and y^2, and the number of draws.
    """
    bottom = np.where(bottom > 0, bottom, np.nan)
    ratio = top / bottom
    variance = top_squared - 2 * ratio * product + ratio**2 * bottom_squared
    return ratio, half_width(variance, count) / bottom
