"""The settings of a link's radios. Most come from `Link`, through `LinkSettings`."""

from typing import Annotated, Any, Self

from pydantic import Field, model_serializer, model_validator

from mutsic_jax.errors import SettingError
from mutsic_jax.problem.choices import (
    MAX_SNR_DB,
    Cancellers,
    Direction,
    Fallback,
    LinkRules,
    ObjectiveName,
    Traffic,
)
from mutsic_jax.problem.link import LINK_FIELDS, POWER_DBM, SINR_DB
from mutsic_jax.problem.objective import OBJECTIVES
from mutsic_jax.problem.units import dbm_to_w, noise_from_density_w, rate_from_sinr_bps
from mutsic_jax.settings.link_settings import LinkSettings

NOISE_SETTINGS = frozenset({"noise_dbm", "noise_density_dbm_hz"})  # the noise is given as one
# Each requirement is a minimum rate or an SINR target.
SINR_TARGETS = {"cu_rate_min_mbps": "cu_sinr_min_db", "d2d_rate_min_mbps": "d2d_sinr_min_db"}
ALTERNATIVES = (NOISE_SETTINGS, *map(frozenset, SINR_TARGETS.items()))
POWER_LIMITS = ("p1_max_dbm", "p2_max_dbm", "pu_max_dbm")


def power_limit_conflict(name: str) -> str:
    """The message for `p_max_dbm` when one of the three limits is given as well."""
    others = " and ".join(other for other in POWER_LIMITS if other != name)
    return f"sets all three power limits, so either leave out {name}, or use {others} instead"


