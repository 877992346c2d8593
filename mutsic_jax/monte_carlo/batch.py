"""Draws a chunk of realizations, and makes a batch of it for the engine's driver."""

from functools import lru_cache, partial
from threading import Event
from typing import Any, NamedTuple

import jax
import numpy as np

from mutsic_jax.cell.view import KnownCells
from mutsic_jax.channel.draws import Shape, chunk_key_words, chunk_priorities, draw_type, gains_like
from mutsic_jax.channel.realizations import Realizations
from mutsic_jax.engine import sizes
from mutsic_jax.engine.driver import Batch, Driver
from mutsic_jax.engine.match import Priorities
from mutsic_jax.engine.sharing import Step
from mutsic_jax.monte_carlo.job import Job
from mutsic_jax.monte_carlo.task import Task
from mutsic_jax.problem.link import Gains
from mutsic_jax.settings.grid import point_text


class Chunk(NamedTuple):
    """The first `count` realizations of a task's chunk that begins at `start`."""

    job: Job
    task: Task
    start: int
    count: int  # type: ignore[assignment]

    @property
    def _dtype(self) -> str:
        return draw_type(self.job.study.precision, self.task.scenarios)

    def _drawn(self, start: int, shape: Shape, count: int, dtype: str, tile: Any) -> Realizations:
        scenario, job = self.task.scenarios[0], self.job
        return Realizations(scenario, job.study.seed, start, shape, count, dtype, job.sampler, tile)

    def _true_and_known(self, drawn: Realizations) -> tuple[Gains, Gains | None]:
        scenario = self.task.scenarios[0]
        return drawn.gains(), None if scenario.has_perfect_csi else drawn.known(scenario)

    def like(self) -> Batch:
        """A batch that has only the shapes and dtypes of its gains."""
        gains = gains_like(self.task.shape, self._dtype)
        known = None if self.task.scenarios[0].has_perfect_csi else gains
        return Batch(gains._asdict(), self.count, np.empty, known)  # type: ignore[arg-type]

    def _in_float64(self, priorities: Priorities, which: tuple[int, ...]) -> Driver:
        """A driver for some of the realizations, as a run in float64 draws them."""
        chunk = self.task.shape
        shape = chunk._replace(realizations=len(which))
        if self.job.sampler is None and (tile := sizes.tile_for(shape, one_by_one=True)):
            one = chunk._replace(realizations=1)
            each = (self._drawn(self.start + n, one, 1, "float64", tile) for n in which)
            parts = map(self._true_and_known, each)
            gains, known = jax.tree.map(lambda *own: np.concatenate(own, axis=2), *parts)
        else:
            drawn = self._drawn(self.start, chunk, max(which) + 1, "float64", sizes.tile_for(chunk))
            whole = self._true_and_known(drawn)
            gains, known = jax.tree.map(lambda gain: np.asarray(gain)[..., which], whole)
        batch = Batch(gains._asdict(), len(which), lambda: priorities()[..., which], known)
        return Driver(batch, sizes.redo_blocks(shape))

    def _known_cells(
        self, own: Realizations, known: Gains, step: Step, wanted: range
    ) -> KnownCells:
        """What a step's `CellPolicy` may see of some realizations, of this chunk or beyond it."""
        at = slice(wanted.start - self.start, wanted.stop - self.start)
        if at.start < 0 or at.stop > self.count:
            shape, at = self.task.shape._replace(realizations=len(wanted)), slice(None)
            own = self._drawn(wanted.start, shape, len(wanted), self._dtype, sizes.tile_for(shape))
            known = own.known(self.task.scenarios[0])
        cells = KnownCells(step.parameters.link(known._asdict()), own.layout)
        return cells.part(at, step.matching.pairs, step.matching.cus)

    def driver(self, threads: int, abandoned: Event | None) -> Driver:
        """A driver for the realizations. `threads` may share its blocks and its matching."""
        study, blocks, shape = self.job.study, self.job.blocks, self.task.shape
        tile = sizes.tile_for(shape) if blocks else None
        drawn = self._drawn(self.start, shape, self.count, self._dtype, tile)

        def used(arrays: Any) -> Any:
            """Blocks take any number of links, so they are spared the rest of the chunk."""
            if blocks is None:
                return arrays
            return jax.tree.map(lambda values: np.asarray(values)[..., : self.count], arrays)

        gains, known = used(self._true_and_known(drawn))

        def ask(step: Step) -> Any:
            from mutsic_jax.analysis.asking import answers_to  # here, since it loads the readers

            assert step.scenario is not None
            wanted = range(self.start, self.start + self.count)
            cells = partial(self._known_cells, drawn, known or gains, step)
            point = point_text(step.scenario, study.sweep)
            return answers_to(step, wanted, cells, study.seed, point, abandoned)

        place = study.seed, self.start, shape
        priorities = lru_cache(1)(partial(chunk_priorities, *place))
        batch = Batch(
            gains._asdict(),
            self.count,
            priorities,
            known,
            in_float64=lru_cache(1)(partial(self._in_float64, priorities)),
            key_words=lru_cache(1)(lambda: used(chunk_key_words(*place))),
            ask=ask,
        )
        return Driver(batch, blocks, threads)
