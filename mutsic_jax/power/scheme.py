"""What a scheme is. Each one is an instance, in a file of its own in `schemes/`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mutsic_jax.errors import SettingError
from mutsic_jax.power.budget import Budget, as_floats, link_budget
from mutsic_jax.power.given_arrays import link_fields, plain_arrays
from mutsic_jax.power.plan import Plan, Planner, SlotSolver, one_way_plan, to_allocation
from mutsic_jax.power.trade_off.optimum import TradeOff, best_trade_off
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import Duplex, LinkRules, Sic
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.objective import OBJECTIVES
from mutsic_jax.xla.switches import default_switches

Discontinuities = Callable[[Budget, LinkRules], list[Array]]
# What a plan is for: a user's answer, a Monte Carlo's sums, or a rate table.
Purpose = Literal["answer", "bulk", "table"]

SELF_INTERFERENCE = ("eta1", "eta2")
SIC_SETTINGS = ("sic_margin_db", "sic_residual_db", "fallback", "cancellers")
_COST_OF_A_SEARCH = 30


class Look(NamedTuple):
    """A scheme's line in a plot. Markers and dashes differ, so that greyscale loses nothing."""

    label: str
    color: str  # from the Okabe-Ito palette
    marker: str
    linestyle: str | tuple[int, tuple[int, ...]]
    hollow: bool = False


@dataclass(frozen=True)
class Scheme:
    """A power allocation method for one link. Its name identifies it, also in the compile cache.

    Attributes:
        plan: The solver. Its `Plan` may say that the link is not feasible.
        look: None leaves the choice to the plot.
        bulk_plan: A faster solver of the same optimum, if there is one. It need have no gradient.
        table_plan: A faster solver for rate tables, which need only the optimum's rate.
        slot: The solver of a slot in which d1 alone sends. One-way traffic needs it.
        trade_off: What the objectives that count the CU's rate need, besides `slot`.
        discontinuities: The largest constraint ratio of each set of condition tests. The rate may
            jump where one of them is 1.
        baseline: The scheme against which its SIC gain is measured.
        optimum: For a policy, the scheme against which its gap is measured.
        is_random: Whether it must be given a random key for each link.
        family: Schemes of one family share work, so one program fills their rate tables.
        ignores: Fields of `Link` or `LinkRules` that cannot change its answer. A sweep over one
            of them solves it once.
        cost: Roughly the time that `plan` takes, in multiples of FD-SIC's.
    """

    name: str
    plan: Planner = field(compare=False, repr=False)
    look: Look | None = field(default=None, compare=False, repr=False)
    bulk_plan: Planner | None = field(default=None, compare=False, repr=False)
    table_plan: Planner | None = field(default=None, compare=False, repr=False)
    slot: SlotSolver | None = field(default=None, compare=False, repr=False)
    trade_off: TradeOff | None = field(default=None, compare=False, repr=False)
    discontinuities: Discontinuities | None = field(default=None, compare=False, repr=False)
    baseline: str | None = field(default=None, compare=False, repr=False)
    optimum: str | None = field(default=None, compare=False, repr=False)
    is_random: bool = field(default=False, compare=False, repr=False)
    family: str | None = field(default=None, compare=False, repr=False)
    ignores: tuple[str, ...] = field(default=(), compare=False, repr=False)
    cost: int = field(default=1, compare=False, repr=False)

    @property
    def compiled_as(self) -> "Scheme":
        """The scheme that programs take in its place."""
        return self

    @property
    def receivers(self) -> list[tuple[Duplex, Sic]]:
        """Each duplex that its plans may have, with the model of its receivers."""
        if (kind := self.trade_off) is None:
            raise SettingError("schemes", f"{self.name} needs perfect CSI and no SINR margin")
        allowed: dict[Duplex, object] = {"full": kind.full_duplex, "half": kind.half_duplex}
        return [(duplex, kind.sic) for duplex, is_allowed in allowed.items() if is_allowed]

    def cost_under(self, rules: LinkRules) -> int:
        """Roughly the time of `decide`, in multiples of FD-SIC's under `d2d_rate`."""
        if rules.traffic == "one_way":
            return 1
        objective, kind = OBJECTIVES[rules.objective], self.trade_off
        is_searched = objective.counts_cu and objective.d2d_weight and kind and kind.full_duplex
        return self.cost * (_COST_OF_A_SEARCH if is_searched else 1)

    def decide(
        self,
        link: Link,
        budget: Budget,
        rules: LinkRules,
        purpose: Purpose = "answer",
        given: Any = None,
    ) -> Plan:
        """The plan for a link. No plan is feasible if the CU cannot reach its rate even alone.

        `given` is what a policy needs besides the link: its random key, or its powers.
        """
        if OBJECTIVES[rules.objective].counts_cu:
            if self.trade_off is None or self.slot is None:
                raise SettingError("objective", f"{self.name} cannot maximise {rules.objective}")
            for_table = purpose == "table"
            plan = best_trade_off(budget, rules, self.trade_off, self.slot, for_table=for_table)
        elif rules.traffic == "two_way":
            faster = {"bulk": self.bulk_plan, "table": self.table_plan or self.bulk_plan}
            plan = (faster.get(purpose) or self.plan)(budget, rules)
        elif self.slot is not None:
            plan = one_way_plan(self.slot, budget, rules)
        else:
            raise SettingError("traffic", f"{self.name} has no one-way form")
        return plan._replace(feasible=budget.feasible & plan.feasible)

    def cu_sinr_from_power(
        self, budget: Budget, rules: LinkRules, uses_sic: Array, z: Array
    ) -> Array | None:
        """The CU's SINR in the scheme's plan, if its mean power z says that. Otherwise None.

        For the pair's sake the CU sends no more than it must. So without SIC it is at its target,
        and under the paper's perfect SIC the BS hears nothing else.
        """
        kind = self.trade_off
        if kind is None or OBJECTIVES[rules.objective].counts_cu or kind.sic == "decodable":
            return None
        if kind.sic == "none":
            return budget.cu_target
        if budget.residual is not None or (kind.half_duplex and rules.traffic == "two_way"):
            return None
        return jnp.where(uses_sic, budget.cu_at_bs * z, budget.cu_target)

    @default_switches()
    def solve(self, link: Link, rules: LinkRules) -> Allocation[Array]:
        """The allocation, in pure JAX. It broadcasts, and follows the link's floating type."""
        rules = rules.checked().without(self.ignores)
        fields = plain_arrays("the link", link_fields(link, rules))
        return _solve(Link(*as_floats([*fields.values()])), self, rules)


@partial(jax.jit, static_argnames=("scheme", "rules"))
def _solve(link: Link, scheme: Scheme, rules: LinkRules) -> Allocation[Array]:
    budget = link_budget(link, rules)
    allocation = to_allocation(link, budget, scheme.decide(link, budget, rules))
    return Allocation(*(jnp.broadcast_to(field, link_shape(link)) for field in allocation))
