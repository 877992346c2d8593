"""Maximises a function of one SINR, in a fixed number of steps and with no branch on data.

The function may have kinks, jumps and several peaks. A first scan walks over a grid that is even in
rate, log(1 + SINR), and keeps the best few peaks. A second narrows each by golden sections.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.numerics import huge, select
from mutsic_jax.xla.vector_math import largest, smallest, vectorised_log1p

_GOLDEN_SHARE = (3 - 5**0.5) / 2


class Effort(NamedTuple):
    """How long a search is: its grid's points, the peaks that it narrows, and the steps for each."""

    points: int
    peaks: int
    steps: int


class _Sample(NamedTuple):
    sinr: Array
    score: Array


class _Peak(NamedTuple):
    """The best sample so far between two SINRs."""

    below: Array
    best: _Sample
    above: Array

    def probe(self) -> Array:
        """The SINR to try next, on the wider side."""
        sinr = self.best.sinr
        far = jnp.where(self.above - sinr > sinr - self.below, self.above, self.below)
        return sinr + _GOLDEN_SHARE * (far - sinr)

    def narrowed(self, probe: _Sample) -> "_Peak":
        """The peak once one more sample is known."""
        best, other = select(probe.score > self.best.score, (probe, self.best), (self.best, probe))
        return _Peak(
            jnp.where(other.sinr < best.sinr, other.sinr, self.below),
            best,
            jnp.where(other.sinr > best.sinr, other.sinr, self.above),
        )


def _ranked(peaks: list[_Peak], before: _Sample, middle: _Sample, after: _Sample) -> list[_Peak]:
    """The best peaks, in order, with the middle one of three neighbours if that is one of them."""
    is_peak = (middle.score > before.score) & (middle.score >= after.score)
    new = _Peak(
        before.sinr, middle._replace(score=jnp.where(is_peak, middle.score, -jnp.inf)), after.sinr
    )
    ranked = []
    for peak in peaks:
        kept, new = select(new.best.score > peak.best.score, (new, peak), (peak, new))
        ranked.append(kept)
    return ranked


def maximise(
    score_at: Callable[[Array], Array],
    lowest: Array,
    highest: Array,
    effort: Effort,
    jumps: Annotated[Array, "jumps *links"] | None = None,
) -> tuple[Array, Array]:
    """The SINR of highest score between two others, and that score.

    Args:
        score_at: Gives a finite score. It is traced twice.
        lowest, highest: Of the shape that the scores have. Both are on the grid.
        effort: It makes `points + peaks * steps` calls.
        jumps: SINRs just past which the score may fall at once. Those in range are on the grid too.
    """
    top = vectorised_log1p(highest)

    def next_on_grid(sinr: Array, points_left: Array) -> Array:
        ahead, stop = jnp.zeros((), sinr.dtype), highest
        if jumps is not None:
            is_ahead = (jumps > sinr) & (jumps < highest)
            ahead, stop = is_ahead.sum(0, sinr.dtype), jnp.where(is_ahead, jumps, highest).min(0)
        nats = (top - vectorised_log1p(sinr)) / largest(points_left - ahead, 1.0)
        even = smallest(stop, sinr + (1 + sinr) * jnp.expm1(nats))
        return jnp.where(points_left > 1, even, highest)

    # A score is compared one step late. Being carried, it is then computed in one loop and stored.
    def walk(carry: tuple[list[_Peak], list[_Sample]], points_left: Array):  # type: ignore[no-untyped-def]
        peaks, window = carry
        sinr = jnp.where(
            points_left == effort.points, lowest, next_on_grid(window[2].sinr, points_left)
        )
        return (_ranked(peaks, *window), [*window[1:], _Sample(sinr, score_at(sinr))]), None

    def narrow(carry: tuple[_Peak, _Sample], _: None) -> tuple[tuple[_Peak, _Sample], None]:
        peak = carry[0].narrowed(carry[1])
        return (peak, _Sample(peak.probe(), jax.vmap(score_at)(peak.probe()))), None

    nothing = _Sample(lowest, jnp.full_like(lowest, -huge(lowest)))
    start = [_Peak(lowest, nothing, lowest)] * effort.peaks, [nothing] * 3
    countdown = jnp.arange(effort.points, 0, -1, dtype=lowest.dtype)
    (peaks, window), _ = jax.lax.scan(walk, start, countdown)
    peaks = _ranked(_ranked(peaks, *window), *window[1:], nothing._replace(sinr=highest))

    stacked = jax.tree.map(lambda *fields: jnp.stack(fields), *peaks)
    (stacked, last), _ = jax.lax.scan(narrow, (stacked, stacked.best), length=effort.steps)
    best, *others = map(_Sample, *stacked.narrowed(last).best)
    for other in others:
        best = select(other.score > best.score, other, best)
    return best
