"""The way of a batch of cells: rate tables, a match, the chosen links, and their sums.

`allocate` and the Monte Carlo both take it. Everything here runs under `computing_on`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from mutsic_jax.cell.doubts import best_case_rates
from mutsic_jax.cell.own_matching import own_match
from mutsic_jax.cell.rate_tables import chosen_links, rate_tables
from mutsic_jax.cell.steps import Radio, Step
from mutsic_jax.engine.outcome import Backdrop, Outcome, outcome_of
from mutsic_jax.engine.statistics import TERMS
from mutsic_jax.matching.munkres import UNDECIDED, UNSERVED
from mutsic_jax.matching.rules import assign
from mutsic_jax.power.audit import LEAST_HEADROOM, headroom
from mutsic_jax.power.budget import link_budget
from mutsic_jax.power.plan import to_allocation
from mutsic_jax.power.policy_scheme import PolicyScheme
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.choices import LinkRules
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.shapes import AnyArray
from mutsic_jax.xla.fusion import computed_once, in_one_loop, sums_in_one_loop
from mutsic_jax.xla.options import FULL_EFFORT, LEAST_EFFORT, SHORT_SUMS
from mutsic_jax.xla.programs import cast, on_device, program


@program("schemes", "rules")
def fill_tables(cells: Link, schemes: tuple[Scheme, ...], rules: LinkRules) -> list[Array]:
    """The rate tables, in the gains' floating type."""
    # A policy's own arithmetic was not written to survive float32, nor to round alike twice.
    dtype = jnp.float64 if isinstance(schemes[0], PolicyScheme) else cells.h_d.dtype
    return rate_tables(cast(cells, dtype), schemes, rules)


def _from_one_loop(outcome: Outcome) -> Outcome:
    flags, powers = ("uses_sic", "one_way", "decodable"), ("d2d_power_w", "cu_power_w")
    rate_mbps, flag_values, power_values = in_one_loop(
        outcome.rate_mbps, attrgetter(*flags)(outcome), attrgetter(*powers)(outcome)
    )
    stored: dict[str, Any] = dict(zip(flags + powers, (*flag_values, *power_values), strict=True))
    return outcome._replace(rate_mbps=rate_mbps, **stored)


@program("scheme", "rules", options=SHORT_SUMS)
def sum_chosen(
    cells: Link,
    cu: Annotated[Array, "D N"],
    backdrop: dict[str, Array],
    counted: Annotated[Array, "N"],
    scheme: Scheme,
    rules: LinkRules,
) -> tuple[Annotated[Array, "terms"], Annotated[Array, "N"]]:
    """Solves the chosen links in float64. Gives the counted cells' sums, and every total."""
    link = cast(computed_once(chosen_links(cells, cu)), jnp.float64)
    budget = link_budget(link)
    plan = scheme.decide(link, budget, rules, "bulk")
    plan = plan._replace(feasible=plan.feasible & (cu >= 0))
    # The plan's own figure is the same rate for one logarithm, where the allocation's takes two.
    rate = jnp.where(plan.feasible, plan.nats, 0.0) * (link.bandwidth / math.log(2))
    allocation = to_allocation(link, budget, plan)._replace(rate=rate)
    decodes = headroom(budget, plan) >= LEAST_HEADROOM
    outcome = _from_one_loop(outcome_of(link, allocation, decodes, rules, Backdrop(**backdrop)))
    terms = [jnp.where(counted, jnp.float64(term(outcome)), 0.0) for term in TERMS.values()]
    return sums_in_one_loop(terms), outcome.total_mbps


class Match(NamedTuple):
    """A step's matching.

    Attributes:
        cu: Each pair's CU, or -1.
        illegal_links: For a policy, how many of each cell's links it could not use.
        doubtful: The cells in which float32 could not settle it.
    """

    cu: Annotated[NDArray[np.int32], "D N"]
    illegal_links: Annotated[NDArray[np.float64], "N"] | None
    doubtful: tuple[int, ...] = ()


