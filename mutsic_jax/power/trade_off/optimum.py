"""A scheme's optimum under `sum_rate` or `cu_rate`.

`cu_rate` has a closed form, and so has `sum_rate` wherever one device sends at a time. With all
three transmitters at once it has none. But the scheme's own solver gives R(t), the highest D2D rate
at which the CU keeps the rate t, so the optimum is the highest R(t) + w t over one variable.
"""

from collections.abc import Iterable, Mapping
from functools import partial, reduce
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
    INFEASIBLE,
    ModeLink,
    Modes,
    Setting,
    best_setting,
    modes_of,
)
from mutsic_jax.power.trade_off.search import Effort, maximise
from mutsic_jax.power.trade_off.two_powers import best_sum_rate
from mutsic_jax.problem.allocation import Choice, Mode
from mutsic_jax.problem.choices import LinkRules, Sic
from mutsic_jax.problem.objective import OBJECTIVES, Objective
from mutsic_jax.xla.vector_math import largest, smallest, vectorised_log1p

# A table only ranks the links, and the few that are chosen are searched again.
TABLE_EFFORT, ANSWER_EFFORT = Effort(26, 2, 20), Effort(80, 3, 36)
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
    """Zeroes the tiny power that a solver leaves to a device that must be silent."""
    return jnp.where(power < 4 / huge(power), 0.0, power)


def _may_be_silent(sinr_min: Array | None) -> Array | bool:
    return True if sinr_min is None else sinr_min == 0


def _best_slot(budget: Budget, rules: LinkRules, modes: list[Modes], solver: SlotSolver) -> Setting:
    """The optimum while d1 alone sends."""
    objective, zero = OBJECTIVES[rules.objective], jnp.zeros((), budget.z_min.dtype)
    if not objective.d2d_weight:
        best = best_setting(*(own.best(budget, ModeLink.best_for_cu) for own in modes))
        # Perfect SIC may cost the CU nothing over a range of powers. The pair then gets the best.
        point, cancels = solver(_cu_alone(budget), rules)
        free = (
            (_heard(point.x) > 0) & (point.objective > 0) & budget.is_met_by(0.0, point.objective)
        )
        return select(free, Setting(point, budget.cu_at_bs, cancels, budget.cu_at_bs), best)
    weight = zero + objective.weight_of_cu(budget.cu_weight)
    nothing = modes[0].link(budget, Choice()).cancels
    alone = weight * vectorised_log1p(budget.cu_at_bs)
    alone = jnp.where(_may_be_silent(budget.sinr_min_d2), alone, INFEASIBLE)
    silence = Setting(Point(zero, zero, zero + 1, zero), budget.cu_at_bs, nothing, alone)
    solve = partial(best_sum_rate, weight=weight)
    return best_setting(silence, *(own.best(budget, solve) for own in modes))


def _plan_of(plan: Plan, *settings: Setting) -> Plan:
    """The plan of one setting, or of one for each slot, with its CU's rate and its feasibility."""
    cu_nats = sum(vectorised_log1p(setting.cu_sinr) for setting in settings) / len(settings)
    feasible = smallest(*(setting.score for setting in settings)) >= 0
    return plan._replace(cu_nats=cu_nats).only_if(feasible)


def _at_once(setting: Setting) -> Plan:
    return _plan_of(full_duplex_plan(setting.point, setting.cancels), setting)


def _best_plan(objective: Objective, budget: Budget, plans: Iterable[Plan]) -> Plan:
    """The feasible plan that adds the most. Of those that are equal but for rounding, the first."""
    # That of the tie-break under `cu_rate`, where rounding is taken out already.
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
    closed_form = _at_once(modes.best(budget, ModeLink.best_for_cu))
    return [closed_form, free.only_if(free.feasible & (free.x + free.y > 0))]