class RadioSettings(LinkSettings):
    """The settings that the power allocation of one link needs besides its gains."""

    # A shorthand for the three limits, so files do not store it.
    p_max_dbm: Annotated[float, Field(**POWER_DBM)] | None = Field(
        default=None, exclude=True, description="The power limits of d1, d2 and the CU at once."
    )
    noise_density_dbm_hz: Annotated[float, Field(ge=-250, le=0)] | None = Field(
        default=None, description="Noise spectral density, instead of the noise power."
    )
    noise_figure_db: float = Field(
        default=0.0, ge=0, le=100, description="Receiver noise figure, added to the noise density."
    )
    fallback: Fallback = Field(
        default="infeasible",
        description="When to fall back to no SIC: where SIC is infeasible, or where that is best.",
    )
    cancellers: Cancellers = Field(
        default="any",
        description="Which receivers may use SIC in the decodable schemes: any of them, only the "
        "devices, only the BS, or (mutual) all or none.",
    )
    traffic: Traffic = Field(
        default="two_way", description="Whether both devices send, or only d1 sends to d2."
    )
    direction: Direction = Field(
        default="uplink", description="Whether the pairs reuse the CUs' uplink or downlink."
    )
    objective: ObjectiveName = Field(
        default="d2d_rate",
        description="What is maximised: the pairs' rates, those plus cu_weight times the CUs' "
        "(sum_rate), or the CUs' rates.",
    )
    cu_sinr_min_db: Annotated[float, Field(**SINR_DB)] | None = Field(
        default=None, description="SINR target of a CU, instead of its minimum rate."
    )

    def _refused_if_given(self) -> dict[str, str]:
        """The settings that the others leave without effect, each with the reason."""
        objective, reasons = OBJECTIVES[self.objective], {}
        if objective.cu_weight is not None and self.cu_weight != 1:
            reasons["cu_weight"] = f"needs the objective sum_rate, and {self.objective} ignores it"
        if objective.counts_cu:
            reasons["fallback"] = f"has no effect, since {self.objective} uses SIC where it is best"
        if self.direction == "downlink" and self.noise_bs_dbm is not None:
            reasons["noise_bs_dbm"] = "has no effect in the downlink, where the BS only sends"
        for rate, sinr in SINR_TARGETS.items():
            if getattr(self, sinr) is not None:
                reasons[rate] = f"has {sinr} beside it, and they are two forms of one requirement"
        return reasons

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        for name, reason in self._refused_if_given().items():
            if name in self.model_fields_set:
                raise SettingError(name, reason)
        return self

    @model_serializer(mode="wrap")
    def _without_the_refused(self, dump: Any) -> Any:
        """Leaves out the defaults that are not in effect, so that what is stored loads again."""
        refused = self._refused_if_given()
        return {name: value for name, value in dump(self).items() if name not in refused}

    @model_validator(mode="before")
    @classmethod
    def _density_replaces_noise(cls, settings: Any) -> Any:
        if isinstance(settings, dict) and settings.get("noise_density_dbm_hz") is not None:
            return {"noise_dbm": None} | settings
        return settings

    @model_validator(mode="after")
    def _spread_power_limit(self) -> Self:
        if self.p_max_dbm is not None:
            for name in POWER_LIMITS:
                if name in self.model_fields_set and getattr(self, name) != self.p_max_dbm:
                    raise SettingError("p_max_dbm", power_limit_conflict(name))
            vars(self).update(dict.fromkeys(POWER_LIMITS, self.p_max_dbm))
            self.model_fields_set.update(POWER_LIMITS)
        return self

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        if (self.noise_dbm is None) == (self.noise_density_dbm_hz is None):
            raise SettingError("noise_dbm", "give the noise once, as a power or as a density")
        if self.noise_figure_db and self.noise_density_dbm_hz is None:
            raise SettingError(
                "noise_figure_db", "needs a noise density; a noise power includes it"
            )
        if not self.noise_is_within(MAX_SNR_DB):
            name = "noise_dbm" if self._lowest_noise_w == self.noise_w else "noise_bs_dbm"
            raise SettingError(name, f"is more than {MAX_SNR_DB} dB below a power limit")
        return self

    @property
    def noise_w(self) -> float:
        """The noise power in watts, whether it was given as a power or as a density."""
        if self.noise_density_dbm_hz is None:
            return dbm_to_w(self.noise_dbm)
        return noise_from_density_w(
            self.noise_density_dbm_hz, self.noise_figure_db, self.bandwidth_hz
        )

    @property
    def _lowest_noise_w(self) -> float:
        at_bs_dbm = self.noise_bs_dbm
        return self.noise_w if at_bs_dbm is None else min(self.noise_w, dbm_to_w(at_bs_dbm))

    @property
    def link_rules(self) -> LinkRules:
        """The settings of a link that are not numbers, as the solvers take them."""
        return LinkRules._make(getattr(self, name) for name in LinkRules._fields)

    def given_as(self, name: str) -> str:
        """The name under which the user gave a setting."""
        return "p_max_dbm" if name in POWER_LIMITS and self.p_max_dbm is not None else name

    def noise_is_within(self, range_db: float) -> bool:
        """Whether the noise is at most this far below every power limit."""
        power_dbm = max(getattr(self, name) for name in POWER_LIMITS)
        return dbm_to_w(power_dbm - range_db) <= self._lowest_noise_w

    def link_fields(self) -> dict[str, float | None]:
        """Every field of a `Link` except the gains, in the units of `Link`."""
        one_way = self.traffic == "one_way"
        fields = {
            name: None
            if field.two_way_only and one_way
            else field.from_flag(getattr(self, field.flag.name))
            for name, field in LINK_FIELDS.items()
            if field.flag is not None
        }
        if self.cu_sinr_min_db is not None:
            rate_bps = rate_from_sinr_bps(self.cu_sinr_min_db, self.bandwidth_hz)
            fields["cu_rate_min"] = float(rate_bps)
        if OBJECTIVES[self.objective].cu_weight is None:  # also at 1, so that a sweep compiles once
            fields["cu_weight"] = self.cu_weight
        return fields | {"noise": self.noise_w}