class Tally(NamedTuple):
    """A step's result, which may still be on its way from the device."""

    sums: Annotated[AnyArray, "terms"]
    totals_mbps: Annotated[AnyArray, "N"]


class Batch:
    """Some cells, and what has been worked out from them."""

    _effort = FULL_EFFORT

    def __init__(
        self,
        fields: Mapping[str, Annotated[AnyArray, "#D #K #N"]],
        draw_lots: Callable[[], Annotated[NDArray[np.float32], "D K N"]],
        listed: Annotated[NDArray[np.bool_], "D K N"] | None = None,
        *,
        count: int | None = None,
        threads: int = 1,
        in_float64: Callable[[tuple[int, ...]], "Batch"] | None = None,
    ) -> None:
        """Nothing is computed yet.

        Args:
            fields: Those of a link that the cells hold. Each step's radio gives the rest.
            draw_lots: Called only for a random assignment.
            listed: Which links exist. None means all.
            count: Only so many cells, the first ones, are matched and summed. None means all.
            threads: How many may share the matching of one table.
            in_float64: Gives a batch of some of the cells. Float32 cells need it.
        """
        self.in_float64 = in_float64
        self._fields, self._listed, self._threads = fields, listed, threads
        self._size = link_shape(tuple(fields.values()))[2]
        self._count = count or self._size
        self._draw_lots = draw_lots
        self._lots: NDArray[np.float32] | None = None
        self._tables: dict[tuple[Scheme, ...], tuple[Radio, list[AnyArray]]] = {}
        self._matches: dict[Step, Match] = {}
        self._tallies: dict[Step, Tally] = {}

    def cells(self, radio: Radio) -> Annotated[Link, "#D #K #N"]:
        """The cells under some radio settings."""
        return Link(**self._fields, **dict(zip(radio.names, on_device(radio.values), strict=True)))

    def _family_tables(self, cells: Link, step: Step) -> list[AnyArray]:
        return fill_tables(cells, step.family, step.family_radio.rules, effort=self._effort)

    def _fill(self, step: Step) -> NDArray[np.floating]:
        # Only a family's latest tables are kept; a sweep orders its points so that this is enough.
        family, radio = step.family, step.family_radio
        if family not in self._tables or self._tables[family][0] != radio:
            self._tables[family] = radio, self._family_tables(self.cells(radio), step)
        return np.asarray(self._tables[family][1][family.index(step.scheme)])

    def _rates_of(self, step: Step, links: Link) -> AnyArray:
        tables = fill_tables(links, step.family, step.family_radio.rules, effort=LEAST_EFFORT)
        return tables[step.family.index(step.scheme)]

    def _table(self, step: Step) -> Annotated[NDArray[np.floating], "D K N"]:
        return self._fill(step) if self._listed is None else self._fill(step) * self._listed

    def _in_bps(self, step: Step, nats: NDArray[np.floating]) -> NDArray[np.float64]:
        return nats.clip(0) * (np.asarray(self.cells(step.radio).bandwidth) / math.log(2))

    def rates_bps(self, step: Step) -> Annotated[NDArray[np.float64], "D K N"]:
        """The rate of every link, zero where it is infeasible, illegal or absent."""
        return self._in_bps(step, self._table(step))

    def _assign(self, step: Step, table: NDArray[np.floating]) -> NDArray[np.int32]:
        scheme = step.scheme
        if isinstance(scheme, PolicyScheme) or np.size(self._fields.get("bandwidth", 1)) > 1:
            table = self._in_bps(step, table)
        if isinstance(scheme, PolicyScheme) and scheme.policy.matching is not None:
            cu = np.full((len(table), table.shape[2]), UNSERVED, np.int32)
            cu[: step.pairs] = own_match(table[: step.pairs, : step.cus], scheme)
            return cu
        if step.rule == "random" and self._lots is None:
            self._lots = self._draw_lots()[..., : self._count]
        return assign(table, step.rule, step.pairs, step.cus, self._lots, self._threads)

    def _decide(
        self, step: Step, table: NDArray[Any], cu: NDArray[np.int32], cells: NDArray[np.intp]
    ) -> tuple[int, ...]:
        """Matches some cells in the best case of their doubts. Gives those that rest on one."""
        if table.dtype != np.float32:
            raise FloatingPointError("a rate table holds infinity")
        part = table[..., cells]
        pair, own_cu, cell = places = np.nonzero(np.isinf(part[: step.pairs, : step.cus]))
        if step.scheme.discontinuities:
            links, rates_of = self.cells(step.family_radio), partial(self._rates_of, step)
            part[places] = best_case_rates(links, (pair, own_cu, cells[cell]), rates_of)
        lots = None if self._lots is None else self._lots[..., cells]
        chosen = assign(part, step.rule, step.pairs, step.cus, lots)
        cu[:, cells] = chosen.clip(UNSERVED)
        rests = (chosen[pair, cell] == own_cu) | (chosen[pair, cell] == UNDECIDED)
        return tuple(np.unique(cells[cell[rests]]))

    def match(self, step: Step) -> Match:
        """Fills the step's rate table, and matches on it."""
        if step not in self._matches:
            table, illegal = self._table(step), None
            if isinstance(step.scheme, PolicyScheme):
                illegal = (table[: step.pairs, : step.cus] < 0).sum((0, 1), dtype=float)
            cu = np.full((len(table), self._size), UNSERVED, np.int32)
            cu[:, : self._count] = self._assign(step, table[..., : self._count])
            undecided = np.flatnonzero(cu[0] == UNDECIDED)
            doubtful = self._decide(step, table, cu, undecided) if undecided.size else ()
            self._matches[step] = Match(cu, illegal, doubtful)
        return self._matches[step]

    def _sum(
        self,
        cells: Link,
        cu: NDArray[np.int32],
        known: dict[str, Any],
        counted: NDArray[np.bool_],
        step: Step,
    ) -> Tally:
        arguments = cells, cu, known, counted, step.scheme, step.radio.rules
        return Tally(*sum_chosen(*arguments, effort=self._effort))

    def _backdrop(
        self, step: Step, totals_of: Callable[[Step], AnyArray], illegal: AnyArray | None
    ) -> dict[str, Any]:
        known: dict[str, Any] = {"pairs": on_device(step.pairs)}
        if step.baseline is not None:
            known["baseline_mbps"] = totals_of(step.baseline)
        elif step.scheme.baseline is not None:  # or it would be compiled again without
            known["baseline_mbps"] = np.full(self._size, math.nan)
        if step.optimum is not None:
            known["optimum_mbps"] = totals_of(step.optimum)
            known |= {"links": on_device(step.pairs * step.cus), "illegal_links": illegal}
        return known

    def tally(self, step: Step) -> Tally:
        """The sums over the cells, and each one's total."""
        if step not in self._tallies:
            cu, illegal, doubtful = self.match(step)
            known = self._backdrop(step, lambda other: self.tally(other).totals_mbps, illegal)
            counted = np.arange(self._size) < self._count
            counted[list(doubtful)] = False
            tally = self._sum(self.cells(step.radio), cu, known, counted, step)
            if doubtful:
                assert self.in_float64 is not None
                exact, totals_mbps = self.in_float64(doubtful).tally(step), np.array(tally[1])
                totals_mbps[list(doubtful)] = exact.totals_mbps
                tally = Tally(np.add(tally.sums, exact.sums), totals_mbps)
            self._tallies[step] = tally
        return self._tallies[step]

    def rehearsals(self, steps: Sequence[Step]) -> list[Callable[[], object]]:
        """For each program that some steps need, a call that reaches it and waits for no other."""
        steps = [needed for step in steps for needed in step.with_references()]
        cu = np.zeros((len(self._fields["h_d"]), self._size), np.int32)
        totals = np.zeros(self._size)

        def sum_for(step: Step) -> None:
            known = self._backdrop(step, lambda _: totals, totals)
            self._sum(self.cells(step.radio), cu, known, totals > 0, step)

        fillers = {step.family: step for step in steps}.values()
        return [
            *(partial(self._fill, step) for step in fillers),
            *(partial(sum_for, step) for step in dict.fromkeys(steps)),
        ]
