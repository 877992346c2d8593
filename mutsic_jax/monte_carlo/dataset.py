"""A sweep's results as an xarray Dataset that explains itself."""

from typing import Any

import jax
import numpy as np
import xarray as xr

from mutsic_jax import __version__
from mutsic_jax.cell.statistics import STATISTICS
from mutsic_jax.monte_carlo.ledger import Ledger, statistics_of
from mutsic_jax.settings.study import Study

FORMAT_VERSION = 1

_UNITS = {
    "_dbm_hz": "dBm/Hz",
    "_db": "dB",
    "_dbm": "dBm",
    "_mbps": "Mbit/s",
    "_hz": "Hz",
    "_ghz": "GHz",
    "_m": "m",
}
_AXIS_NAMES = {
    "eta_db": "Self-interference \u03b7",
    "cu_rate_min_mbps": "Required CU rate",
    "d_max_m": "Greatest pair distance",
    "pairs": "D2D pairs",
    "cus": "Cellular users",
    "sic_margin_db": "SIC margin",
    "sic_residual_db": "SIC residual",
    "nakagami_m": "Nakagami m",
}


def _axis_attributes(name: str) -> dict[str, str]:
    ending = next((e for e in _UNITS if name.endswith(e) and name != "nakagami_m"), "")
    words = name.removesuffix(ending).replace("_", " ").capitalize()
    return {"long_name": _AXIS_NAMES.get(name, words), "units": _UNITS.get(ending, "1")}


def to_dataset(study: Study, ledger: Ledger, sampler_id: str) -> xr.Dataset:
    """Lays a finished ledger out over `scheme` and the study's axes."""
    dimensions, shape = ("scheme", *study.sweep), (len(study.schemes), *study.shape)
    results = statistics_of(study, ledger)
    variables: dict[str, Any] = {
        name: (
            dimensions,
            np.reshape([own[name] for own in results.values()], shape),
            {"long_name": statistic.label, "units": statistic.unit},
        )
        for name, statistic in STATISTICS.items()
    }
    if ledger.totals_mbps is not None:
        variables["totals_mbps"] = (
            (*dimensions, "realization"),
            ledger.totals_mbps.swapaxes(0, 1).reshape(*shape, -1),
            variables["throughput_mbps"][2],
        )
    axes = {
        name: (name, list(values), _axis_attributes(name)) for name, values in study.sweep.items()
    }
    dataset = xr.Dataset(variables, {"scheme": list(study.schemes), **axes})
    dataset.attrs = {
        "format_version": FORMAT_VERSION,
        "mutsic_jax_version": __version__,
        "jax_version": jax.__version__,
        "realizations": study.realizations,
        "seed": study.seed,
        "precision": study.precision,
        "scenario": study.scenario.model_dump_json(),
        "study": study.model_dump_json(),
        "sampler": sampler_id,
    }
    return dataset
