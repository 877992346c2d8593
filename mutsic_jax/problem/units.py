"""Units and their conversions. Most use operators alone, so floats, NumPy and JAX all pass."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from mutsic_jax.problem.shapes import AnyArray

LOG_PER_DB = math.log(10) / 10  # the natural logarithm of a power ratio of 1 dB


def db_to_linear(level_db: AnyArray) -> AnyArray:
    """A power ratio from decibels."""
    return 10.0 ** (level_db / 10.0)


def dbm_to_w(power_dbm: AnyArray) -> AnyArray:
    """Watts from dBm."""
    return db_to_linear(power_dbm - 30.0)


def noise_from_density_w(
    density_dbm_hz: AnyArray, noise_figure_db: AnyArray, bandwidth_hz: AnyArray
) -> AnyArray:
    """The noise power in a channel."""
    return dbm_to_w(density_dbm_hz + noise_figure_db) * bandwidth_hz


def rate_from_sinr_bps(sinr_db: AnyArray, bandwidth_hz: AnyArray) -> AnyArray:
    """The Shannon rate of an SINR."""
    import numpy as np  # here, so that `--help` does not wait for it

    return bandwidth_hz * np.log1p(db_to_linear(sinr_db)) / math.log(2)


def _unchanged(value: AnyArray) -> AnyArray:
    return value


class Unit(NamedTuple):
    """The unit that the package computes in, and the others that it reads.

    Attributes:
        symbol: The unit as it is printed.
        ending: The suffix of a name whose values are in this unit.
        convert: For each suffix that a name may have, the conversion to this unit.
    """

    symbol: str
    ending: str
    convert: Mapping[str, Callable[[AnyArray], AnyArray]]


RATIO = Unit(
    "linear", "", {"_db": db_to_linear, "": _unchanged, "_loss_db": lambda db: db_to_linear(-db)}
)
WATTS = Unit("W", "_w", {"_dbm": dbm_to_w, "_w": _unchanged, "_mw": lambda mw: mw / 1e3})
BITS_PER_SECOND = Unit("bit/s", "_bps", {"_bps": _unchanged, "_mbps": lambda mbps: mbps * 1e6})
HERTZ = Unit("Hz", "_hz", {"_hz": _unchanged})
DECIBELS = Unit("dB", "_db", {"_db": _unchanged})
WEIGHT = Unit("1", "", {"": _unchanged})
DBM_PER_HERTZ = Unit("dBm/Hz", "_dbm_hz", {"_dbm_hz": _unchanged})
