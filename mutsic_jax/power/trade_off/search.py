"""Maximises a weighted sum rate over the CU's SINR, in fixed steps and with no branch on data.

The sum may have kinks, jumps and several peaks. A first scan walks over a grid that is even in
rate, log(1 + SINR), and keeps the best few peaks. A second narrows each by golden sections.

Both compare a score one step late. Being carried, it is then computed in one loop and stored.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.numerics import huge, ratio, select
from mutsic_jax.xla.vector_math import largest, smallest, vectorised_log1p

Score = Callable[[Array], Array]

_GOLDEN_SHARE = (3 - 5**0.5) / 2


class Effort(NamedTuple):
    """How long a search is: its grid's points, the peaks that it narrows, and the steps of each."""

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


# The best peaks so far, the last three samples, and the next SINR.
Walk = tuple[list[_Peak], list[_Sample], Array]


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


def _on_grid(
    score_at: Score,
    weight: Array,
    ends: tuple[Array, Array],
    jumps: Sequence[Array],
    effort: Effort,
) -> list[_Peak]:
    """The best peaks among the grid's points."""
    lowest, highest = ends
    top = vectorised_log1p(highest)

    def next_after(sinr: Array, known: _Sample, points_left: Array) -> Array:
        """The points that the jumps ahead do not need are spread evenly over the rest."""
        ahead = [jnp.where(jump > sinr, jump, highest) for jump in jumps]
        spare = points_left - sum(jnp.where(jump < highest, 1.0, 0.0) for jump in ahead)
        nats = (top - vectorised_log1p(sinr)) / largest(spare, 1.0)
        even = smallest(*ahead, (1 + sinr) * jnp.exp(nats) - 1)
        # Until the CU's rate has risen this far, no score can reach that at the top.
        rise = top - smallest(ratio(known.score, weight), top)
        hopeful = jnp.where(known.score < 0, sinr, (1 + known.sinr) * jnp.exp(rise) - 1)
        return jnp.where(points_left > 1, smallest(largest(even, hopeful, sinr), highest), highest)

    def walk(carry: Walk, points_left: Array) -> tuple[Walk, None]:
        peaks, window, sinr = carry
        latest, following = _Sample(sinr, score_at(sinr)), next_after(sinr, window[2], points_left)
        return (_ranked(peaks, *window), [*window[1:], latest], following), None

    nothing = _Sample(lowest, jnp.full_like(lowest, -huge(lowest)))
    start = [_Peak(lowest, nothing, lowest)] * effort.peaks, [nothing] * 3, lowest
    countdown = jnp.arange(effort.points, dtype=lowest.dtype)[::-1]
    (peaks, window, _), _ = jax.lax.scan(walk, start, countdown)
    return _ranked(_ranked(peaks, *window), window[1], window[2], nothing._replace(sinr=highest))


def maximise(
    score_at: Score,
    weight: Array,
    ends: tuple[Array, Array],
    effort: Effort,
    jumps: Sequence[Array] = (),
) -> tuple[Array, Array]:
    """The CU's SINR of highest score between two others, and that score.

    Args:
        score_at: Gives a D2D rate that never rises with the SINR, plus `weight` times the CU's
            rate. A negative score means infeasible. It is compiled twice.
        weight: The higher it is, the nearer to the top the grid's points are put.
        ends: The lowest and the highest feasible SINR, of the shape that the scores have.
        effort: It makes `points + peaks * steps` calls.
        jumps: SINRs just past which the score may fall at once. Those in range are on the grid too.
    """

    def narrow(carry: tuple[_Peak, _Sample], _: None) -> tuple[tuple[_Peak, _Sample], None]:
        peak = carry[0].narrowed(carry[1])
        return (peak, _Sample(peak.probe(), score_at(peak.probe()))), None

    def climb(best: _Sample, peak: _Peak) -> tuple[_Sample, None]:
        (peak, last), _ = jax.lax.scan(narrow, (peak, peak.best), length=effort.steps)
        top = peak.narrowed(last).best
        return select(top.score > best.score, top, best), None

    peaks = _on_grid(score_at, weight, ends, jumps, effort)
    stacked = jax.tree.map(lambda *fields: jnp.stack(fields), *peaks)
    return jax.lax.scan(climb, peaks[0].best, stacked)[0]
