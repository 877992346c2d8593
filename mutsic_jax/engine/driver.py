"""Runs the four stages on one batch of realizations."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from mutsic_jax.engine import sizes
from mutsic_jax.engine.allocations import Solved, only_served, solve, solve_on_device
from mutsic_jax.engine.alone import CU_FIELDS, Alone, all_alone
from mutsic_jax.engine.answers import Answers
from mutsic_jax.engine.blocks import Blocks
from mutsic_jax.engine.match import Priorities, match
from mutsic_jax.engine.outcome import Links, chosen_links, outcome
from mutsic_jax.engine.redo import merged_sums, patched, redone_in_float64, settle
from mutsic_jax.engine.sharing import Parameters, Step, shared
from mutsic_jax.engine.statistics import References
from mutsic_jax.engine.sums import LinkCounts, Sums, references_of, sums
from mutsic_jax.engine.table import D2D_RATE, Table, fill_tables
from mutsic_jax.matching.munkres import UNSERVED, Decision
from mutsic_jax.power.cell_scheme import CellScheme, GivenPowers
from mutsic_jax.power.policy_scheme import KeyWords
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.choices import LinkRules, ObjectiveName
from mutsic_jax.problem.link import Gains, Link
from mutsic_jax.problem.shapes import AnyArray
from mutsic_jax.xla.devices import computing_on, host_device
from mutsic_jax.xla.options import SHORT_SUMS
from mutsic_jax.xla.programs import program

Fields = Mapping[str, Annotated[AnyArray, "#D #K #N"]]
# Takes the arguments of `fill_tables`, and gives what that does.
Fill = Callable[[Links, tuple[Scheme, ...], LinkRules, str], list[AnyArray]]


class Batch(NamedTuple):
    """Some realizations.

    Attributes:
        fields: Those of their true links that no step's parameters give.
        realizations: Only so many, the first ones, are matched and summed.
        known: The gains that the allocator knows. None is perfect CSI.
        listed: Which links exist. None means all.
        in_float64: For a batch in float32, gives a driver for some of its realizations in float64.
        key_words: Gives a random key for each link. Only a random `Policy` calls it.
        ask: Gives the answers of a step's `CellPolicy`, for its pairs in those realizations.
    """

    fields: Fields
    realizations: int
    priorities: Priorities
    known: Annotated[Gains, "#D #K #N"] | None = None
    listed: Annotated[NDArray[np.bool_], "D K N"] | None = None
    in_float64: Callable[[tuple[int, ...]], "Driver"] | None = None
    key_words: Callable[[], Annotated[KeyWords, "D K N"]] | None = None
    ask: Callable[[Step], Answers] | None = None

    @property
    def known_gains(self) -> Annotated[Gains, "#D #K #N"]:
        """The gains on which decisions rest."""
        return self.known or Gains._make(self.fields[name] for name in Gains._fields)

    def links(self, parameters: Parameters) -> Links:
        """Every link, under some parameters."""
        return Links.of(parameters.link(self.fields), self.known)


def cu_arguments(links: Link, step: Step) -> tuple[Link, NDArray[np.bool_], ObjectiveName]:
    """What `all_alone` takes for a step. It is the same whatever the step's scheme ignores."""
    own = Link._make(getattr(links, name) if name in CU_FIELDS else None for name in Link._fields)
    takes_part = np.arange(links.h_b_u.shape[1]) < step.matching.cus
    return own, takes_part, step.parameters.rules.objective


