"""Tells whether stored work came from the same functions of the user's as a new job."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mutsic_jax.channel.draws import Shape, chunk_gains
from mutsic_jax.monte_carlo.job import Job
from mutsic_jax.problem.link import Gains
from mutsic_jax.xla.devices import computing_on

_IDENTIFYING_REALIZATIONS = 64
# In the logarithm of a gain. Processors round a float32 sampler's draws apart by about 1e-6.
_SKETCH_TOLERANCE = 5e-5
_MIN_GAIN = 1e-35  # processors differ in whether they keep what is near underflow
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


class Identity(NamedTuple):
    """The user's functions behind a result, as its file and its checkpoint name them.

    Attributes:
        sampler: With a hash of its first draws.
        sampler_sketch: A few numbers that follow from those draws, as JSON. Unlike the hash, they
            hardly move when another processor rounds differently.
    """

    sampler: str = ""
    policies: str = ""
    sampler_sketch: str = ""

    def made(self, stored: Mapping[Any, Any]) -> bool:
        """Whether these functions are those of a file's attributes or arrays."""
        theirs = Identity(*(str(stored.get(name, "")) for name in self._fields))
        if self.policies != theirs.policies:
            return False
        if not (self.sampler_sketch and theirs.sampler_sketch):  # an older file has none
            return self.sampler == theirs.sampler
        gap = np.subtract(json.loads(self.sampler_sketch), json.loads(theirs.sampler_sketch))
        return bool(abs(gap).max() <= _SKETCH_TOLERANCE)


def _sketch(gains: Gains) -> list[float]:
    """For each gain, the mean of its logarithms, and a weighted sum that any one draw moves."""
    sketch = []
    for gain in gains:
        logs = np.log(np.asarray(gain, np.float64).ravel().clip(_MIN_GAIN))
        weights = np.cos(_GOLDEN_ANGLE * np.arange(logs.size, dtype=float) ** 2)
        sketch += [logs.mean(), weights @ logs / logs.size**0.5]
    return np.round(sketch, 7).tolist()


def identify(job: Job) -> Identity:
    """A sampler is known by what it draws, which outlasts a new release of JAX."""
    if job.sampler is None:
        return Identity(policies=job.policies_id)
    scenario = job.study.points()[0]
    count = max(1, min(_IDENTIFYING_REALIZATIONS, 1_000_000 // (scenario.pairs * scenario.cus)))
    shape = Shape(scenario.pairs, scenario.cus, count)
    with computing_on():
        gains = chunk_gains(scenario, job.study.seed, 0, shape, "float32", job.sampler)
    digest = hashlib.sha256(b"".join(np.asarray(gain).tobytes() for gain in gains))
    return Identity(
        f"user function, first draws sha256:{digest.hexdigest()[:16]}",
        job.policies_id,
        json.dumps(_sketch(gains)),
    )
