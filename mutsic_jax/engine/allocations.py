"""Stage 3 in full detail: every rate, power and mode of some links, from NumPy to NumPy."""

import math
from typing import Annotated, Any, NamedTuple, Self

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from mutsic_jax.engine import sizes
from mutsic_jax.engine.blocks import Blocks
from mutsic_jax.engine.outcome import Links, Planned, chosen_links, planned
from mutsic_jax.engine.table import link_weight
from mutsic_jax.power.audit import headroom
from mutsic_jax.power.budget import link_budget
from mutsic_jax.power.cell_scheme import answered_plan
from mutsic_jax.power.plan import sinrs_of, to_allocation
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.power.true_channel import Outages, on_true_channel, outages_of
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import Duplex, LinkRules, Sic
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.objective import OBJECTIVES
from mutsic_jax.xla.devices import computing_on
from mutsic_jax.xla.fusion import computed_once
from mutsic_jax.xla.programs import Program, cast, program
from mutsic_jax.xla.vector_math import smallest

Floats = Annotated[NDArray[np.float64], "*links"]
# From the device: the allocation, the headroom and the CU's SINR, both as ratios, and outages.
Answer = tuple[Allocation[Any], Any, Any, Outages | None]
UNKNOWN: Any = math.nan  # what a result of an earlier release lacks


class Solved(NamedTuple):
    """Everything that is reported of some links. `Solution` and `Pairing` document the fields."""

    allocation: Allocation[NDArray[Any]]
    sic_headroom_db: Floats
    sinr_d1_db: Floats
    sinr_d2_db: Floats
    sinr_cu_db: Floats
    objective_bps: Floats
    cu_outage: Annotated[NDArray[np.bool_], "*links"]
    d2d_outage: Annotated[NDArray[np.bool_], "*links"]


FIGURES = Solved._fields[2:6]


class _Unpacked(NamedTuple):
    """Users' code unpacks these two, so the other fields of `Solved` are only attributes."""

    allocation: Allocation[NDArray[Any]]
    sic_headroom_db: Floats


class Solution(_Unpacked):
    """One scheme's answer for some links. As a tuple it holds the first two attributes.

    Attributes:
        allocation: Rates, powers and modes.
        sic_headroom_db: The SINR of the worst cancellation step over the SINR that it needs.
            Negative means that the message could not be decoded. NaN where SIC is not used.
        sinr_d1_db, sinr_d2_db: The SINR that sets the rate received at that device, in half duplex
            within its slot. -inf if the other device is silent, and NaN on an infeasible link.
        sinr_cu_db: The SINR that sets the CU's rate, in half duplex that of its worse slot.
        objective_bps: The link's value under the objective, and 0 if it is infeasible.
    """

    sinr_d1_db: Floats = UNKNOWN
    sinr_d2_db: Floats = UNKNOWN
    sinr_cu_db: Floats = UNKNOWN
    objective_bps: Floats = UNKNOWN

    @classmethod
    def of(cls, solved: Solved) -> Self:
        """The solution with the rates, powers and figures of `solved`."""
        solution = cls(solved.allocation, solved.sic_headroom_db)
        vars(solution).update({name: getattr(solved, name) for name in FIGURES})
        return solution


def only_served(solved: Solved, served: NDArray[np.bool_]) -> Solved:
    """The same links, with all but the served ones idle."""
    allocation = Allocation(*(values * served for values in solved.allocation))
    levels_db = (np.where(served, values, np.nan) for values in solved[1:5])
    return Solved._make((allocation, *levels_db, *(values * served for values in solved[5:])))


def in_float64(elementwise: Program, links: Any, *static: Any, blocks: Blocks | None = None) -> Any:
    """Runs a program on given links, by default in the blocks for so many cheap ones.

    Scalars are broadcast too, so that it compiles once whichever fields vary.
    """
    shape = link_shape(links)
    fields = jax.tree.map(lambda f: np.broadcast_to(np.asarray(f, np.float64), (1, *shape)), links)
    with computing_on():
        blocks = blocks or sizes.input_blocks(math.prod(shape))
        results = blocks.run(elementwise, fields, *static)
    return jax.tree.map(lambda values: values.reshape(shape), results)


def _answer(own: Planned, has_slots: bool) -> Answer:
    """Without slots the CU's SINR follows from its rate, and one output less is sooner compiled."""
    link, budget, plan, outages = own
    cu_sinr = smallest(*sinrs_of(budget, plan)[2:]) if has_slots else None
    return to_allocation(link, budget, plan), headroom(budget, plan), cu_sinr, outages


