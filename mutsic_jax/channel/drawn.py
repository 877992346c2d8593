"""The Monte Carlo's own cells, brought to the host for the user."""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.channel.chunks import SMALL_JOB_LINKS, default_chunk_size
from mutsic_jax.channel.draws import Shape, chunk_gains, chunk_layout, draw_type
from mutsic_jax.channel.sampler import Sampler
from mutsic_jax.problem.choices import Precision
from mutsic_jax.problem.link import LINK_FIELDS, Gains, Link
from mutsic_jax.settings.scenario import Scenario
from mutsic_jax.xla.devices import computing_on, local_hardware


class Positions(NamedTuple):
    """Where the terminals stand: metres east, then north, of the BS."""

    d1_xy_m: Annotated[NDArray[np.float64], "R D 2"]
    d2_xy_m: Annotated[NDArray[np.float64], "R D 2"]
    cu_xy_m: Annotated[NDArray[np.float64], "R K 2"]


def with_both_axes(gains: Gains) -> dict[str, Annotated[Any, "*R #D #K"]]:
    """Each gain with an axis of length 1 for the pairs or the CUs, if it has none."""
    missing = {"D": (-1,), "K": (-2,), "DK": ()}
    return {
        name: np.expand_dims(gain, missing[LINK_FIELDS[name].axes])
        for name, gain in gains._asdict().items()
    }


@dataclass(frozen=True, repr=False)
class DrawnCells:
    """What `draw` returns: R cells, in NumPy float64.

    Attributes:
        gains: Their linear power gains.
        positions: None if they are a sampler's.
        scenario, seed, start, precision: As given to `draw`.
    """

    gains: Annotated[Gains, "R"]
    positions: Positions | None
    scenario: Scenario
    seed: int
    start: int
    precision: Precision

    @property
    def link(self) -> Annotated[Link, "R #D #K"]:
        """Every link, under the scenario's radio settings. It broadcasts to [R, D, K]."""
        return Link(**with_both_axes(self.gains), **self.scenario.link_fields())

    def __len__(self) -> int:
        return len(self.gains.h_d)

    def __repr__(self) -> str:
        return (
            f"<{len(self):,} cells of {self.scenario.pairs} pairs and {self.scenario.cus} CUs, "
            f"seed {self.seed}, from realization {self.start}>"
        )


def draw_cells(
    scenario: Scenario,
    realizations: int,
    seed: int,
    start: int,
    precision: Precision,
    sampler: Sampler | None,
) -> DrawnCells:
    """Draws in the Monte Carlo's own chunks, so that the two share their programs."""
    sizes, dtype = {"D": scenario.pairs, "K": scenario.cus}, draw_type(precision, [scenario])
    cell = scenario.pairs, scenario.cus
    shape = Shape(
        *cell, default_chunk_size(*cell, realizations, local_hardware(), lean=not sampler)
    )
    small = realizations * scenario.pairs * scenario.cus <= SMALL_JOB_LINKS

    def empty(axes: str, *rest: int) -> NDArray[np.float64]:
        return np.empty((realizations, *(sizes[axis] for axis in axes), *rest))

    gains: Gains[Any] = Gains._make(empty(LINK_FIELDS[name].axes) for name in Gains._fields)
    positions = None if sampler else Positions(empty("D", 2), empty("D", 2), empty("K", 2))
    with computing_on():
        for first in range(0, realizations, shape.realizations):
            chunk = scenario, seed, start + first, shape, dtype
            parts = list(zip(gains, chunk_gains(*chunk, sampler, small_job=small), strict=True))
            if positions is not None:
                places = (np.stack(place, axis=2) for place in chunk_layout(*chunk))
                parts += zip(positions, places, strict=True)
            for whole, part in parts:
                rows = whole[first : first + shape.realizations]
                rows[:] = np.moveaxis(np.asarray(part), -1, 0)[: len(rows)].reshape(rows.shape)
    return DrawnCells(gains, positions, scenario, seed, start, precision)
