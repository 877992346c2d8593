"""The sums of a study so far, and the statistics that follow from them."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.statistics import TERMS, Means, summarise
from mutsic_jax.monte_carlo.task import Summary, Task
from mutsic_jax.power.schemes import scheme_named
from mutsic_jax.settings.study import Study

# On a CPU a chunk's arrays should stay in cache. The accelerator's figure is a guess, not measured.
_CPU_LINKS_PER_CHUNK = 100_000
_ACCELERATOR_LINKS_PER_CHUNK = 4_000_000


@dataclass
class Ledger:
    """The work done so far on a study.

    Attributes:
        chunk_size: Realizations in a chunk. Rounding depends on it, so a resumed run keeps it.
        sums: In the order of `TERMS`.
        totals_mbps: If the study keeps them.
    """

    chunk_size: int
    sums: Annotated[NDArray[np.float64], "points schemes terms"]
    totals_mbps: Annotated[NDArray[np.float64], "points schemes R"] | None

    @property
    def done(self) -> NDArray[np.int64]:
        """How many realizations each point has finished; they are always the first ones."""
        return self.sums[:, 0, list(TERMS).index("count")].astype(np.int64)

    def enter(self, task: Task, summary: Summary) -> None:
        """Adds a task's results. The sums change in one step, so an interrupt cannot split it."""
        points = list(task.points)
        if self.totals_mbps is not None:
            self.totals_mbps[points, :, task.start : task.stop] = summary.totals_mbps
        self.sums[points] += summary.sums


def default_chunk_size(pairs: int, cus: int) -> int:
    """Realizations in a chunk, from the cell's size and the kind of device."""
    on_cpu = jax.default_backend() == "cpu"
    links = _CPU_LINKS_PER_CHUNK if on_cpu else _ACCELERATOR_LINKS_PER_CHUNK
    vectors = min(links // 25, links // (pairs * cus)) // 8
    if vectors == 0:
        return 8 if pairs * cus <= 10 * links else 1
    # An odd number of vectors keeps a table's rows from sharing cache sets.
    return 8 * (vectors | 1)


def new_ledger(study: Study, chunk_size: int | None = None) -> Ledger:
    """A ledger with nothing done."""
    if chunk_size is None:
        sizes = (
            study.sweep.get(name, [getattr(study.scenario, name)]) for name in ("pairs", "cus")
        )
        chunk_size = default_chunk_size(*map(max, sizes))
    grid = (int(np.prod(study.shape)), len(study.schemes))
    totals_mbps = np.full((*grid, study.realizations), np.nan) if study.keep_totals else None
    return Ledger(chunk_size, np.zeros((*grid, len(TERMS))), totals_mbps)


def statistics_of(
    study: Study, ledger: Ledger
) -> dict[str, dict[str, Annotated[NDArray[np.float64], "points"]]]:
    """For each scheme, every statistic."""
    scenarios = study.points()
    sums: dict[str, dict[str, NDArray[np.float64]]] = {
        name: dict(zip(TERMS, ledger.sums[:, column].T, strict=True))
        for column, name in enumerate(study.schemes)
    }

    @cache
    def setting(name: str) -> NDArray[np.float64]:
        return np.array([getattr(scenario, name) for scenario in scenarios], float)

    return {
        name: summarise(Means(own, setting, sums.get(scheme_named(name).baseline or "")))
        for name, own in sums.items()
    }
