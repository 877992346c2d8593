"""The table of statistics. `allocate`, the Monte Carlo, files and plots all follow it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from mutsic_jax.engine.intervals import PerPoint, half_width, paired_ratio
from mutsic_jax.engine.outcome import Outcome
from mutsic_jax.problem.shapes import AnyArray
from mutsic_jax.problem.units import dbm_to_w

PerRealization = Annotated[AnyArray, "#N"]


class References(NamedTuple):
    """What is known of each realization besides its outcome. A term gets NaN in place of None.

    Attributes:
        pairs: How many pairs it has.
        baseline_mbps: Its sum rate under the scheme's baseline.
        optimum_mbps: For a policy, its sum rate under the optimum.
        links, infeasible_links: How many links it has, and on how many a policy's powers fail.
    """

    pairs: PerRealization
    baseline_mbps: PerRealization = None
    optimum_mbps: PerRealization = None
    links: PerRealization = None
    infeasible_links: PerRealization = None


# What each realization adds to a sum. It may use only what JAX and NumPy arrays both have.
Term = Callable[[Outcome, References], PerRealization]


@dataclass(frozen=True)
class Means:
    """A scheme's sums over the realizations. Indexing by a sum's name gives its mean.

    Attributes:
        sums: By name. One that a resumed checkpoint had not counted is NaN.
        setting: Gives a scenario's setting by name.
        baseline_sums: Those of the scheme's baseline, if it was run.
    """

    sums: Mapping[str, PerPoint]
    setting: Callable[[str], PerPoint]
    baseline_sums: Mapping[str, PerPoint] | None = None

    @property
    def count(self) -> PerPoint:
        """The number of realizations."""
        return self.sums["count"]

    def __getitem__(self, name: str) -> PerPoint:
        return self.sums[name] / self.count

    def of_baseline(self, name: str) -> PerPoint:
        """The baseline's mean."""
        return (np.nan if self.baseline_sums is None else self.baseline_sums[name]) / self.count


class Statistic(NamedTuple):
    """One reported figure.

    Attributes:
        label, unit: For files and plots.
        value: From the means of any entry's sums.
        sums: Those that it adds. Checkpoints store them by name, so a name keeps its meaning.
        interval_of: The statistic of whose 95 % confidence interval this is the half-width.
        header: Of its column, if printed tables show it.
    """

    label: str
    unit: str
    value: Callable[[Means], PerPoint]
    sums: Mapping[str, Term] = {}
    interval_of: str | None = None
    header: str = ""


def _sic_ratio(mean: Means) -> tuple[PerPoint, PerPoint]:
    return paired_ratio(
        mean["throughput_mbps"],
        mean.of_baseline("throughput_mbps"),
        mean["throughput_squared"],
        mean["with_baseline"],
        mean.of_baseline("throughput_squared"),
        mean.count,
    )


def _share_of_optimum(mean: Means) -> tuple[PerPoint, PerPoint]:
    moments = mean["throughput_squared"], mean["with_optimum"], mean["optimum_squared"]
    return paired_ratio(mean["throughput_mbps"], mean["optimum_mbps"], *moments, mean.count)


def _energy_efficiency(mean: Means) -> PerPoint:
    circuits_w = 2 * mean["served_pairs"] * dbm_to_w(mean.setting("circuit_power_dbm"))
    return mean["throughput_mbps"] / (mean["d2d_power_w"] + circuits_w)


def _jain_index(pairs: Outcome, reference: References) -> PerRealization:
    squares = (pairs.rate_mbps**2).sum(0)
    return pairs.total_mbps**2 / (reference.pairs * squares + (squares == 0))


