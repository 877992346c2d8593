"""The tables in which links and statistics are shown, in Python and on the command line."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mutsic_jax.common.display import TextTable, dbm, number
from mutsic_jax.engine.statistics import INTERVALS, STATISTICS
from mutsic_jax.problem.axes import Reading

_RATES = {"rate_bps": "rate", "rate_d1_bps": "at\nd1", "rate_d2_bps": "at\nd2", "cu_rate_bps": "CU"}
_FIRST_TABLE = (
    "throughput_mbps",
    "sic_gain_pct",
    "sic_pairs",
    "unserved_pairs",
    "one_way_share",
    "decodable_share",
)


def heading(text: str) -> TextTable:
    """A title with no table."""
    return TextTable(text, (), ())


def reading_lines(reading: Reading | None) -> list[TextTable]:
    """How arrays were read. Nothing for any other input."""
    return [] if reading is None else [heading(str(reading))]


def _link_table(scheme: str, labels: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> TextTable:
    powers = {"p1_w": "P1", "p2_w": "P2", "pu_slot1_w": "Pu"}
    if any(row["pu_slot1_w"] != row["pu_slot2_w"] for row in rows):
        powers |= {"pu_slot1_w": "Pu\nslot1", "pu_slot2_w": "Pu\nslot2"}
    cancels = any(not math.isnan(row["sic_headroom_db"]) for row in rows)
    headroom = {"sic_headroom_db": "head-\nroom"} if cancels else {}

    def entries(row: Mapping[str, Any]) -> list[str]:
        if scheme == "adaptive" and row["rate_bps"] > 0:
            row = {**row, "mode": f"{row['mode']} ({'FD' if row['full_duplex'] else 'HD'})"}
        if row["mode"] == "infeasible":  # no CU shares its channel, so these are not zero
            row = {**row, **dict.fromkeys(("cu_rate_bps", "pu_slot1_w", "pu_slot2_w"), math.nan)}
        return [
            *("-" if row[name] is None else str(row[name]) for name in (*labels, "mode")),
            *(number(row[name] / 1e6) for name in _RATES),
            *(dbm(row[name], "z.1f") for name in powers),
            *(number(row[name], "z.1f") for name in headroom),
        ]

    headers = {
        "": [*labels, "mode"],
        "Mbit/s": list(_RATES.values()),
        "dBm": list(powers.values()),
        "dB": list(headroom.values()),
    }
    return TextTable(
        scheme,
        [name for names in headers.values() for name in names],
        map(entries, rows),
        text_columns=len(labels) + 1,
        key_columns=1,
        groups=[unit for unit, names in headers.items() for _ in names],
    )


def link_tables(labels: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> list[TextTable]:
    """A table for each scheme. A row has these labels, its `scheme`, `mode` and `link_numbers`.

    The CU's power has one column where the slots agree, and the headroom none without SIC.
    """
    by_scheme: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        by_scheme.setdefault(row["scheme"], []).append(row)
    return [_link_table(scheme, labels, own) for scheme, own in by_scheme.items()]


def statistics_tables(title: str, schemes: Mapping[str, Mapping[str, float]]) -> list[TextTable]:
    """The statistics that have a header. A column that no scheme defines is left out."""

    def entry(own: Mapping[str, float], name: str) -> str:
        interval = own.get(INTERVALS.get(name, ""), math.nan) if name != "sic_pairs" else math.nan
        form = "#.3g" if STATISTICS[name].unit == "W" else ".3f" if math.isnan(interval) else ".2f"
        return number(own[name], ".1f" if name == "sic_gain_pct" else form, interval)

    def table(title: str, names: Iterable[str]) -> TextTable:
        shown = [n for n in names if any(not math.isnan(own[n]) for own in schemes.values())]
        rows = [[scheme, *(entry(own, name) for name in shown)] for scheme, own in schemes.items()]
        return TextTable(title, ["scheme", *(STATISTICS[name].header for name in shown)], rows)

    rest = (name for name, own in STATISTICS.items() if own.header and name not in _FIRST_TABLE)
    tables = table(title, _FIRST_TABLE), table("Powers are means over served pairs", rest)
    return [own for own in tables if len(own.header) > 1]
