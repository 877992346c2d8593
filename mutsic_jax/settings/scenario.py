"""Every setting of the model, in one object."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from mutsic_jax.problem.choices import Rule
from mutsic_jax.settings.channel import LayoutSettings, PropagationSettings
from mutsic_jax.settings.radio import NOISE_SETTINGS, POWER_LIMITS, RadioSettings


def _typed_as_constructor(method: Any) -> "type[Scenario]":
    """Tells type checkers that a method takes the keywords of `Scenario`, and returns one."""
    return method


class ScoreSettings(RadioSettings):
    """The settings that the statistics of a given pairing need."""

    circuit_power_dbm: Annotated[float, Field(le=100, allow_inf_nan=True)] = Field(
        default=20.0,
        description="Circuit power of each device of a served pair, for the energy efficiency. "
        "-inf means none.",
    )


class CellSettings(PropagationSettings, ScoreSettings):
    """The settings that allocating a given cell needs."""

    assignment: Rule = Field(
        default="optimal",
        description="How pairs are matched to CUs. optimal is the Hungarian algorithm.",
    )


class Scenario(CellSettings, LayoutSettings):
    """The settings of a cell: its layout, channel model, radios and matching rule.

    The defaults are the paper's, or inferred from its figures. Field names are also the keys of a
    study file and, with dashes, the command line's flags.

    Example:
        >>> Scenario(pairs=8, eta_db=-130).cus
        20
    """

    @_typed_as_constructor
    def replace(self, **changes: Any) -> "Scenario":
        """A validated copy of the scenario, with the given settings changed."""
        kept = self.model_dump(exclude_defaults=True)
        if changes.get("p_max_dbm") is not None:
            kept = {name: value for name, value in kept.items() if name not in POWER_LIMITS}
        copy = Scenario(**kept | changes)
        copy.model_fields_set.update(self.model_fields_set)  # a default that was named stays named
        return copy

    def overridden(self, settings: Mapping[str, Any]) -> "Scenario":
        """Like `replace`, but a noise power replaces a noise density, and the reverse."""
        dropped = {"p_max_dbm"}
        if settings.get("p_max_dbm") is not None:
            dropped.update(POWER_LIMITS)
        if NOISE_SETTINGS & settings.keys():
            dropped |= NOISE_SETTINGS
        if settings.get("noise_dbm") is not None:
            dropped.add("noise_figure_db")  # a noise power includes it
        own = {name: value for name, value in self.given().items() if name not in dropped}
        return Scenario(**own | dict(settings))