def _one_sender(budget: Budget, rules: LinkRules, modes: Modes, solver: SlotSolver) -> list[Plan]:
    """Full duplex under `sum_rate` with either device silent, or both, in closed form."""
    choices = tuple(choice for choice in modes.choices if not (choice.d1 or choice.m2))
    slot_modes = [modes._replace(choices=choices, d1_alone=True)]

    def of_d1(budget: Budget) -> Setting:
        best = _best_slot(budget, rules, slot_modes, solver)
        return best._replace(
            cancels=best.cancels if modes.sic == "decodable" else Mode.NO_SIC.value,
            score=jnp.where(_may_be_silent(budget.sinr_min_d1), best.score, INFEASIBLE),
        )

    first, second = of_d1(budget), of_d1(budget.swapped())
    cancels = second.cancels.swapped() if isinstance(second.cancels, Choice) else second.cancels
    return [
        _at_once(first),
        _at_once(second._replace(point=second.point.swapped(), cancels=cancels)),
    ]


def _searched(
    budget: Budget, rules: LinkRules, modes: Modes, solver: Planner, effort: Effort
) -> Plan:
    """Full duplex under `sum_rate`, by a search over the SINR that the CU must have."""
    weight = OBJECTIVES[rules.objective].weight_of_cu(budget.cu_weight)
    shape = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(budget)))

    def limit_of(choice: Choice) -> Array:
        """The CU's highest SINR in a mode, less enough that the solver's strict tests pass."""
        limit = modes.link(budget, choice).best_for_cu().score
        return jnp.broadcast_to(limit * (1 - max(1e-10, 4 * rounding(limit))), shape)

    def score_at(sinr: Array) -> Array:
        plan = solver(budget.with_cu_target(sinr), rules)
        return jnp.where(plan.feasible, plan.nats + weight * vectorised_log1p(sinr), INFEASIBLE)

    if modes.sic == "decodable":
        limits = jax.lax.map(limit_of, as_columns(modes.choices))
    else:
        limits = jnp.stack([limit_of(choice) for choice in modes.choices])
    lowest = jnp.broadcast_to(budget.cu_target, shape)
    highest = largest(lowest, *limits)
    sinr, score = maximise(score_at, lowest, highest, effort, limits if len(limits) > 1 else None)
    plan = solver(budget.with_cu_target(sinr), rules)
    if effort != TABLE_EFFORT:
        return plan._replace(cu_nats=sinrs_of(budget, plan).cu_nats).only_if(
            jnp.asarray(plan.feasible)
        )
    # A table needs no powers, so the solver is not compiled a third time.
    cu_nats = vectorised_log1p(sinr)
    return plan._replace(nats=largest(score - weight * cu_nats, 0.0), cu_nats=cu_nats).only_if(
        score >= 0
    )


def best_trade_off(
    budget: Budget, rules: LinkRules, scheme: TradeOff, slot: SlotSolver, effort: Effort
) -> Plan:
    """The plan of highest value. `slot` is the scheme's solver of the D2D rate in one slot."""
    rules, objective = rules._replace(fallback="best"), OBJECTIVES[rules.objective]
    slot_modes = modes_of(scheme.sic, rules.cancellers, d1_alone=True)
    if rules.traffic == "one_way":
        best = _best_slot(budget, rules, slot_modes, slot)
        return _plan_of(all_the_time(Slot(best.point, best.cancels)), best)
    plans = []
    for modes in (
        modes_of(scheme.sic, rules.cancellers, d1_alone=False) if scheme.full_duplex else ()
    ):
        solver = scheme.full_duplex[modes.sic]
        if not objective.d2d_weight:
            plans += _for_cu(budget, rules, modes, solver)
            continue
        if modes.sic != "paper":  # whose PMCs need both devices to send
            plans += _one_sender(budget, rules, modes, slot)
        plans.append(_searched(budget, rules, modes, solver, effort))
    if scheme.half_duplex:
        slots = [
            _best_slot(own.in_slot(), rules, slot_modes, slot) for own in (budget, budget.swapped())
        ]
        plans.append(_plan_of(in_turn(*(Slot(own.point, own.cancels) for own in slots)), *slots))
    return _best_plan(objective, budget, plans)
