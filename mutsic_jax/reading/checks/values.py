"""Refuses values that a quantity cannot have, and names the unit mistake behind them."""

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.problem.units import RATIO, WATTS
from mutsic_jax.reading.checks.unit_warnings import warn_of_units, why_above_one
from mutsic_jax.reading.formats.contents import Column, warn
from mutsic_jax.reading.schema.quantities import DRAWN_MARK, QUANTITIES, Quantities
from mutsic_jax.settings.radio import RadioSettings


def _judge_gain(quantity: str, column: Column, linear: NDArray[np.float64]) -> None:
    if not column.unit and (linear > 1).any():
        warn(column.where(None), why_above_one(quantity, column))
    elif column.unit and np.mean(linear > 1) > 0.5:
        sign, other = ("positive", "_loss_db") if column.unit == "_db" else ("negative", "_db")
        kind = "losses" if column.unit == "_db" else "gains"
        raise InputError(
            f"{column.where(None)}: most values are {sign}, so these look like {kind}; "
            f"call it {quantity}{other}"
        )


def _why_not_negative(quantity: str, column: Column) -> str:
    unit = QUANTITIES[quantity].unit
    if unit is RATIO:
        problem, level, formula = "is a negative linear gain", "dB", "10 ** (x / 10)"
    elif unit is WATTS:
        problem, level, formula = "is negative", "dBm", "10 ** (x / 10 - 3)"
    else:
        return "is negative"
    if column.unit is None:
        return f"{problem}; if it is in {level}, give {quantity} as {formula}"
    return f"{problem}; if it is in {level}, call it {quantity}_{level.lower()}"


def check_values(quantities: Quantities, settings: RadioSettings) -> None:
    """Refuses the first impossible value, and then warns of likely unit mistakes."""
    drawn = DRAWN_MARK in quantities.columns  # whose units were judged as settings, by `draw`
    for quantity, values in quantities.values.items():
        field, column = QUANTITIES[quantity], quantities.columns[quantity]
        column.refuse(np.isnan(column.values), "is not a number")
        in_decibels = field.unit.symbol.startswith("dB")
        if not in_decibels:
            column.refuse(values < 0, _why_not_negative(quantity, column))
        for check in field.checks:
            in_link = column.unit is None and check.problem_in_link
            column.refuse(check.is_bad(values), in_link or check.problem)
        if field.senders and not drawn:
            _judge_gain(quantity, column, values)
        infinite = np.isinf(values) & (values != field.neutral)
        column.refuse(infinite, "is not finite" if in_decibels else "is too large")
    if not drawn:
        warn_of_units(quantities, settings)
