"""Stage 3 in full detail: every rate, power and mode of some links, from NumPy to NumPy."""

import math
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from mutsic_jax.engine import sizes
from mutsic_jax.engine.outcome import Links, planned
from mutsic_jax.engine.table import D2D_RATE, link_weight
from mutsic_jax.power.audit import headroom
from mutsic_jax.power.budget import link_budget
from mutsic_jax.power.evaluation import TOLERANCE, Powers, given_plan
from mutsic_jax.power.plan import to_allocation
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import Duplex, LinkRules, Sic
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.devices import computing_on
from mutsic_jax.xla.programs import Program, program

Floats = Annotated[NDArray[np.float64], "*links"]


class Solution(NamedTuple):
    """One scheme's answer for some links.

    Attributes:
        allocation: Rates, powers and modes.
        sic_headroom_db: The SINR of the worst cancellation step over the SINR that it needs.
            Negative means that the message could not be decoded. NaN where SIC is not used.
    """

    allocation: Allocation[NDArray[Any]]
    sic_headroom_db: Floats


def only_served(solution: Solution, served: NDArray[np.bool_]) -> Solution:
    """The solution with all other links idle."""
    allocation = Allocation(*(values * served for values in solution.allocation))
    return Solution(allocation, np.where(served, solution.sic_headroom_db, np.nan))


def in_float64(elementwise: Program, links: Any, *static: Any, job_links: int = 0) -> Any:
    """Runs a program on given links. `job_links` is the size of the job, if they are only a part.

    Scalars are broadcast too, so that it compiles once whichever fields vary.
    """
    shape = link_shape(links)
    fields = jax.tree.map(lambda f: np.broadcast_to(np.asarray(f, np.float64), (1, *shape)), links)
    with computing_on():
        blocks = sizes.input_blocks(job_links or math.prod(shape))
        results = blocks.run(elementwise, fields, *static)
    return jax.tree.map(lambda values: values.reshape(shape), results)


def _solution(allocation: Allocation[NDArray[Any]], headroom_ratio: Floats) -> Solution:
    with np.errstate(divide="ignore", invalid="ignore"):
        headroom_db = 10 * np.log10(headroom_ratio)
    return Solution(allocation, np.where(allocation.uses_sic, headroom_db, np.nan))


@program("scheme", "rules", "weight")
def _solve(
    links: Links, scheme: Scheme, rules: LinkRules, weight: str
) -> tuple[Allocation[Array], Array, Array]:
    link, budget, plan = planned(links, scheme, rules, "answer")
    entry = link_weight(weight, link, budget, plan)
    return to_allocation(link, budget, plan), headroom(budget, plan), entry


def solve(
    links: Links, scheme: Scheme, rules: LinkRules, weight: str = D2D_RATE, job_links: int = 0
) -> tuple[Solution, Floats]:
    """A scheme's answer for every link, and the link's entry in `Table.weight`."""
    # What the scheme ignores is left out, so that those settings compile nothing anew.
    unset = dict.fromkeys(Link._field_defaults.keys() & scheme.ignores)
    known = links.known._replace(h_d=np.broadcast_to(links.known.h_d, link_shape(links)), **unset)
    static = scheme, rules.without(scheme.ignores), weight
    *answer, weights = in_float64(_solve, Links(known, links.true), *static, job_links=job_links)
    return _solution(*answer), weights


def tables_by_solving(
    known: Link, schemes: tuple[Scheme, ...], rules: LinkRules, weight: str
) -> list[Floats]:
    """What `fill_tables` gives, from the programs that a small input's chosen links need anyway."""
    return [solve(Links(known), scheme, rules, weight)[1] for scheme in schemes]


@program("model", "rules")
def _rate(
    given: tuple[Link, Powers], model: tuple[Duplex, Sic], rules: LinkRules
) -> tuple[Allocation[Array], Array, dict[str, Array]]:
    link, powers = given
    budget = link_budget(link)
    plan, violations, _ = given_plan(link, budget, powers, model, rules, TOLERANCE)
    return to_allocation(link, budget, plan), headroom(budget, plan), violations


def rate_powers(
    true: Link, powers: Powers, model: tuple[Duplex, Sic], rules: LinkRules
) -> tuple[Solution, dict[str, Floats]]:
    """What powers that were decided elsewhere achieve, and the constraints that they violate."""
    *answer, violations = in_float64(_rate, (true, powers), model, rules.without(["fallback"]))
    return _solution(*answer), violations
