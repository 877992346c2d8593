"""What a study can keep of each realization, beside its sums."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.engine.allocations import FIGURES
from mutsic_jax.problem.allocation import REPORTED_AS, Allocation
from mutsic_jax.settings.study import Study

# NaN marks what is not done yet, and a pair that a point with fewer pairs does not have.
Samples: TypeAlias = dict[str, Annotated[NDArray[np.float64], "points schemes R *D"]]

TOTALS = "totals_mbps"


class PairVariable(NamedTuple):
    """A variable that `keep_pairs` adds.

    Attributes:
        field: Of `Allocation`, or `cu`, or one of `FIGURES`.
        whole: Whether it is an integer, with -1 in place of NaN.
    """

    field: str
    label: str
    unit: str
    whole: bool = False

    @property
    def of_cu(self) -> bool:
        """Whether it is a number of the pair's CU, which an unserved pair does not have."""
        return self.field in ("cu_rate", "pu_slot1", "pu_slot2")


_LABELS = {
    "rate": "Rate of a pair",
    "rate_d1": "Rate received at d1",
    "rate_d2": "Rate received at d2",
    "cu_rate": "Rate of the pair's CU",
    "p1": "Power of d1",
    "p2": "Power of d2",
    "pu_slot1": "CU power in slot 1",
    "pu_slot2": "CU power in slot 2",
}
PAIR_VARIABLES = {
    **{
        f"pair_{name}": PairVariable(field, _LABELS[field], "W" if name[-1] == "w" else "bit/s")
        for field, name in REPORTED_AS.items()
    },
    "pair_mode": PairVariable("mode", "Mode", "1", whole=True),
    "pair_full_duplex": PairVariable("full_duplex", "Full duplex", "1", whole=True),
    "pair_cu": PairVariable("cu", "Index of the pair's CU", "1", whole=True),
    "pair_sinr_d1_db": PairVariable("sinr_d1_db", "SINR at d1", "dB"),
    "pair_sinr_d2_db": PairVariable("sinr_d2_db", "SINR at d2", "dB"),
    "pair_sinr_cu_db": PairVariable("sinr_cu_db", "SINR of the pair's CU", "dB"),
    "pair_objective_bps": PairVariable("objective_bps", "Objective of the pair's link", "bit/s"),
}
# These are NaN for an unserved pair, and in work that an earlier release has done.
PAIR_FIGURES = [name for name, variable in PAIR_VARIABLES.items() if variable.field in FIGURES]


def sample_sizes(study: Study, realizations: int) -> dict[str, dict[str, int]]:
    """Each variable that the study keeps, with its dimensions for one scheme at one point."""
    sizes = {"realization": realizations}
    kept = {TOTALS: sizes} if study.keep_totals else {}
    if study.keep_pairs:
        kept |= dict.fromkeys(PAIR_VARIABLES, sizes | {"pair": study.largest("pairs")})
    return kept


def empty_samples(study: Study, points: int, realizations: int) -> Samples:
    """Room for what the study keeps, at some points over some realizations."""
    return {
        name: np.full((points, len(study.schemes), *sizes.values()), np.nan)
        for name, sizes in sample_sizes(study, realizations).items()
    }


def pair_values(
    cu: NDArray[np.int32], allocation: Allocation, figures: Mapping[str, Any]
) -> dict[str, NDArray[Any]]:
    """The pairs' variables, by name. `figures` holds those that `FIGURES` names."""
    fields = {"cu": cu, **allocation._asdict()}
    fields |= {name: np.where(cu >= 0, figures[name], np.nan) for name in FIGURES}
    return {name: fields[variable.field] for name, variable in PAIR_VARIABLES.items()}


def pairs_from(
    values: Mapping[str, NDArray[np.float64]],
) -> tuple[NDArray[np.int32], Allocation, dict[str, Any]]:
    """The inverse of `pair_values`."""
    fields = {
        variable.field: values[name].astype(np.int32) if variable.whole else values[name]
        for name, variable in PAIR_VARIABLES.items()
    }
    cu: Any = fields.pop("cu")
    figures = {name: fields.pop(name) for name in FIGURES}
    return cu, Allocation(**fields | {"full_duplex": fields["full_duplex"] > 0}), figures
