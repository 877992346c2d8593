# Written by `python -m docs.stubs`.
from typing import Literal

StatisticName = Literal[
    "throughput_mbps",
    "ci95_mbps",
    "sic_pairs",
    "sic_pairs_ci95",
    "unserved_pairs",
    "sic_gain_pct",
    "sic_gain_ci95_pct",
    "decodable_share",
    "one_way_share",
    "jain_index",
    "served_pairs",
    "cu_power_w",
    "d2d_power_w",
    "energy_efficiency_mbit_per_j",
    "gap_pct",
    "gap_ci95_pct",
    "illegal_share",
]
SampleName = Literal[
    "totals_mbps",
    "pair_rate_bps",
    "pair_rate_d1_bps",
    "pair_rate_d2_bps",
    "pair_cu_rate_bps",
    "pair_p1_w",
    "pair_p2_w",
    "pair_pu_slot1_w",
    "pair_pu_slot2_w",
]

class FurtherStatistics:
    served_pairs: float
    cu_power_w: float
    d2d_power_w: float
    energy_efficiency_mbit_per_j: float
    gap_pct: float
    gap_ci95_pct: float
    illegal_share: float
