"""Warns when an input's own value overrides a setting that the user gave."""

from typing import Any

import numpy as np

from mutsic_jax.problem.link import LINK_FIELDS, Link
from mutsic_jax.reading.formats.contents import warn
from mutsic_jax.reading.schema.quantities import Quantities
from mutsic_jax.settings.radio import RadioSettings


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
    if settings.noise_figure_db and found.get("noise_density_dbm_hz") == ["noise"]:
        found["noise_figure_db"] = ["noise"]
    return found


def warn_of_overridden(link: Link, given: Quantities, settings: RadioSettings) -> None:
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
