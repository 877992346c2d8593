"""A scheme's optimum under `sum_rate` or `cu_rate`.

`cu_rate` has a closed form, and so has `sum_rate` wherever one device sends at a time. With all
three transmitters at once it has none. But the scheme's own solver gives R(t), the highest D2D rate
at which the CU keeps the rate t, so the optimum is the highest R(t) + w t over one variable.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.argmax import as_columns
from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import Point
from mutsic_jax.power.numerics import huge, rounding, select
from mutsic_jax.power.plan import (
    Plan,
    Planner,
    Slot,
    SlotSolver,
    all_the_time,
    full_duplex_plan,
    in_turn,
    sinrs_of,
)
from mutsic_jax.power.trade_off.modes import (
    BEST_FOR_CU,
    INFEASIBLE,
    Modes,
    Operation,
    best_of,
    modes_of,
)
from mutsic_jax.power.trade_off.search import Effort, maximise
from mutsic_jax.power.trade_off.two_powers import best_sum_rate
from mutsic_jax.problem.allocation import Choice, Mode
from mutsic_jax.problem.choices import LinkRules, Sic
from mutsic_jax.problem.objective import OBJECTIVES, Objective
from mutsic_jax.xla.fusion import computed_once
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import largest, smallest, vectorised_log1p

# A table only ranks the links, and the few that are chosen are searched again.
_TABLE_EFFORT, _ANSWER_EFFORT = Effort(26, 2, 20), Effort(80, 3, 36)
# Of links that cost their CUs the same, the matching takes those of the highest D2D rate.
_TIE_BREAK = 1e-10


class TradeOff(NamedTuple):
    """What a scheme may choose among, with its solvers of the D2D rate.

    Attributes:
        sic: The model of its receivers.
        half_duplex: Whether the devices may take turns.
        full_duplex: If they may send at once, the solver for each of that model's `Modes`.
    """

    sic: Sic
    half_duplex: bool
    full_duplex: Mapping[Sic, Planner] = {}


def added_value(objective: Objective, budget: Budget, plan: Plan) -> Array:
    """What a plan adds to the value of its CU alone, in nat/s/Hz. Zero if the pair is silent."""
    if not objective.counts_cu:
        return plan.nats
    assert plan.cu_nats is not None
    alone = vectorised_log1p(budget.cu_at_bs)
    change = plan.cu_nats - alone
    change = jnp.where(jnp.abs(change) <= rounding(alone) * alone, 0.0, change)
    added = objective.value(plan.nats, change, budget.cu_weight)
    added = added if objective.d2d_weight else added + _TIE_BREAK * plan.nats
    return jnp.where(plan.nats > 0, added, 0.0)


def _cu_alone(budget: Budget) -> Budget:
    """The link on which the CU must lose nothing."""
    return budget._replace(cu_target=budget.cu_at_bs, z_min=jnp.ones_like(budget.z_min))


def _heard(power: Array) -> Array:
    """Zeroes the tiny power or rate that a solver leaves to a device that must be silent."""
    return jnp.where(power < 4 / huge(power), 0.0, power)


def _silence(budget: Budget, objective: Objective, modes: Modes) -> Operation:
    """The CU alone at full power, which is feasible unless the pair has a minimum rate."""
    zero = jnp.zeros((), budget.z_min.dtype)
    value = objective.value(0.0, vectorised_log1p(budget.cu_at_bs), budget.cu_weight)
    score = jnp.where(budget.is_met_by(zero, zero), value, INFEASIBLE)
    nothing = (
        Choice() if modes.sic == "decodable" else False if modes.d1_alone else Mode.NO_SIC.value
    )
    return Operation(Point(zero, zero, zero + 1, zero), budget.cu_at_bs, nothing, score)


def _best_slot(
    budget: Budget, rules: LinkRules, modes: list[Modes], solver: SlotSolver
) -> Operation:
    """The optimum while d1 alone sends."""
    objective, zero = OBJECTIVES[rules.objective], jnp.zeros((), budget.z_min.dtype)
    if not objective.d2d_weight:
        best = best_of(*(own.best(BEST_FOR_CU, budget) for own in modes))
        # Perfect SIC may cost the CU nothing over a range of powers. The pair then gets the best.
        point, cancels = solver(_cu_alone(budget), rules)
        free = (_heard(point.x) > 0) & (_heard(point.objective) > 0)
        free &= budget.is_met_by(0.0, point.objective)
        return select(free, Operation(point, budget.cu_at_bs, cancels, budget.cu_at_bs), best)
    solve = best_sum_rate(zero + objective.weight_of_cu(budget.cu_weight))
    silence = _silence(budget, objective, modes[0])
    return best_of(silence, *(own.best(solve, budget) for own in modes))


def _plan_of(plan: Plan, *operations: Operation) -> Plan:
    """The plan of one operation, or of one in each slot, with its CU's rate and feasibility."""
    cu_nats = sum(vectorised_log1p(operation.cu_sinr) for operation in operations) / len(operations)
    feasible = smallest(*(operation.score for operation in operations)) >= 0
    return plan._replace(cu_nats=jnp.asarray(cu_nats)).only_if(feasible)


def _at_once(operation: Operation) -> Plan:
    return _plan_of(full_duplex_plan(operation.point, operation.cancels), operation)


def _best_plan(objective: Objective, budget: Budget, plans: Iterable[Plan]) -> Plan:
    """The feasible plan that adds the most. Of those that are equal but for rounding, the first."""
    # Under `cu_rate` there is none, or it would hide the tie-break.
    slack = objective.value(0.0, vectorised_log1p(budget.cu_at_bs), budget.cu_weight)
    slack *= rounding(slack) * objective.d2d_weight

    def better(best: Plan, other: Plan) -> Plan:
        adds_more = (
            added_value(objective, budget, other) > added_value(objective, budget, best) + slack
        )
        return select(other.feasible & (adds_more | ~best.feasible), other, best)

    return reduce(better, plans)


