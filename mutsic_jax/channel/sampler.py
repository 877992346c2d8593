"""A user's own channel, in place of the built-in models."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple
from uuid import uuid4

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from mutsic_jax.channel.model import ChannelNumbers, channel_model
from mutsic_jax.channel.random import Stream, counter_words, open_stream
from mutsic_jax.errors import InputError, SettingError
from mutsic_jax.problem.link import LINK_FIELDS, Gains, unused_gains
from mutsic_jax.settings.channel import LayoutSettings, PropagationSettings
from mutsic_jax.settings.scenario import Scenario
from mutsic_jax.settings.study import Study
from mutsic_jax.xla.fingerprint import Fingerprinted, fingerprint_of


class SamplerSettings(NamedTuple):
    """What a sampler is told. The counts are Python ints, the rest are traced scalars."""

    pairs: int
    cus: int
    cell_radius_m: Array
    d_max_m: Array
    shadowing_db: Array


Sampler = Callable[[Array, SamplerSettings], Gains]


def _refuse_unused_settings(scenario: Scenario, swept: Iterable[str]) -> None:
    """Refuses settings of the built-in channel, which under a sampler would silently do nothing."""
    built_in = LayoutSettings.model_fields | PropagationSettings.model_fields
    for name in (*scenario.model_dump(exclude_defaults=True), *swept):
        if name in built_in and name not in SamplerSettings._fields:
            raise SettingError(name, "belongs to the built-in channel, which the sampler replaces")


def sample_gains(
    sampler: Sampler,
    stream: Stream,
    pairs: int,
    cus: int,
    numbers: ChannelNumbers,
    dtype: DTypeLike,
) -> Gains:
    """Runs the user's sampler once for each realization, with a key of its own."""
    settings = SamplerSettings(
        pairs, cus, numbers.cell_radius_m, numbers.d_max_m, numbers.terminal.nlos_shadowing_db
    )
    root = jax.random.wrap_key_data(jnp.stack(stream.key[::-1]), impl="threefry2x32")
    expected = Gains((pairs,), (pairs,), (pairs,), (pairs, cus), (pairs, cus), (cus,))

    def one(realization: Array) -> Gains:
        gains = sampler(jax.random.fold_in(root, realization), settings)
        if not isinstance(gains, Gains):
            raise InputError(f"the sampler must return Gains, not {type(gains).__name__}")
        for name, gain, shape in zip(Gains._fields, gains, expected, strict=True):
            if jnp.shape(gain) != shape:
                raise InputError(f"the sampler's {name} has shape {jnp.shape(gain)}, not {shape}")
            if jnp.iscomplexobj(gain):
                raise InputError(
                    f"the sampler's {name} is complex; return the power gain abs(h)**2"
                )
        *per_pair, h_b_u = (jnp.asarray(gain, dtype) for gain in gains)
        return Gains._make([*(gain.reshape(pairs, -1) for gain in per_pair), h_b_u[None]])

    return jax.vmap(one, out_axes=-1)(stream.realization)


def _with_unused_gains(
    sampler: Sampler, unused: Iterable[str], key: Array, settings: SamplerSettings
) -> Gains:
    """Zeros for what the sampler of one-way pairs leaves as None."""
    gains = sampler(key, settings)
    if not isinstance(gains, Gains):
        return gains
    zeros = {name: jnp.zeros(settings[: len(LINK_FIELDS[name].axes)]) for name in unused}
    return gains._replace(**{name: v for name, v in zeros.items() if getattr(gains, name) is None})


def prepared_sampler(sampler: Sampler | None, study: Study) -> Sampler | None:
    """The sampler, checked, and known to every cache by what it computes at this moment."""
    if sampler is None:
        return None
    _refuse_unused_settings(study.scenario, study.sweep)
    if unused := set.intersection(*({*unused_gains(p.link_rules)} for p in study.points())):
        sampler = partial(_with_unused_gains, sampler, sorted(unused, key=Gains._fields.index))

    def one_cell(size: tuple[int, int], inputs: tuple[Array, ChannelNumbers]) -> Gains:
        return sample_gains(sampler, open_stream(inputs[0], 1), *size, inputs[1], jnp.float64)

    inputs = counter_words(0, 0), jax.tree.map(np.float64, channel_model(study.scenario)[1])
    sizes = sorted({(point.pairs, point.cus) for point in study.points()})
    digest, calls_python = fingerprint_of((partial(one_cell, size), inputs) for size in sizes)
    return Fingerprinted(sampler, f"{digest} {uuid4()}" if calls_python else digest)


def check_sampled(gains: Gains) -> None:
    """Refuses what cannot be a linear gain."""
    for name, gain in zip(Gains._fields, map(np.asarray, gains), strict=True):
        if not ((gain >= 0) & (gain < np.inf)).all():
            raise InputError(
                f"the sampler's {name} holds a negative or non-finite value; gains are linear"
            )
