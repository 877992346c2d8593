"""The names among which users choose, and the limits on what they may ask."""

from typing import Literal, TypeAlias, get_args

# Each has a file of its name in power/schemes. The baselines are policies, and the rest optima.
BaselineName: TypeAlias = Literal["full_power", "channel_inversion"]
SchemeName: TypeAlias = Literal[
    "hd_nosic", "hd_sic", "fd_nosic", "fd_sic", "adaptive", BaselineName
]
BASELINE_NAMES: tuple[SchemeName, ...] = get_args(BaselineName)
SCHEME_NAMES: tuple[SchemeName, ...] = get_args(SchemeName)
PAPER_SCHEMES: tuple[SchemeName, ...] = ("hd_nosic", "hd_sic", "fd_nosic", "fd_sic")

Duplex: TypeAlias = Literal["full", "half"]
Sic: TypeAlias = Literal["none", "paper"]
Fallback: TypeAlias = Literal["infeasible", "best"]
Rule: TypeAlias = Literal["optimal", "max-min", "greedy", "random"]
Precision: TypeAlias = Literal["mixed", "float64"]

MAX_TERMINALS = 4096  # pairs, and CUs, in one cell
MAX_LINKS = 100_000_000  # in one input: realizations x pairs x CUs
MAX_SNR_DB = 250  # of any transmitter at any receiver; float64 results are exact up to it
