"""Completes a `Link` from an input's quantities and the settings, and refuses their conflicts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.errors import InputError
from mutsic_jax.problem.choices import MAX_SNR_DB
from mutsic_jax.problem.link import LINK_FIELDS, RETURN_GAINS, Link, with_all_gains
from mutsic_jax.problem.units import db_to_linear, noise_from_density_w
from mutsic_jax.reading.checks.overrides import warn_of_overridden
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
    names = {quantity: column.name for quantity, column in quantities.columns.items()}
    link = build_link(quantities.source, arranged.values, settings, names)
    warn_of_overridden(link, quantities, settings)
    return link


def build_link(
    source: str,
    given: Mapping[str, NDArray[np.float64]],
    settings: RadioSettings,
    names: Mapping[str, str] | None = None,
) -> Link:
    """A link from valid values that broadcast together, with their `names` in the input."""

    def refuse_both(one: str | None, other: str) -> None:
        if one in given and other in given:
            cure = f", or add --ignore {names[str(one)]}" if names else ""
            raise InputError(f"{source}: {one} is given twice, also as {other}; keep one{cure}")

    fields: dict[str, Any] = dict.fromkeys(RETURN_GAINS) | settings.link_fields()
    for name, field in LINK_FIELDS.items():
        refuse_both(field.shorthand, field.stem(name))
        values = given.get(field.stem(name), given.get(field.shorthand or ""))
        if values is not None:
            fields[name] = None if np.all(values == field.neutral) else values
    if settings.traffic == "one_way":
        if fields["rate_d1_min"] is not None and "rate_d1_min" in given:
            raise InputError(
                f"{source}: rate_d1_min cannot be met, since d2 does not send in one_way traffic"
            )
        fields["rate_d1_min"] = None
    refuse_both("noise", "noise_density")
    density = given.get(
        "noise_density", None if "noise" in given else settings.noise_density_dbm_hz
    )
    if density is not None:
        figure_db = given.get("noise_figure", settings.noise_figure_db)
        with np.errstate(over="ignore"):
            fields["noise"] = noise_from_density_w(density, figure_db, fields["bandwidth"])
    elif "noise_figure" in given:
        raise InputError(f"{source}: noise_figure_db needs noise_density_dbm_hz beside it")
    link = with_all_gains(Link(**fields), settings.traffic)
    link = Link._make(value if value is None else np.asarray(value) for value in link)
    _check_snr(source, link)
    return link


def _check_snr(source: str, link: Link) -> None:
    for gain, field in LINK_FIELDS.items():
        for power in field.senders:
            with np.errstate(all="ignore"):
                snr = getattr(link, power) / link.noise * getattr(link, gain)
            if not np.all(snr <= db_to_linear(MAX_SNR_DB)):
                raise InputError(
                    f"{source}: {gain} x {power} / noise passes the limit of {MAX_SNR_DB} dB; "
                    "check their units"
                )
