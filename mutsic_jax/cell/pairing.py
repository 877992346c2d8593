"""A match with every pair's link, rates and powers: what `allocate` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.outcome import Backdrop, outcome_of
from mutsic_jax.cell.statistics import STATISTICS, TERMS, Means, summarise
from mutsic_jax.channel.layout import Layout
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import Fallback
from mutsic_jax.problem.link import Link
from mutsic_jax.settings.scenario import Scenario


@dataclass(frozen=True)
class Pairing:
    """One scheme's result for a cell of D pairs, or a batch of R cells.

    Attributes:
        cu: Each pair's CU as an index into the cell's labels, or -1 if it is unserved.
        link: Each pair's link on that CU's channel; meaningless for an unserved pair.
        allocation: Rates, powers and modes, zero for an unserved pair.
        sic_headroom_db: As in `Solution`.
        present: False for a pair that a batch's table leaves out of a realization.
        scenario: The settings under which it was made.
    """

    cu: Annotated[NDArray[np.int32], "*R D"]
    link: Annotated[Link, "*R D"]
    allocation: Annotated[Allocation, "*R D"]
    sic_headroom_db: Annotated[NDArray[np.float64], "*R D"]
    present: Annotated[NDArray[np.bool_], "*R D"]
    scenario: Scenario = field(default_factory=Scenario, repr=False)

    @property
    def totals_mbps(self) -> Annotated[NDArray[np.float64], "R"]:
        """The total D2D throughput of each realization."""
        return np.atleast_1d(self.allocation.rate.sum(axis=-1) / 1e6)

    @property
    def throughput_mbps(self) -> float:
        """The total D2D throughput, averaged over realizations."""
        return float(self.totals_mbps.mean())

    def statistics(self) -> dict[str, float]:
        """Every statistic of a Monte Carlo, taking the realizations as its sample."""
        link, allocation, headroom_db, present = jax.tree.map(
            lambda values: np.atleast_2d(values).T,
            (self.link, self.allocation, self.sic_headroom_db, self.present),
        )
        backdrop = Backdrop(present.sum(0), baseline_mbps=np.nan)
        outcome = outcome_of(link, allocation, headroom_db >= 0, backdrop)
        sums = {name: np.sum(term(outcome), dtype=float) for name, term in TERMS.items()}
        settings = dict(self.scenario) | {"pairs": backdrop.pairs.mean()}
        return {name: float(v) for name, v in summarise(Means(sums, settings.__getitem__)).items()}

    def summary(self) -> dict[str, float]:
        """Means over realizations, named as in `Statistics`. NaN where undefined."""
        return {
            name: value
            for name, value in self.statistics().items()
            if not (STATISTICS[name].interval_of or STATISTICS[name].monte_carlo_only)
        }


@dataclass(frozen=True)
class CellAllocation:
    """What `allocate` returns.

    Attributes:
        schemes: Each scheme's pairing.
        pairs, cus: Labels.
        realizations: Labels, or None for a single cell.
        layout: Where the terminals stand, if that is known.
        absent_links: How many pair and CU combinations the table left out. None was matched.
        fallback: The fall-back rule that was used.
    """

    schemes: dict[str, Pairing]
    pairs: Sequence[str]
    cus: Sequence[str]
    realizations: Sequence[str] | None
    layout: Layout | None
    absent_links: int
    fallback: Fallback
