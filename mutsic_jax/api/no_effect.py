"""Warns of settings that change nothing. It imports no file reader, to start quickly."""

import warnings
from collections.abc import Iterable

from mutsic_jax.channel.model import channel_model
from mutsic_jax.errors import InputWarning
from mutsic_jax.settings.channel import PropagationSettings
from mutsic_jax.settings.grid import grid_points
from mutsic_jax.settings.scenario import Scenario
from mutsic_jax.settings.study import Study

_MODEL_PARAMETERS = (
    "bs_loss_1km_db",
    "bs_loss_exponent",
    "terminal_loss_1km_db",
    "terminal_loss_exponent",
    "carrier_ghz",
    "rician_k_db",
    "nakagami_m",
)


def warn_of_no_effect(names: Iterable[str], reason: str) -> None:
    """Warns that each of these settings has no effect, and why."""
    for name in names:
        warnings.warn(f"{name} has no effect, since {reason}", InputWarning, stacklevel=4)


def warn_of_other_models_settings(study: Study) -> None:
    """Warns of parameters of a path-loss or fading model that no point of the sweep uses."""
    defaults = Scenario()
    axes = [axis for axis in study.axes if PropagationSettings.model_fields.keys() & axis]
    points = [study.scenario.model_copy(update=at) for at in grid_points(study.sweep, axes)]

    def is_unread(name: str) -> bool:
        default = {name: getattr(defaults, name)}
        moved = [point for point in points if getattr(point, name) != default[name]]
        return bool(moved) and all(
            channel_model(point.model_copy(update=default)) == channel_model(point)
            for point in moved
        )

    unread = filter(is_unread, _MODEL_PARAMETERS)
    warn_of_no_effect(unread, "the chosen path loss and fading do not use it")
