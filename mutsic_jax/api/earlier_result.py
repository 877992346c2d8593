"""Recognises a result that a sweep's output file already holds, to reuse or extend it."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from mutsic_jax.engine.statistics import STATISTICS
from mutsic_jax.errors import InputError, InputWarning
from mutsic_jax.monte_carlo.accumulator import Accumulator, new_accumulator
from mutsic_jax.monte_carlo.checkpoint import same_study, versions_label, warn_if_begun_elsewhere
from mutsic_jax.monte_carlo.dataset import restore_samples
from mutsic_jax.monte_carlo.identity import Identity
from mutsic_jax.monte_carlo.samples import PAIR_VARIABLES, TOTALS
from mutsic_jax.settings.study import Study
from mutsic_jax.writing.results import open_result, open_sums

_OWN_VARIABLES = {*STATISTICS, TOTALS, *PAIR_VARIABLES}


def _refusal(path: Path, problem: str) -> InputError:
    return InputError(f"{path}: {problem}; choose another --out, or replace it with --overwrite")


class EarlierResult(NamedTuple):
    """A stored result of the requested study, perhaps with another number of realizations."""

    path: Path
    dataset: xr.Dataset
    asked: Study

    @classmethod
    def at(cls, path: Path, study: Study, identity: Identity) -> "EarlierResult | None":
        """The study's result at this path, or None if the path holds nothing or something else."""
        with suppress(InputError):
            dataset = open_result(path)
            if identity.made(dataset.attrs) and same_study(study, dataset.attrs["study"]):
                return cls(path, dataset, study)
        return None

    @classmethod
    def required_at(cls, path: Path, study: Study, identity: Identity) -> "EarlierResult":
        """The study's result at this path. Refuses a file whose replacement would lose data."""
        earlier = cls.at(path, study, identity)
        if earlier is None:
            raise _refusal(path, "exists and is not this study's result")
        if earlier.realizations > study.realizations:
            counts = f"{earlier.realizations:,} realizations, more than {study.realizations:,}"
            raise _refusal(path, f"holds this study with {counts}")
        added = [name for name in earlier.dataset.data_vars if name not in _OWN_VARIABLES]
        if added and not earlier.is_finished:
            raise _refusal(path, f"has the added variable {added[0]}, which would be lost")
        return earlier

    @property
    def realizations(self) -> int:
        """The number of realizations in the stored result."""
        return int(self.dataset.attrs["realizations"])

    @property
    def is_finished(self) -> bool:
        """Whether the stored result has exactly the requested number of realizations."""
        return self.realizations == self.asked.realizations

    def accumulator(self) -> Accumulator:
        """An accumulator for the requested study that holds the stored sums and samples."""
        accumulator, attrs = new_accumulator(self.asked), self.dataset.attrs
        sums = open_sums(self.path)
        if sums is None:
            problem = (
                f"does not hold the sums of its {self.realizations:,} realizations, being an "
                "earlier release's or an edited copy, so they are computed again"
            )
            warnings.warn(f"{self.path}: {problem}", InputWarning, stacklevel=3)
            return accumulator
        versions = versions_label(attrs["mutsic_jax_version"], attrs["jax_version"])
        warn_if_begun_elsewhere(self.path, versions)
        accumulator.restore_sums(sums)
        restore_samples(self.dataset, accumulator.samples)
        accumulator.devices.update(attrs["device"].split(", "))
        return accumulator
