"""Settles which settings hold for an input, and says when one that was given does not."""

import warnings
from typing import Any

from mutsic_jax.channel.drawn import DrawnCells
from mutsic_jax.errors import InputWarning
from mutsic_jax.settings.channel import LayoutSettings, PropagationSettings
from mutsic_jax.settings.scenario import Scenario
from mutsic_jax.settings.study import Schemes

_NOISE = {"noise_dbm", "noise_density_dbm_hz"}


def warn_of_unused_channel(scenario: Scenario, source: Any) -> None:
    """Warns of settings that would have shaped gains which are in fact given."""
    drawn = isinstance(source, DrawnCells)
    own = source.scenario if drawn else Scenario()
    for name in PropagationSettings.model_fields | (LayoutSettings.model_fields if drawn else {}):
        if getattr(scenario, name) != getattr(own, name):
            warnings.warn(
                f"{name} has no effect, since the gains are given", InputWarning, stacklevel=3
            )


def scenario_for(source: Any, scenario: Scenario | None, choice: Schemes) -> Scenario:
    """Drawn cells bring their own scenario, in which the settings that are given take over."""
    if scenario is not None:
        choice.check_cancellers(scenario.cancellers)
    if not isinstance(source, DrawnCells):
        return scenario or Scenario()
    own = source.scenario.model_dump(exclude_defaults=True)
    given = {} if scenario is None else scenario.model_dump(exclude_unset=True)
    if _NOISE & given.keys():  # a noise power replaces a density too, and the other way round
        own = {name: value for name, value in own.items() if not name.startswith("noise")}
    return Scenario(**own | given)
