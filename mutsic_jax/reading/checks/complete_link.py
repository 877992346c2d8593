"""Completes a `Link` from an input's quantities and the settings, and reports conflicts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mutsic_jax.errors import InputError
from mutsic_jax.problem.choices import MAX_SNR_DB, Direction
from mutsic_jax.problem.link import LINK_FIELDS, Gains, Link, uplink_name, with_all_gains
from mutsic_jax.problem.units import db_to_linear, noise_from_density_w
from mutsic_jax.reading.checks.requirements import check_requirements, cu_minimum_rate
from mutsic_jax.reading.checks.values import check_values
from mutsic_jax.reading.formats.contents import warn
from mutsic_jax.reading.schema.arrangement import Arrangement
from mutsic_jax.reading.schema.quantities import Quantities
from mutsic_jax.settings.radio import RadioSettings


def checked_link(quantities: Quantities, arranged: Arrangement, settings: RadioSettings) -> Link:
    """The link of an input, after every check of its values."""
    check_values(quantities, settings)
    for assumption in arranged.assumptions:
        warn(quantities.source, assumption)
    fields = _given_fields(quantities, arranged, settings)
    check_requirements(quantities, fields, settings)
    link = build_link(quantities.source, fields, settings)
    _warn_of_overridden(link, quantities, settings)
    return link


def _given_fields(
    quantities: Quantities, arranged: Arrangement, settings: RadioSettings
) -> dict[str, Any]:
    """The fields of a `Link` that an input gives, some of them by way of other quantities."""
    source, given = quantities.source, arranged.values

    def refuse_both(one: str, other: str) -> None:
        if one in given and other in given:
            cure = f"keep one, or add --ignore {quantities.columns[one].name}"
            raise InputError(f"{source}: {one} is given twice, also as {other}; {cure}")

    fields: dict[str, Any] = {}
    for name, field in LINK_FIELDS.items():
        refuse_both(field.shorthand or "", field.stem(name))
        values = given.get(field.stem(name), given.get(field.shorthand or ""))
        if values is not None:
            fields[name] = None if np.all(values == field.neutral) else values
    if settings.traffic == "one_way":
        minimum = fields.pop("rate_d1_min", None)
        if minimum is not None and "rate_d1_min" in given:
            raise InputError(
                f"{source}: rate_d1_min cannot be met, since d2 does not send in one_way traffic"
            )
    if (rate_bps := cu_minimum_rate(quantities, given, settings)) is not None:
        fields["cu_rate_min"] = rate_bps
    refuse_both("noise", "noise_density")
    density = given.get("noise_density", settings.noise_density_dbm_hz)
    if density is not None and "noise" not in given:
        figure_db = given.get("noise_figure", settings.noise_figure_db)
        bandwidth_hz = given.get("bandwidth", settings.bandwidth_hz)
        with np.errstate(over="ignore"):
            fields["noise"] = noise_from_density_w(density, figure_db, bandwidth_hz)
    elif "noise_figure" in given:
        raise InputError(f"{source}: noise_figure_db needs noise_density_dbm_hz beside it")
    return fields


def build_link(source: str, given: Mapping[str, Any], settings: RadioSettings) -> Link:
    """A link from valid fields that broadcast together. The settings fill in the others."""
    fields: dict[str, Any] = {**dict.fromkeys(Gains._fields), **settings.link_fields(), **given}
    link = with_all_gains(Link(**fields), settings.link_rules)
    link = Link._make(value if value is None else np.asarray(value) for value in link)
    _check_snr(source, link, settings.direction)
    return link


def _check_snr(source: str, link: Link, direction: Direction) -> None:
    for gain in LINK_FIELDS:
        noise = "noise_bs" if gain.startswith("h_b_") and link.noise_bs is not None else "noise"
        for power in LINK_FIELDS[uplink_name(gain, direction)].senders:
            with np.errstate(all="ignore"):
                snr = getattr(link, power) / getattr(link, noise) * getattr(link, gain)
            if not np.all(snr <= db_to_linear(MAX_SNR_DB)):
                raise InputError(
                    f"{source}: {gain} x {power} / {noise} passes the limit of {MAX_SNR_DB} dB; "
                    "check their units"
                )


def _differ(one: Any, other: Any) -> bool:
    return not np.allclose(one, other, rtol=1e-6, atol=0)


def _overridden(link: Link, given: Quantities, settings: RadioSettings) -> dict[str, list[str]]:
    """For each setting, the input's quantities that put another value in its place."""
    asked, values, found = settings.link_fields(), given.values, dict[str, list[str]]()
    by_density = settings.noise_density_dbm_hz is not None
    for name, field in LINK_FIELDS.items():
        flag, ways = field.flag.name if field.flag else "", [field.stem(name), field.shorthand]
        if name == "noise" and by_density:
            flag = "noise_density_dbm_hz"
        elif name == "noise":
            ways.append("noise_density")
        quantity = next((way for way in ways if way in values), None)
        if quantity and flag in settings.model_fields_set:
            both = (field.neutral if v is None else v for v in (getattr(link, name), asked[name]))
            if _differ(*both):
                found.setdefault(settings.given_as(flag), []).append(quantity)
    for quantity, flag in (
        ("noise_density", "noise_density_dbm_hz"),
        ("noise_figure", "noise_figure_db"),
    ):
        named = by_density and flag in settings.model_fields_set
        if named and quantity in values and _differ(values[quantity], getattr(settings, flag)):
            found[flag] = [quantity]
    own_db, asked_db = values.get("cu_sinr_min"), settings.cu_sinr_min_db
    if own_db is not None and asked_db is not None and _differ(own_db, asked_db):
        found["cu_sinr_min_db"] = ["cu_sinr_min"]
    if settings.noise_figure_db and found.get("noise_density_dbm_hz") == ["noise"]:
        found["noise_figure_db"] = ["noise"]
    return found


def _warn_of_overridden(link: Link, given: Quantities, settings: RadioSettings) -> None:
    """Warns of each setting that the user gave, and that the input has another value for."""
    for flag, quantities in _overridden(link, given, settings).items():
        names = list(dict.fromkeys(given.columns[quantity].name for quantity in quantities))
        cure = "add " + " ".join(f"--ignore {name}" for name in names)
        if given.columns[quantities[0]].unit is None:
            cure = f"set {' and '.join(names)} to None"
        filled = sum(settings.given_as(f.flag.name) == flag for f in LINK_FIELDS.values() if f.flag)
        where = " on it" if len(quantities) < filled else ""
        problem = f"has its own {' and '.join(names)}, so the setting {flag} has no effect{where}"
        warn(given.source, f"{problem}; to use the setting, {cure}")