class Driver:
    """Takes a batch through the stages, for any number of steps.

    Args:
        blocks: Those of a small job. With None, each program takes the whole batch.
        threads: How many may share the batch's blocks, and the matching of one table.
        fill: Another way to fill the tables.
    """

    def __init__(
        self, batch: Batch, blocks: Blocks | None, threads: int = 1, fill: Fill | None = None
    ) -> None:
        blocks = blocks and blocks._replace(threads=threads)
        self.batch, self._blocks, self._threads = batch, blocks, threads
        self._fill = fill or (partial(blocks.run, fill_tables) if blocks else fill_tables)
        self.done: dict[Hashable, Any] = {}

    @shared()
    def _answers(self, step: Step) -> tuple[NDArray[np.int32], GivenPowers]:
        """A `CellPolicy`'s pairing and powers, with the rest of the batch unserved."""
        assert self.batch.ask is not None
        assert isinstance(step.scheme, CellScheme)
        cu, powers, _ = self.batch.ask(step)
        pairs, _, count = link_shape(tuple(self.batch.fields.values()))
        rest = (0, pairs - len(cu)), (0, count - cu.shape[1])
        powers = jax.tree.map(lambda own: np.pad(own, rest)[:, None], powers)
        tolerance = np.float64(step.scheme.tolerance)
        return np.pad(cu, rest, constant_values=UNSERVED), GivenPowers(powers, tolerance)

    def _links(self, step: Step, parameters: Parameters) -> Links:
        """Every link, with what the step's scheme must be given."""
        links = self.batch.links(parameters)
        if isinstance(step.scheme, CellScheme):
            return links._replace(given=self._answers(step)[1])
        if step.scheme.is_random:
            assert self.batch.key_words is not None
            return links._replace(given=self.batch.key_words())
        return links

    # A sweep orders its points so that the latest tables of each family are enough.
    @shared(lambda step: (step.family.schemes, step.weight), lambda step: step.family.parameters)
    def _tables(self, step: Step) -> dict[Scheme, Table]:
        (schemes, parameters), listed = step.family, self.batch.listed
        links = self._links(step, parameters)._replace(true=None)
        weights = self._fill(links, schemes, parameters.rules, step.weight)
        tables = [Table(np.asarray(weight), links.known.bandwidth) for weight in weights]
        tables = tables if listed is None else [table.only(listed) for table in tables]
        return dict(zip(schemes, tables, strict=True))

    def table(self, step: Step) -> Table:
        """Stage 1: the weight of every known link."""
        return self._tables(step)[step.scheme]

    @shared()
    def decision(self, step: Step) -> Decision:
        """Stage 2: each pair's CU."""
        if isinstance(step.scheme, CellScheme):
            cu = self._answers(step)[0]
            return Decision(cu, np.zeros(cu.shape[1], np.bool_))
        table, batch = self.table(step), self.batch
        decision = match(table, step.matching, batch.priorities, batch.realizations, self._threads)
        if not decision.uncertain.any():
            return decision
        if table.weight.dtype != np.float32:
            raise FloatingPointError("a table holds infinity")
        if step.scheme.discontinuities is None:
            return decision
        (schemes, parameters), blocks = step.family, self._blocks or sizes.TINY_BLOCKS
        static = schemes, parameters.rules, step.weight

        def weights_of(gains: Gains, more_margin_db: float) -> NDArray[Any]:
            with computing_on(host_device()):
                links = parameters.link(gains._asdict())
                links = links._replace(sic_margin_db=np.add(links.sic_margin_db, more_margin_db))
                weights = blocks.run(fill_tables, Links(links), *static)
            return weights[schemes.index(step.scheme)]

        return settle(
            decision, table, batch.known_gains, weights_of, step.matching, batch.priorities
        )

    def link_counts(self, step: Step) -> LinkCounts:
        """On how many links of each realization a policy has set powers, and how many fail."""
        if isinstance(step.scheme, CellScheme):
            cu, static = self.decision(step).cu, ((step.scheme.compiled_as,), step.parameters.rules)
            links = chosen_links(self._links(step, step.parameters)._replace(true=None), cu)
            (weight,) = self._fill(links, *static, D2D_RATE)
            feasible, has_powers = Table(np.asarray(weight), None).feasible, cu != UNSERVED
        else:
            own, listed = np.s_[: step.matching.pairs, : step.matching.cus], self.batch.listed
            feasible = self.table(step).feasible[own]
            has_powers = np.ones((*feasible.shape[:2], 1), np.bool_) if listed is None else listed
        axes = tuple(range(feasible.ndim - 1))
        infeasible = (has_powers & ~feasible).sum(axes, dtype=float)
        return LinkCounts(has_powers.sum(axes) + 0 * infeasible, infeasible)

    @redone_in_float64(patched)
    def pairs(self, step: Step, job_links: int) -> tuple[NDArray[np.int32], Solved]:
        """Stage 3 in full: each pair's CU, rates and powers, in a job of so many chosen links."""
        cu, links = self.decision(step).cu, self._links(step, step.parameters)
        static = step.scheme, step.parameters.rules, step.weight
        if isinstance(links.known.h_d, np.ndarray | np.generic):
            solved, _ = solve(chosen_links(links, cu), *static, job_links, self._threads)
        else:
            solved = solve_on_device(links, cu, *static)
        served = (cu != UNSERVED) & (solved.allocation.rate > 0)
        return np.where(served, cu, UNSERVED), only_served(solved, served)

    @shared(lambda step: (step.parameters.only(CU_FIELDS), step.weight, step.matching.cus))
    def _alone(self, step: Step) -> Alone:
        link, *rest = cu_arguments(step.parameters.link(self.batch.fields), step)
        if self._blocks is None:
            return all_alone(link, *rest)
        return all_alone.function(jax.tree.map(np.asarray, link), *rest)

    @shared()
    @redone_in_float64(merged_sums)
    def sums(self, step: Step) -> Sums:
        """Stages 3 and 4: the sums over the realizations, and the total of each."""
        cu, uncertain = self.decision(step)
        counted = (np.arange(len(uncertain)) < self.batch.realizations) & ~uncertain
        references = references_of(step, self._alone(step), self.sums, self.link_counts)
        links = self._links(step, step.parameters)
        static = step.scheme.compiled_as, step.parameters.rules
        if self._blocks is None:
            return sum_batch(links, cu, references, counted, *static)
        chosen = chosen_links(links, cu), cu != UNSERVED
        pairs = sizes.for_chosen_links(self._blocks).run(outcome, chosen, *static)
        return sums(pairs, references, counted)


@program("scheme", "rules", options=SHORT_SUMS)
def sum_batch(
    links: Links,
    cu: Array,
    references: References,
    counted: Array,
    scheme: Scheme,
    rules: LinkRules,
) -> Sums:
    """Stages 3 and 4 as one program, so that only the sums and totals leave the device."""
    chosen = chosen_links(links, cu), cu != UNSERVED
    return sums(outcome.function(chosen, scheme, rules), references, counted)