STATISTICS = {
    "throughput_mbps": Statistic(
        "Total D2D throughput",
        "Mbit/s",
        lambda mean: mean["throughput_mbps"],
        {"throughput_mbps": lambda pairs, _: pairs.total_mbps},
        header="throughput\nMbit/s",
    ),
    "ci95_mbps": Statistic(
        "95 % half-width of the throughput",
        "Mbit/s",
        lambda m: half_width(m["throughput_squared"] - m["throughput_mbps"] ** 2, m.count),
        {"throughput_squared": lambda pairs, _: pairs.total_mbps**2},
        interval_of="throughput_mbps",
    ),
    "sic_pairs": Statistic(
        "Pairs using SIC",
        "1",
        lambda mean: mean["sic_pairs"],
        {"sic_pairs": lambda pairs, _: pairs.uses_sic.sum(0)},
        header="SIC\npairs",
    ),
    "sic_pairs_ci95": Statistic(
        "95 % half-width of the pairs using SIC",
        "1",
        lambda mean: half_width(mean["sic_pairs_squared"] - mean["sic_pairs"] ** 2, mean.count),
        {"sic_pairs_squared": lambda pairs, _: pairs.uses_sic.sum(0) ** 2},
        interval_of="sic_pairs",
    ),
    "unserved_pairs": Statistic(
        "Unserved pairs",
        "1",
        lambda mean: mean.setting("pairs") - mean["served_pairs"],
        header="unserved\npairs",
    ),
    "sic_gain_pct": Statistic(
        "Gain over no SIC", "%", lambda m: 100 * (_sic_ratio(m)[0] - 1), header="SIC gain\n%"
    ),
    "sic_gain_ci95_pct": Statistic(
        "Paired 95 % half-width of the gain",
        "%",
        lambda mean: 100 * _sic_ratio(mean)[1],
        {"with_baseline": lambda pairs, reference: pairs.total_mbps * reference.baseline_mbps},
        interval_of="sic_gain_pct",
    ),
    "decodable_share": Statistic(
        "Share of SIC pairs that can decode",
        "1",
        lambda mean: mean["decodable_pairs"] / mean["sic_pairs"],
        {"decodable_pairs": lambda pairs, _: pairs.decodable.sum(0)},
        header="decodable\nshare",
    ),
    "one_way_share": Statistic(
        "Share of one-way pairs",
        "1",
        lambda mean: mean["one_way_pairs"] / mean["served_pairs"],
        {"one_way_pairs": lambda pairs, _: pairs.one_way.sum(0)},
        header="one-way\nshare",
    ),
    "jain_index": Statistic(
        "Jain's index",
        "1",
        lambda mean: mean["jain_index"] / mean["anyone_served"],
        {"jain_index": _jain_index, "anyone_served": lambda pairs, _: pairs.total_mbps > 0},
        header="Jain\nindex",
    ),
    "served_pairs": Statistic(
        "Served pairs",
        "1",
        lambda mean: mean["served_pairs"],
        {"served_pairs": lambda pairs, _: pairs.served.sum(0)},
    ),
    "cu_power_w": Statistic(
        "Mean power of a served pair's CU",
        "W",
        lambda mean: mean["cu_power_w"] / mean["served_pairs"],
        {"cu_power_w": lambda pairs, _: pairs.cu_power_w.sum(0)},
        header="CU power\nW",
    ),
    "d2d_power_w": Statistic(
        "Mean power of a served pair",
        "W",
        lambda mean: mean["d2d_power_w"] / mean["served_pairs"],
        {"d2d_power_w": lambda pairs, _: pairs.d2d_power_w.sum(0)},
        header="D2D power\nW",
    ),
    "energy_efficiency_mbit_per_j": Statistic(
        "D2D energy efficiency", "Mbit/J", _energy_efficiency, header="efficiency\nMbit/J"
    ),
    "gap_pct": Statistic(
        "Gap to the optimum",
        "%",
        lambda mean: 100 * (1 - _share_of_optimum(mean)[0]),
        {"optimum_mbps": lambda _, reference: reference.optimum_mbps},
        header="gap to the\noptimum, %",
    ),
    "gap_ci95_pct": Statistic(
        "Paired 95 % half-width of the gap",
        "%",
        lambda mean: 100 * _share_of_optimum(mean)[1],
        {
            "with_optimum": lambda pairs, reference: pairs.total_mbps * reference.optimum_mbps,
            "optimum_squared": lambda _, reference: reference.optimum_mbps**2,
        },
        interval_of="gap_pct",
    ),
    "illegal_share": Statistic(
        "Share of links with infeasible powers",
        "1",
        lambda mean: mean["illegal_links"] / mean["links"],
        {
            "illegal_links": lambda _, reference: reference.infeasible_links,
            "links": lambda _, reference: reference.links,
        },
        header="infeasible\nshare",
    ),
}

INTERVALS = {entry.interval_of: name for name, entry in STATISTICS.items() if entry.interval_of}
TERMS: dict[str, Term] = {"count": lambda pairs, _: pairs.total_mbps * 0 + 1} | {
    name: term for statistic in STATISTICS.values() for name, term in statistic.sums.items()
}


def summarise(means: Means) -> dict[str, PerPoint]:
    """Every statistic, NaN where it is not defined."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return {name: statistic.value(means) for name, statistic in STATISTICS.items()}