@np.errstate(divide="ignore", invalid="ignore")
def _solved(link: Link, rules: LinkRules, answer: Answer) -> Solved:
    """Adds on the host what follows from the rates, and so need not be compiled."""
    allocation, headroom_ratio, cu_sinr, outages = answer
    airtime = np.where(allocation.full_duplex | (rules.traffic == "one_way"), 1.0, 0.5)
    nats_per_bps = math.log(2) / (airtime * np.asarray(link.bandwidth))
    if cu_sinr is None:
        cu_sinr = np.expm1(allocation.cu_rate * nats_per_bps)
    sinrs = *(np.expm1(rate * nats_per_bps) for rate in allocation[1:3]), cu_sinr
    cu_weight = None if link.cu_weight is None else np.asarray(link.cu_weight)
    return Solved._make(
        (
            allocation,
            np.where(allocation.uses_sic, 10 * np.log10(headroom_ratio), np.nan),
            *(np.where(allocation.mode > 0, 10 * np.log10(sinr), np.nan) for sinr in sinrs),
            OBJECTIVES[rules.objective].value(
                allocation.rate.copy(), allocation.cu_rate, cu_weight
            ),
            *(outages or [np.zeros(allocation.rate.shape, np.bool_)] * 2),
        )
    )


@program("scheme", "rules", "weight")
def _solve(links: Links, scheme: Scheme, rules: LinkRules, weight: str) -> tuple[Answer, Array]:
    own = planned(links, scheme, rules, "answer")
    has_slots = scheme.trade_off is None or scheme.trade_off.half_duplex
    return _answer(own, has_slots), link_weight(weight, own.budget, own.plan)


def solve(
    links: Links,
    scheme: Scheme,
    rules: LinkRules,
    weight: str = "",
    job_links: int = 0,
    cores: int | None = None,
) -> tuple[Solved, Floats]:
    """A scheme's answer for every link, and the link's `weight`, by default the objective's.

    `job_links` is the size of the job, if these links are only a part of it. By default it may use
    all `cores`.
    """
    # What the scheme ignores is left out, so that those settings compile nothing anew.
    unset = dict.fromkeys(Link._field_defaults.keys() & scheme.ignores)
    known = links.known._replace(h_d=np.broadcast_to(links.known.h_d, link_shape(links)), **unset)
    links = Links(known, links.true and links.true._replace(**unset), links.given)
    static = scheme.compiled_as, rules.without(scheme.ignores), weight or rules.objective
    blocks = sizes.input_blocks(job_links or known.h_d.size, scheme.cost_under(rules), cores)
    answer, weights = in_float64(_solve, links, *static, blocks=blocks)
    return _solved(links.true or known, rules, answer), weights


@program("scheme", "rules", "weight")
def _solve_chosen(links: Links, cu: Array, scheme: Scheme, rules: LinkRules, weight: str) -> Answer:
    chosen = cast(computed_once(chosen_links(links, cu)), np.float64)
    return _solve.function(chosen, scheme, rules, weight)[0]


def solve_on_device(
    links: Links, cu: NDArray[np.int32], scheme: Scheme, rules: LinkRules, weight: str
) -> Solved:
    """`solve` for each pair's link on its CU, in one call, among links that are on the device."""
    answer = _solve_chosen(links, cu, scheme.compiled_as, rules, weight)
    answer = jax.tree.map(lambda values: np.broadcast_to(np.asarray(values), cu.shape), answer)
    return _solved(links.known, rules, answer)


def tables_by_solving(
    links: Links, schemes: tuple[Scheme, ...], rules: LinkRules, weight: str
) -> list[Floats]:
    """What `fill_tables` gives, from the programs that a small input's chosen links need anyway."""
    return [solve(links, scheme, rules, weight)[1] for scheme in schemes]


@program("model", "rules")
def _rate(
    links: Links, model: tuple[Duplex, Sic], rules: LinkRules
) -> tuple[Answer, dict[str, Array], Array]:
    known, true, given = links
    plan, violations = answered_plan(known, given, model, rules)
    link, outages = true or known, outages_of(violations, given.tolerance)
    budget = link_budget(link, rules)
    if true is not None:
        plan, outages = on_true_channel(budget, plan, [model], rules, given.tolerance)
    answer = _answer(Planned(link, budget, plan, outages), model[0] == "half")
    return answer, violations, plan.nats * link.bandwidth / math.log(2)


class Rated(NamedTuple):
    """What powers that were decided elsewhere achieve.

    Attributes:
        solved: Its outages are those of infeasible links too.
        violations: Of the constraints, on the known gains.
        achieved_bps: The pair's rate, feasible or not.
    """

    solved: Solved
    violations: dict[str, Floats]
    achieved_bps: Floats


def rate_powers(links: Links, model: tuple[Duplex, Sic], rules: LinkRules) -> Rated:
    """Rates the `GivenPowers` of some links."""
    answer, *rest = in_float64(_rate, links, model, rules.without(["fallback"]))
    return Rated(_solved(links.true or links.known, rules, answer), *rest)
