"""The settings under which a cell was allocated, as its file states them."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.pairing import CellAllocation, Pairing
from mutsic_jax.problem.link import LINK_FIELDS
from mutsic_jax.settings.channel import LayoutSettings, PropagationSettings

_RADIO_FIELDS = {name: field for name, field in LINK_FIELDS.items() if field.flag}
_OTHER_WAYS = {
    "noise": ("noise_density_dbm_hz", "noise_figure_db"),
    "cu_rate_min": ("cu_sinr_min_db",),
}


def _or_neutral(name: str, value: Any) -> Any:
    return LINK_FIELDS[name].neutral if value is None else value


def link_settings(pairing: Pairing) -> dict[str, Annotated[NDArray[np.float64], "*R D"]]:
    """What each pair's link was solved with, by flag or by the input. NaN for an unserved pair."""
    return {
        f"link_{field.stem(name)}{field.unit.ending}": np.where(
            pairing.cu >= 0, _or_neutral(name, getattr(pairing.link, name)), np.nan
        )
        for name, field in _RADIO_FIELDS.items()
    }


def scenario_json(result: CellAllocation) -> str:
    """The scenario, less the settings that the input overrode or left no room for."""
    pairings = list(result.schemes.values())
    scenario = pairings[0].scenario
    unused = LayoutSettings.model_fields.keys() - {"pairs", "cus"}
    if result.layout is None:
        unused |= PropagationSettings.model_fields.keys()
    for name, asked in scenario.link_fields().items():
        used = (_or_neutral(name, getattr(pairing.link, name)) for pairing in pairings)
        if not all(
            np.allclose(values, _or_neutral(name, asked), 1e-12, 0, True) for values in used
        ):
            flag = _RADIO_FIELDS[name].flag
            assert flag is not None
            unused |= {flag.name, *_OTHER_WAYS.get(name, ())}
    return scenario.model_dump_json(exclude=unused)