def _for_cu(budget: Budget, rules: LinkRules, modes: Modes, solver: Planner) -> list[Plan]:
    """Full duplex under `cu_rate`: the closed form, and the pair's best if the CU loses nothing."""
    free = solver(_cu_alone(budget), rules)
    free = free._replace(x=_heard(free.x), y=_heard(free.y))
    free = free._replace(cu_nats=vectorised_log1p(budget.cu_at_bs))
    closed_form = _at_once(modes.best(BEST_FOR_CU, budget))
    sends = free.x * budget.d1_at_d2 + free.y * budget.d2_at_d1 > 0
    return [closed_form, free.only_if(free.feasible & sends)]


def _one_sender(budget: Budget, weight: Array, modes: Modes) -> list[Plan]:
    """Full duplex with decodable SIC and either device silent, in closed form.

    The search only comes near these, and would leave the other device a tiny power.
    """
    choices = tuple(choice for choice in modes.choices if not (choice.d1 or choice.m2))

    def of_d1(budget: Budget) -> Operation:
        best = Modes(modes.sic, choices, d1_alone=True).best(best_sum_rate(weight), budget)
        met = budget.sinr_min_d1 is None or budget.sinr_min_d1 == 0
        return best._replace(score=jnp.where(met, best.score, INFEASIBLE))

    first, second = of_d1(budget), of_d1(budget.swapped())
    assert isinstance(second.cancels, Choice)
    second = second._replace(point=second.point.swapped(), cancels=second.cancels.swapped())
    return [_at_once(first), _at_once(second)]


@traced_once("rules", "modes", "solver", "effort")
def _best_cu_target(
    budget: Budget, weight: Array, rules: LinkRules, modes: Modes, solver: Planner, effort: Effort
) -> tuple[Array, Array]:
    """The SINR to demand for the CU that gives the highest weighted sum rate, and that rate."""
    shape = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(budget)))

    def limit_of(choice: Choice) -> Array:
        """The CU's highest SINR in a mode, less enough that the solver's strict tests pass."""
        limit = modes.score(BEST_FOR_CU, budget, choice)
        return jnp.broadcast_to(limit * (1 - max(1e-10, 4 * rounding(limit))), shape)

    def score_at(sinr: Array) -> Array:
        plan = solver(budget.with_cu_target(sinr), rules)
        return jnp.where(plan.feasible, plan.nats + weight * vectorised_log1p(sinr), INFEASIBLE)

    if modes.are_many:
        limits = list(jax.lax.map(limit_of, as_columns(modes.choices)))
    else:
        limits = [computed_once(limit_of(choice)) for choice in modes.choices]
    lowest = jnp.broadcast_to(budget.cu_target, shape)
    jumps = limits if len(limits) > 1 else []
    return maximise(score_at, weight, (lowest, largest(lowest, *limits)), effort, jumps)


def _for_sum_rate(
    budget: Budget, rules: LinkRules, modes: Modes, solver: Planner, for_table: bool
) -> list[Plan]:
    """Full duplex under `sum_rate`: the search's result, after the closed forms that it nears."""
    objective, effort = OBJECTIVES[rules.objective], _TABLE_EFFORT if for_table else _ANSWER_EFFORT
    weight = jnp.asarray(objective.weight_of_cu(budget.cu_weight), budget.z_min.dtype)
    plans = [_at_once(_silence(budget, objective, modes))]
    sinr, score = _best_cu_target(budget, weight, rules, modes, solver, effort)
    if for_table:  # which needs no powers, so the solver is not compiled a third time
        cu_nats = vectorised_log1p(sinr)
        nats = largest(score - weight * cu_nats, 0.0)
        return [*plans, plans[0]._replace(nats=nats, cu_nats=cu_nats).only_if(score >= 0)]
    if modes.sic == "decodable":
        plans += _one_sender(budget, weight, modes)
    plan = solver(budget.with_cu_target(sinr), rules)
    plan = plan._replace(cu_nats=sinrs_of(budget, plan).cu_nats)
    return [*plans, plan.only_if(jnp.asarray(plan.feasible))]


def best_trade_off(
    budget: Budget, rules: LinkRules, scheme: TradeOff, slot: SlotSolver, *, for_table: bool
) -> Plan:
    """The plan of highest value. `slot` is the scheme's solver of the D2D rate in one slot.

    A plan for a table has only its rates right, and its search is shorter.
    """
    rules, objective = rules._replace(fallback="best"), OBJECTIVES[rules.objective]
    slot_modes = modes_of(scheme.sic, rules.cancellers, d1_alone=True)
    if rules.traffic == "one_way":
        best = _best_slot(budget, rules, slot_modes, slot)
        return _plan_of(all_the_time(Slot(best.point, best.cancels)), best)
    plans = []
    for modes in modes_of(scheme.sic, rules.cancellers, d1_alone=False):
        if (solver := scheme.full_duplex.get(modes.sic)) is None:
            continue
        if objective.d2d_weight:
            plans += _for_sum_rate(budget, rules, modes, solver, for_table)
        else:
            plans += _for_cu(budget, rules, modes, solver)
    if scheme.half_duplex:
        budgets = budget.in_slot(), budget.swapped().in_slot()
        slots = [_best_slot(own, rules, slot_modes, slot) for own in budgets]
        plans.append(_plan_of(in_turn(*(Slot(own.point, own.cancels) for own in slots)), *slots))
    return _best_plan(objective, budget, plans)
