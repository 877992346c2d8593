"""The path-loss models. docs/channel-models.md gives the formulas' sources and ranges."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from mutsic_jax.settings.channel import PropagationSettings
from mutsic_jax.xla.vector_math import vectorised_log

_LIGHT_M_PER_NS = 0.3  # as 3GPP rounds it
_TERMINAL_HEIGHT_M = 1.5


class Environment(NamedTuple):
    """The constants of one TR 38.901 model. A loss is in dB, and a slope in dB a decade."""

    bs_height_m: float
    los_decay_m: float
    los_intercept: float
    los_slope: float
    nlos_intercept: float
    nlos_slope: float
    nlos_carrier_slope: float


UMA = Environment(25.0, 63.0, 28.0, 22.0, 13.54, 39.08, 20.0)
UMI = Environment(10.0, 36.0, 32.4, 21.0, 22.4, 35.3, 21.3)


class TwoStateLoss(NamedTuple):
    """The loss with and without line of sight (LOS), and the chance of having it."""

    los_db: Array
    nlos_db: Array
    los_probability: Array


def log_distance(squared_distance_m2: Array, loss_1km_db: Array, exponent: Array) -> Array:
    """`loss_1km_db + 10 exponent log10(d / km)`."""
    return loss_1km_db + exponent * (5 / math.log(10) * vectorised_log(squared_distance_m2) - 30)


def _los_probability(distance_m: Array, decay_m: float) -> Array:
    near = jnp.minimum(18 / distance_m, 1.0)
    return near + (1 - near) * jnp.exp(-distance_m / decay_m)


def tr38901(
    site: Environment, distance_m: Array, carrier_ghz: Array, *, to_bs: bool
) -> TwoStateLoss:
    """3GPP TR 38.901 urban macro, or urban micro street canyon, for outdoor terminals at 1.5 m."""
    mast_m = site.bs_height_m if to_bs else _TERMINAL_HEIGHT_M
    rise_m = mast_m - _TERMINAL_HEIGHT_M
    breakpoint_m = 4 * (mast_m - 1) * (_TERMINAL_HEIGHT_M - 1) * carrier_ghz / _LIGHT_M_PER_NS
    log_d = jnp.log10(distance_m**2 + rise_m**2) / 2
    log_breakpoint = jnp.log10(breakpoint_m**2 + rise_m**2) / 2
    log_f = jnp.log10(carrier_ghz)
    blocked_db = site.nlos_intercept + site.nlos_slope * log_d + site.nlos_carrier_slope * log_f
    # Past the breakpoint the slope steepens to 40 dB a decade.
    far_db = (40 - site.los_slope) * jnp.maximum(log_d - log_breakpoint, 0.0)
    los_db = site.los_intercept + site.los_slope * log_d + far_db + 20 * log_f
    return TwoStateLoss(
        los_db, jnp.maximum(los_db, blocked_db), _los_probability(distance_m, site.los_decay_m)
    )


def tr36843(distance_m: Array, carrier_ghz: Array) -> TwoStateLoss:
    """3GPP TR 36.843 outdoor to outdoor: WINNER+ B1, never below free space, which holds to 3 m."""
    effective_height_m, nlos_offset_db = 0.8, -5.0
    log_d, log_f = jnp.log10(distance_m), jnp.log10(carrier_ghz)
    log_height = math.log10(_TERMINAL_HEIGHT_M)
    free_space_db = 46.4 + 20 * (log_d + log_f - math.log10(5))
    los_db = jnp.where(
        distance_m <= 4 * effective_height_m**2 * carrier_ghz / _LIGHT_M_PER_NS,
        27.0 + 22.7 * log_d + 20 * log_f,
        7.56 + 40 * log_d - 2 * 17.3 * math.log10(effective_height_m) + 2.7 * log_f,
    )
    band_db = jnp.where(carrier_ghz < 1.5, 16.33 + 26.16 * log_f, 14.78 + 34.97 * log_f)
    nlos_db = (44.9 - 6.55 * log_height) * log_d + 5.83 * log_height + band_db + nlos_offset_db

    def bounded(loss_db: Array) -> Array:
        return jnp.maximum(free_space_db, jnp.where(distance_m >= 3, loss_db, 0.0))

    return TwoStateLoss(bounded(los_db), bounded(nlos_db), _los_probability(distance_m, 36.0))


class PathLoss(NamedTuple):
    """One model.

    Attributes:
        loss_db: The median loss, from the squared distance in m^2, whether the path ends at the
            BS, and the parameters. A `TwoStateLoss` has line of sight drawn for each link.
        parameters: Its numbers, from the settings and whether the path ends at the BS. They are
            inputs of the compiled program, so a sweep over them compiles once.
        shadowing_db: Its standard deviation with line of sight, and without.
    """

    loss_db: Callable[..., Array | TwoStateLoss]
    parameters: Callable[[PropagationSettings, bool], tuple[float, ...]]
    shadowing_db: tuple[float, float]


def _carrier(settings: PropagationSettings, to_bs: bool) -> tuple[float]:
    return (settings.carrier_ghz,)


def _own_line(settings: PropagationSettings, to_bs: bool) -> tuple[float, float]:
    if to_bs:
        return settings.bs_loss_1km_db, settings.bs_loss_exponent
    return settings.terminal_loss_1km_db, settings.terminal_loss_exponent


PATH_LOSSES = {
    "log_distance": PathLoss(lambda m2, _, *line: log_distance(m2, *line), _own_line, (8.0, 8.0)),
    "log_distance_148": PathLoss(
        lambda m2, _, *line: log_distance(m2, *line), lambda *_: (148.0, 4.0), (8.0, 8.0)
    ),
    "uma": PathLoss(
        lambda m2, to_bs, ghz: tr38901(UMA, jnp.sqrt(m2), ghz, to_bs=to_bs), _carrier, (4.0, 6.0)
    ),
    "umi": PathLoss(
        lambda m2, to_bs, ghz: tr38901(UMI, jnp.sqrt(m2), ghz, to_bs=to_bs), _carrier, (4.0, 7.82)
    ),
    "d2d_outdoor": PathLoss(lambda m2, _, ghz: tr36843(jnp.sqrt(m2), ghz), _carrier, (7.0, 7.0)),
}
