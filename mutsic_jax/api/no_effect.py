"""Warns of channel settings that change nothing. It imports no file reader, to start quickly."""

from mutsic_jax.channel.model import channel_model
from mutsic_jax.errors import warn_of_no_effect
from mutsic_jax.settings.channel import PropagationSettings
from mutsic_jax.settings.grid import grid_points
from mutsic_jax.settings.study import Study

# A setting that is unset by default overrides every model, so only the others can go unused.
_DEFAULTS = {
    name: field.default
    for name, field in PropagationSettings.model_fields.items()
    if field.default is not None
}


def warn_of_other_models_settings(study: Study) -> None:
    """Warns of parameters of a path-loss or fading model that no point of the sweep uses."""
    axes = [axis for axis in study.axes if PropagationSettings.model_fields.keys() & axis]
    points = [study.scenario.model_copy(update=at) for at in grid_points(study.sweep, axes)]

    def is_unread(name: str) -> bool:
        default = {name: _DEFAULTS[name]}
        moved = [point for point in points if getattr(point, name) != default[name]]
        return bool(moved) and all(
            channel_model(point.model_copy(update=default)) == channel_model(point)
            for point in moved
        )

    unread = filter(is_unread, _DEFAULTS)
    warn_of_no_effect(unread, "the chosen path loss and fading do not use it")
