"""The Monte Carlo over a grid, saved as it goes."""

import contextlib
import hashlib
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from mutsic_jax.channel.draws import Shape, chunk_gains
from mutsic_jax.channel.sampler import Sampler, refuse_unused_settings
from mutsic_jax.common.atomic import check_output
from mutsic_jax.errors import InputError
from mutsic_jax.monte_carlo.checkpoint import Checkpoint, same_study
from mutsic_jax.monte_carlo.dataset import to_dataset
from mutsic_jax.monte_carlo.ledger import new_ledger
from mutsic_jax.monte_carlo.run import Progress, run
from mutsic_jax.reading.study_file import read_study
from mutsic_jax.settings.study import Study
from mutsic_jax.writing.results import open_result, write_result

_FINGERPRINT_REALIZATIONS = 64


def sweep(
    study: Study | Mapping[str, Any] | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    client: Any = None,
    sampler: Sampler | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Runs a Monte Carlo at every point of a grid. All points share their random draws.

    Args:
        study: A `Study`, a mapping of its keys, or the path of a TOML file with them.
        out: A .nc file for the result. Work is then saved as it goes, the same call resumes it,
            and once it is finished the same call just loads it.
        client: A `dask.distributed.Client` to run on. Without one, this process does the work.
        sampler, progress: As for `simulate`.
        overwrite: Whether to replace whatever `out` holds, and another study's saved work.

    Returns:
        The statistics over `scheme` and the swept axes.

    Example:
        >>> sweep({"sweep": {"eta_db": [-130, -110, -90]}}).throughput_mbps.dims
        ('scheme', 'eta_db')
    """
    if not isinstance(study, Study):
        study = Study(**study) if isinstance(study, Mapping) else read_study(Path(study))
    sampler_id = "" if sampler is None else _identify(sampler, study)
    complete = partial(run, study, sampler=sampler, client=client, progress=progress)
    if out is None:
        ledger = new_ledger(study)
        complete(ledger)
        return to_dataset(study, ledger, sampler_id)

    out = Path(out)
    check_output(out, [".nc"])
    checkpoint = Checkpoint(out, study, sampler_id)
    ledger = checkpoint.load(overwrite)
    if out.exists() and not checkpoint.may_overwrite:
        finished = _finished(out, study, sampler_id)
        checkpoint.remove()
        return finished
    checkpoint.save(ledger)
    try:
        complete(ledger, enter=checkpoint.enter)
        dataset = to_dataset(study, ledger, sampler_id)
        write_result(out, dataset)
    except BaseException:
        with contextlib.suppress(OSError):  # on a full disk the last save still stands
            if ledger.done.any():
                checkpoint.save(ledger)
            else:
                checkpoint.remove()
        raise
    checkpoint.remove()
    return dataset


def _finished(out: Path, study: Study, sampler_id: str) -> xr.Dataset:
    with contextlib.suppress(InputError):
        dataset = open_result(out)
        if dataset.attrs["sampler"] == sampler_id and same_study(study, dataset.attrs["study"]):
            return dataset
    raise InputError(
        f"{out}: exists and is not this study's result; "
        "choose another --out, or replace it with --overwrite"
    )


def _identify(sampler: Sampler, study: Study) -> str:
    """Tells samplers apart by what they draw, since a name says nothing of the code behind it."""
    refuse_unused_settings(study.scenario, study.sweep)
    scenario = study.points()[0]
    count = max(1, min(_FINGERPRINT_REALIZATIONS, 1_000_000 // (scenario.pairs * scenario.cus)))
    shape = Shape(scenario.pairs, scenario.cus, count)
    with jax.enable_x64(True):
        gains = chunk_gains(scenario, study.seed, 0, shape, "float32", sampler)
    digest = hashlib.sha256(b"".join(np.asarray(gain).tobytes() for gain in gains))
    return f"user function, first draws sha256:{digest.hexdigest()[:16]}"
