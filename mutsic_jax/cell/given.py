"""Takes a given cell, or a batch of them, through the pipeline in float64."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Annotated, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.cell.pairing import CellAllocation, Pairing
from mutsic_jax.cell.pipeline import Batch
from mutsic_jax.cell.rate_tables import chosen_links
from mutsic_jax.cell.solution import solve_links
from mutsic_jax.cell.steps import Step, plan_steps
from mutsic_jax.channel.draws import Shape, chunk_lots
from mutsic_jax.channel.layout import Layout
from mutsic_jax.matching.munkres import UNSERVED
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.link import Link
from mutsic_jax.settings.scenario import Scenario
from mutsic_jax.xla.programs import is_small_job

_LINKS_PER_BATCH = 250_000


class Cell(NamedTuple):
    """The links among which to choose.

    Attributes:
        link: NumPy arrays, or scalars.
        pairs, cus, realizations, layout: As in `CellAllocation`.
        listed: Which links exist. None means all.
    """

    link: Annotated[Link, "#D #K #N"]
    pairs: Sequence[str]
    cus: Sequence[str]
    realizations: Sequence[str] | None = None
    listed: Annotated[NDArray[np.bool_], "D K N"] | None = None
    layout: Layout | None = None


def _batches(cell: Cell, seed: int) -> Iterator[tuple[slice, Batch]]:
    pairs, cus, count = link_shape(cell.link)
    size = min(count, max(1, _LINKS_PER_BATCH // (pairs * cus)))
    # The last batch overlaps the one before, so that all have one shape and compile once.
    for start in (*range(0, count - size, size), count - size):
        span = slice(start, start + size)
        link, listed = jax.tree.map(
            lambda f, span=span: f[..., span] if f.shape[2:] > (1,) else f, (cell.link, cell.listed)
        )
        lots = partial(chunk_lots, seed, start, Shape(pairs, cus, size))
        yield span, Batch(link._asdict(), lots, listed, small_job=is_small_job(pairs * cus * count))


def _match(cell: Cell, steps: Sequence[Step], seed: int) -> dict[Step, NDArray[np.int32]]:
    pairs, _, count = link_shape(cell.link)
    matches = {step: np.empty((pairs, count), np.int32) for step in steps}
    with jax.enable_x64(True):
        for span, batch in _batches(cell, seed):
            for step in steps:
                matches[step][:, span] = batch.match(step)
    return matches


def _pairing(cell: Cell, step: Step, cu: NDArray[np.int32], scenario: Scenario) -> Pairing:
    present = True if cell.listed is None else cell.listed.any(axis=1)
    link, present, cu = jax.tree.map(
        lambda values: np.array(np.broadcast_to(values, cu.shape).T, order="C")[
            0 if cell.realizations is None else slice(None)
        ],
        (chosen_links(cell.link, cu), present, cu),
    )
    allocation, headroom_db = solve_links(link, step.scheme, step.radio.fallback)
    served = cu != UNSERVED
    return Pairing(
        cu=cu,
        link=link,
        allocation=Allocation(*(values * served for values in allocation)),
        sic_headroom_db=np.where(served, headroom_db, np.nan),
        present=present,
        scenario=scenario,
    )


def allocate_cell(
    cell: Cell, schemes: Sequence[Scheme], scenario: Scenario, seed: int
) -> CellAllocation:
    """Matches pairs to CUs under each scheme. The seed is that of a random assignment."""
    scenario = scenario.replace(pairs=len(cell.pairs), cus=len(cell.cus))
    steps = plan_steps(schemes, scenario, {})

    def pair_up(family: tuple[Scheme, ...]) -> dict[Step, Pairing]:
        matches = _match(cell, [step for step in steps if step.family == family], seed)
        return {step: _pairing(cell, step, cu, scenario) for step, cu in matches.items()}

    families = dict.fromkeys(step.family for step in steps)
    with ThreadPoolExecutor(len(families)) as pool:  # so that they compile side by side
        done = {step: p for part in pool.map(pair_up, families) for step, p in part.items()}
    return CellAllocation(
        {step.scheme.name: done[step] for step in steps},
        cell.pairs,
        cell.cus,
        cell.realizations,
        cell.layout,
        0 if cell.listed is None else int(cell.listed.size - cell.listed.sum()),
        scenario.fallback,
    )
