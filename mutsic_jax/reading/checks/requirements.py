"""Checks an input's requirements against the settings: each has one form and an effect."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mutsic_jax.errors import InputError
from mutsic_jax.problem.objective import OBJECTIVES
from mutsic_jax.problem.units import rate_from_sinr_bps
from mutsic_jax.reading.formats.contents import warn
from mutsic_jax.reading.schema.quantities import Quantities
from mutsic_jax.settings.radio import RadioSettings

_D2D_RATES = ("rate_d1_min", "rate_d2_min", "d2d_rate_min")


def _without(quantities: Quantities, quantity: str) -> str:
    """How to leave out one of an input's quantities."""
    column = quantities.columns[quantity]
    return f"set {column.name} to None" if column.unit is None else f"add --ignore {column.name}"


def _two_forms(quantities: Quantities, quantity: str, other: str) -> InputError:
    name = quantities.columns[quantity].name
    rival = (
        quantities.columns[other].name if other in quantities.columns else f"the setting {other}"
    )
    return InputError(
        f"{quantities.source}: {name} and {rival} are two forms of one requirement; "
        f"keep one, or {_without(quantities, quantity)}"
    )


def cu_minimum_rate(
    quantities: Quantities, given: Mapping[str, Any], settings: RadioSettings
) -> Any | None:
    """The CU's minimum rate in bit/s if an SINR target sets it, in the input's own bandwidth."""
    sinr_db = given.get("cu_sinr_min", settings.cu_sinr_min_db)
    if sinr_db is None:
        return None
    rate_bps = rate_from_sinr_bps(sinr_db, given.get("bandwidth", settings.bandwidth_hz))
    if "cu_rate_min" in given:
        # A file of `draw` holds the rate of the target that it was drawn with.
        if "cu_sinr_min" in given or not np.allclose(given["cu_rate_min"], rate_bps, 1e-9, 0):
            other = "cu_sinr_min" if "cu_sinr_min" in given else "cu_sinr_min_db"
            raise _two_forms(quantities, "cu_rate_min", other)
    elif "cu_rate_min_mbps" in settings.model_fields_set:
        raise _two_forms(quantities, "cu_sinr_min", "cu_rate_min_mbps")
    return rate_bps


def check_requirements(
    quantities: Quantities, fields: Mapping[str, Any], settings: RadioSettings
) -> None:
    """Checks the `fields` of a link that an input gives, beside the settings that fill the rest."""
    link, own = {**settings.link_fields(), **fields}, quantities.columns
    has_rates = link["rate_d1_min"] is not None or link["rate_d2_min"] is not None
    if has_rates and link["d2d_sinr_min_db"] is not None:
        sinr = "d2d_sinr_min" if "d2d_sinr_min" in own else "d2d_sinr_min_db"
        rate = next((name for name in _D2D_RATES if name in own), None)
        raise _two_forms(quantities, *((rate, sinr) if rate else (sinr, "d2d_rate_min_mbps")))
    if "noise_bs" in fields and settings.direction == "downlink":
        raise InputError(
            f"{quantities.source}: {own['noise_bs'].name} has no effect in the downlink, where the "
            f"BS only sends; {_without(quantities, 'noise_bs')}"
        )
    if fields.get("cu_weight") is not None and OBJECTIVES[settings.objective].cu_weight is not None:
        problem = f"{own['cu_weight'].name} has no effect under the objective {settings.objective}"
        warn(quantities.source, f"{problem}; use sum_rate, or {_without(quantities, 'cu_weight')}")
