"""Warns of the usual unit slips in a file, a mapping or a `Link`.

A slip moves a whole column, so each is judged by its middle value. A file is told which name to
use. A `Link`'s names and units are fixed, so it is told how to convert.
"""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputWarning
from mutsic_jax.problem.link import LINK_FIELDS
from mutsic_jax.problem.units import BITS_PER_SECOND
from mutsic_jax.settings.radio import NOISE_SETTINGS, RadioSettings
from mutsic_jax.settings.unit_mistakes import (
    THERMAL_DBM_HZ,
    default_noise_problem,
    is_bits_per_second,
    is_density,
    is_milliwatts,
    is_power,
    warn_of_unit_mistakes,
)

if TYPE_CHECKING:
    from mutsic_jax.reading.quantities import Column

# Each quantity that a setting can stand in for, and its field.
_FIELDS = {
    quantity: field
    for name, field in LINK_FIELDS.items()
    for quantity in (field.stem(name), field.shorthand)
    if quantity and field.flag
}
_TERMINAL_W = 10  # a terminal sends at most 2 W, and limits of 10 mW and more are common
_SCALED_NOISE_W = 1e-6  # no receiver is this noisy, so such a model's units are its own
_LOSSES_DB = (20, 250)


def _middle(values: NDArray[Any]) -> float:
    """The median of the positive values, or 0 if there are none."""
    positive = values[values > 0]
    return float(np.median(positive)) if positive.size else 0.0


def why_above_one(quantity: str, column: "Column") -> str:
    """What a linear gain above 1 may mean, and the cure."""
    problem = (
        "a linear gain is above 1, which is right only if gains and noise were scaled together"
    )
    middle, is_field = _middle(column.values), column.unit is None
    if _LOSSES_DB[0] <= middle <= _LOSSES_DB[1]:
        cure = f"give {quantity}=10 ** (-loss / 10)" if is_field else f"call it {quantity}_loss_db"
        return f"{problem}; if it is a loss in dB, {cure}"
    return f"{problem}; if it is a linear loss, give 1 / loss" if middle > 1 else problem


def _power_slip(quantity: str, column: "Column") -> str | None:
    written = _middle(column.values)
    problem = "is far more than a terminal sends; if it is in mW"
    if column.unit is None and written >= _TERMINAL_W:
        return f"{written:g} W {problem}, divide it by 1000, since {quantity} is in W"
    if column.unit == "_w" and written >= _TERMINAL_W:
        return f"{written:g} W {problem}, call it {quantity}_mw, and if in dBm, {quantity}_dbm"
    if column.unit == "_dbm" and is_milliwatts(written):
        return f"{written:g} dBm {problem}, call it {quantity}_mw"
    return None


def _rate_slip(quantity: str, column: "Column", bandwidth_hz: float) -> str | None:
    written = _middle(column.values)
    if column.unit == "_mbps":
        problem = f"{written:g} Mbit/s is far more than a terminal needs; if it is in bit/s"
        return f"{problem}, call it {quantity}_bps" if is_bits_per_second(written) else None
    if not 0 < written <= min(100, bandwidth_hz / 1000):
        return None
    problem = f"{written:g} bit/s is next to nothing in {bandwidth_hz:,.10g} Hz; if it is in Mbit/s"
    if column.unit is None:
        return f"{problem}, multiply it by 1e6, since {quantity} is in bit/s"
    return f"{problem}, call it {quantity}_mbps"


def _noise_slip(column: "Column", noise_w: float, bandwidth_hz: float) -> str | None:
    noise_dbm = 10 * math.log10(noise_w) + 30
    if not is_density(noise_dbm, bandwidth_hz):
        return None
    cure = {
        None: "multiply it by bandwidth, since noise is a channel's power in W",
        "_dbm": "call it noise_density_dbm_hz",
    }.get(column.unit, "multiply it by the bandwidth")
    return (
        f"{noise_dbm:.4g} dBm is far below the thermal noise of {bandwidth_hz:,.10g} Hz; "
        f"if it is a density, {cure}"
    )


def _density_slip(column: "Column") -> str | None:
    written = float(np.median(column.values))
    problem = f"{written:g} dBm/Hz is far above the thermal {THERMAL_DBM_HZ:g}"
    cure = "if it is a channel's noise power, call it noise_dbm"
    return f"{problem}; {cure}" if is_power(written) else None


def _slips(
    columns: Mapping[str, "Column"],
    values: Mapping[str, NDArray[Any]],
    settings: RadioSettings,
    bandwidth_hz: float,
) -> Iterator[tuple[str, str | None]]:
    noise_w = _middle(values["noise"]) if "noise" in values else settings.noise_w
    for quantity, column in columns.items():
        if quantity == "noise":
            yield quantity, _noise_slip(column, noise_w, bandwidth_hz)
        elif quantity == "noise_density":
            yield quantity, _density_slip(column)
        elif quantity.endswith("_max") and noise_w < _SCALED_NOISE_W:
            yield quantity, _power_slip(quantity, column)
        elif quantity in _FIELDS and _FIELDS[quantity].unit is BITS_PER_SECOND:
            yield quantity, _rate_slip(quantity, column, bandwidth_hz)
    noise_is_set = NOISE_SETTINGS & settings.model_fields_set
    if "bandwidth" in values and not (noise_is_set or values.keys() & {"noise", "noise_density"}):
        widest, narrowest = values["bandwidth"].max(), values["bandwidth"].min()
        yield "bandwidth", default_noise_problem(widest) or default_noise_problem(narrowest)


def warn_of_slips(
    columns: Mapping[str, "Column"], values: Mapping[str, NDArray[Any]], settings: RadioSettings
) -> None:
    """Judges an input's checked `values`, and the settings that fill in what it leaves out."""
    own_hz = _middle(values["bandwidth"]) if "bandwidth" in values else None
    for quantity, problem in _slips(columns, values, settings, own_hz or settings.bandwidth_hz):
        if problem:
            warnings.warn(f"{columns[quantity].where(None)}: {problem}", InputWarning, stacklevel=2)
    replaced = {field.flag.name for q, field in _FIELDS.items() if q in values and field.flag}
    if values.keys() & {"noise", "noise_density"}:
        replaced |= NOISE_SETTINGS
    warn_of_unit_mistakes(settings, replaced=replaced, bandwidth_hz=own_hz)


def refuse_sparse_decibels(column: "Column") -> None:
    """For a column that was stored as a sparse matrix, whose gaps have been read as zeros."""
    if "_db" in (column.unit or ""):
        column.refuse(
            column.values == 0,
            "is a gap in a sparse matrix, which in dB could mean no link or 0 dB; "
            "save it in linear units, or as a full matrix with its gaps filled in",
        )
