"""Compares the `units` attribute of a DataArray with the unit suffix of its name."""

from typing import Any

from mutsic_jax.errors import InputError
from mutsic_jax.problem.number_types import is_instance
from mutsic_jax.reading.formats.contents import TEXT, warn

_DEGREES = "deg degree degrees degrees_north degrees_east degree_north degree_east °"
# Lower case and without spaces. Latitude, longitude and indices have no suffix either.
_SPELLINGS = {
    "": f"1 - linear ratio dimensionless none w/w {_DEGREES}",
    "_db": "db decibel decibels",
    "_loss_db": "db decibel decibels",
    "_dbm": "dbm dbmw",
    "_w": "w watt watts",
    "_mw": "mw milliwatt milliwatts",
    "_bps": "bps bit/s bits/s b/s",
    "_mbps": "mbps mbit/s mbits/s mb/s",
    "_hz": "hz hertz",
    "_dbm_hz": "dbm/hz",
    "_m": "m meter meters metre metres",
    "_deg": _DEGREES,
}
_OTHER_UNITS = "dbw kw uw khz mhz ghz kbps kbit/s gbps gbit/s bit/s/hz w/hz km cm mm ft rad radians"


def check_unit(where: str, values: Any, suffix: str) -> None:
    """Refuses an attribute that states another unit, and warns of one that is not understood."""
    if suffix == TEXT or not is_instance(values, "xarray", "DataArray"):
        return
    stated = str(values.attrs.get("units", values.attrs.get("unit", "")))
    spelling = stated.lower().replace(" ", "")
    if not spelling or spelling in _SPELLINGS[suffix].split():
        return
    says = f"its name ends in {suffix}" if suffix else "its name has no unit suffix"
    if spelling in " ".join([*_SPELLINGS.values(), _OTHER_UNITS]).split():
        raise InputError(
            f"{where}: has the attribute units = {stated!r}, but {says}; "
            "rename or convert it, or correct the attribute"
        )
    warn(where, f"its attribute units = {stated!r} is not known and was ignored; {says}")
