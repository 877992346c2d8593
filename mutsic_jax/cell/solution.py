"""One scheme's answer for links that the user gives."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mutsic_jax.engine.allocations import FIGURES, Solution, solve
from mutsic_jax.engine.outcome import Links
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.problem.allocation import REPORTED_AS, Allocation
from mutsic_jax.problem.choices import LinkRules
from mutsic_jax.problem.link import Link


def link_numbers(allocation: Allocation, headroom_db: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The reported numbers of some links, each under a name that carries its unit."""
    numbers = {name: getattr(allocation, field) for field, name in REPORTED_AS.items()}
    duplex = allocation.full_duplex.astype(np.int8)
    return numbers | {"sic_headroom_db": headroom_db, "full_duplex": duplex}


def link_figures(links: Any) -> dict[str, NDArray[np.float64]]:
    """The SINRs and the objective of a `Solution` or a `Pairing`, by name."""
    shape = links.allocation.rate.shape
    return {name: np.broadcast_to(getattr(links, name), shape) for name in FIGURES}


def solve_links(link: Link, scheme: Scheme, rules: LinkRules) -> Solution:
    """A scheme's answer for every link, computed in float64."""
    return Solution.of(solve(Links(link), scheme, rules)[0])
