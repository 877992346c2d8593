"""What a given cell's CUs achieve with no pair. An input may state that anew on every link."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.engine.alone import CU_FIELDS, Alone, alone_rate_bps, valued
from mutsic_jax.errors import InputError
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.choices import ObjectiveName
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.objective import OBJECTIVES

Listed = Annotated[NDArray[np.bool_], "D K N"] | None
_SAME = 1e-6  # relative; a file's digits may round one value in two ways


def _of_each_cu(values: Annotated[Any, "#D #K #N"], listed: Listed) -> NDArray[np.float64]:
    """The value that all of a CU's links agree on. NaN if they do not, and 0 if it has none."""
    values, where = np.array(values, copy=None, ndmin=3), True if listed is None else listed
    if listed is not None:
        values = np.broadcast_to(values, listed.shape)
    high, low = values.max(0, where=where, initial=0), values.min(0, where=where, initial=np.inf)
    return np.where(low >= high * (1 - _SAME), high, np.nan)


def cus_alone(
    link: Annotated[Link, "#D #K #N"], listed: Listed, cus: Sequence[str], objective: ObjectiveName
) -> Annotated[Alone, "N"]:
    """Each realization's sums over its CUs.

    A CU whose links disagree has no one rate alone. The sum of the rates is then NaN, and an
    objective that needs it is refused.
    """
    shape = link_shape(link)[1:]
    on_links = valued(alone_rate_bps(link), link, objective)
    each = [np.broadcast_to(_of_each_cu(values, listed), shape) for values in on_links]
    if OBJECTIVES[objective].counts_cu and (unclear := np.argwhere(np.isnan(sum(each)))).size:
        cu, n = unclear[0]
        fields = {name: getattr(link, name) for name in CU_FIELDS}
        fields["noise"] = fields["noise"] if link.noise_bs is None else None
        agreed = {name: _of_each_cu(v, listed) for name, v in fields.items() if v is not None}
        differing = (
            name for name, v in agreed.items() if np.isnan(np.broadcast_to(v, shape)[cu, n])
        )
        name = next(differing, "rate")
        cure = "; in the uplink, give the BS's as noise_bs_dbm" * (name == "noise")
        raise InputError(
            f"{objective} needs each CU's rate with no pair, but CU {cus[cu]} has another {name} "
            f"for each pair{cure}"
        )
    return Alone._make(values.sum(0) for values in each)
