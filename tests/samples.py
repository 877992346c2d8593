"""Inputs for tests, read and made without the package's own readers."""

import csv
import json
from pathlib import Path

import numpy as np

from mutsic_jax import Gains, Link

DATA = Path(__file__).parent / "data"
SCHEMES = ("hd_nosic", "hd_sic", "fd_nosic", "fd_sic")
BATCH = 480  # one size for all, so that each kernel compiles once


def read_rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name] or "-inf") for row in rows])


def link_of(rows):
    gains = [10 ** (column(rows, f"{name}_db") / 10) for name in Link._fields[:8]]
    powers = [10 ** (column(rows, f"{name}_dbm") / 10 - 3) for name in Link._fields[8:12]]
    optional = "sic_margin_db", "sic_residual_db", "rate_d1_min_bps", "rate_d2_min_bps"
    rest = ["cu_rate_min_bps", "bandwidth_hz", *(name for name in optional if name in rows[0])]
    return Link(*gains, *powers, *(column(rows, name) for name in rest))


def expected_totals(name):
    expected = json.loads((DATA / f"{name}.expected.json").read_text())
    return {scheme: entry["throughput_mbps"] for scheme, entry in expected.items()}


def totals(result):
    return {scheme: pairing.throughput_mbps for scheme, pairing in result.schemes.items()}


def each(function, link):
    return Link(*(None if field is None else function(field) for field in link))


def random_links(seed, impaired=False, count=BATCH):
    """Wide-range links. A strong pair beside a weak CU in half of them makes SIC common."""
    rng = np.random.default_rng(seed)

    def db(low, high):
        return 10 ** (rng.uniform(low, high, count) / 10)

    likely = rng.random(count) < 0.5
    link = Link(
        db(-150, -30),
        *(np.where(likely, db(-100, -45), db(-135, -45)) for _ in range(4)),
        np.where(likely, db(-125, -90), db(-148, -60)),
        db(-145, -60),
        db(-145, -60),
        db(-152, -120),
        *(db(-30, 0) for _ in range(3)),
        db(40, 64),
        rng.choice([180e3, 312.5e3, 1e6], count),
    )
    if impaired:
        residual_db = np.where(rng.random(count) < 0.1, -np.inf, rng.uniform(-80, -5, count))
        link = link._replace(sic_margin_db=rng.uniform(0, 8, count), sic_residual_db=residual_db)
    return link


def with_minimum_rates(link, seed):
    """A third of each direction has none. The rest ask for up to 8 bit/s/Hz."""
    rng = np.random.default_rng(seed)
    least = rng.uniform(-4, 8, (2, *link.h_d.shape)).clip(0) * link.bandwidth
    return link._replace(rate_d1_min=least[0], rate_d2_min=least[1])


def devices_swapped(link):
    pairs = [
        *(("h_b_d1", "h_b_d2"), ("h_d1_u", "h_d2_u"), ("eta1", "eta2"), ("p1_max", "p2_max")),
        ("rate_d1_min", "rate_d2_min"),
    ]
    return link._replace(**{a: getattr(link, b) for a, b in pairs + [p[::-1] for p in pairs]})


def awkward_links(seed, impaired):
    """Ordinary links, then links with zeros, equal gains and CUs far out of reach."""
    link, rng = random_links(seed, impaired), np.random.default_rng(seed)
    kind = np.arange(BATCH) % 6
    fields = link._asdict()
    for name in (*Gains._fields, "eta1", "eta2", "p1_max", "p2_max", "pu_max", "cu_rate_min"):
        if name in Gains._fields:
            fields[name] = np.where(kind == 1, link.h_b_u, fields[name])
        fields[name] = np.where((kind >= 3) & (rng.random(BATCH) < 0.2), 0.0, fields[name])
    fields["cu_rate_min"] = np.where(
        kind == 2, 10 ** rng.uniform(7, 12, BATCH), fields["cu_rate_min"]
    )
    return Link(**fields)


def gains_exchanged(link):
    """The downlink of an uplink, or the reverse."""
    pairs = [("h_b_d1", "h_d1_u"), ("h_b_d2", "h_d2_u")]
    return link._replace(**{a: getattr(link, b) for a, b in pairs + [p[::-1] for p in pairs]})


def with_weights(link, seed):
    """CU weights of 0, of 1 and of 1000 in a tenth each. Half of the rest lie near 1."""
    rng, shape = np.random.default_rng(seed), link.h_d.shape
    spread = 10 ** (rng.uniform(-1, 1, shape) * rng.choice([0.7, 3], shape))
    kind = rng.integers(10, size=shape)
    return link._replace(
        cu_weight=np.select([kind == 0, kind == 1, kind == 2], [0, 1, 1e3], spread)
    )
