"""Stage 3: finds the powers of the chosen links in float64, and rates them on the true gains."""

import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mutsic_jax.engine.alone import alone_rate_bps
from mutsic_jax.power.audit import LEAST_HEADROOM, headroom
from mutsic_jax.power.budget import Budget, link_budget
from mutsic_jax.power.plan import Plan, sinrs_of, to_allocation
from mutsic_jax.power.scheme import Purpose, Scheme
from mutsic_jax.power.vectorise import link_shape
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import LinkRules
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.objective import OBJECTIVES
from mutsic_jax.problem.shapes import AnyArray
from mutsic_jax.xla.fusion import Tree, computed_once, in_one_loop
from mutsic_jax.xla.programs import cast, program

PerPair = Annotated[AnyArray, "D N"]
Stored = tuple[Any, ...]


class Links(NamedTuple):
    """Some links as the allocator knows them, and as they are.

    Attributes:
        known: Every decision rests on these.
        true: Every rate is that on these. None is perfect CSI, under which the two are the same.
    """

    known: Link
    true: Link | None = None


class Outcome(NamedTuple):
    """What the statistics need to know of each pair, in JAX or NumPy. Zero if it is unserved.

    Attributes:
        decodable: Whether it uses SIC, and can decode what it cancels.
        d2d_power_w: What its two devices send together, averaged over time.
        cu_power_w: What its CU sends, averaged over time.
        cu_change_mbps: Its CU's rate, less that of the CU alone.
        added_mbps: What it adds to the objective, over its CU alone.
        rate_bps_hz: Its rate over the width of its channel.
    """

    rate_mbps: PerPair
    uses_sic: PerPair
    one_way: PerPair
    decodable: PerPair
    d2d_power_w: PerPair
    cu_power_w: PerPair
    cu_change_mbps: PerPair
    added_mbps: PerPair
    rate_bps_hz: PerPair

    @property
    def served(self) -> PerPair:
        """Whether the pair carries data."""
        return self.rate_mbps > 0

    @property
    def total_mbps(self) -> Annotated[AnyArray, "N"]:
        """The D2D sum rate of each realization."""
        return self.rate_mbps.sum(0)


def chosen_links(links: Annotated[Tree, "#D #K #N"], cu: PerPair) -> Annotated[Tree, "#D #N"]:
    """Each pair's link on its CU's channel, in JAX or NumPy. An unserved pair gets the first's."""
    shape, cu = link_shape((links,)), cu.clip(0)

    def pick(field: AnyArray) -> AnyArray:
        if field.ndim == 0:
            return field
        on_host = isinstance(cu, np.ndarray)
        field = np.asarray(field) if on_host else field
        if field.shape[1] == 1:
            return field[:, 0]
        if on_host:
            return np.take_along_axis(np.broadcast_to(field, shape), cu[:, None], 1)[:, 0]
        # By one flat index, which XLA gathers twice as fast as by three.
        pairs, cus, count = field.shape
        pair, n = (jnp.arange(size, dtype=cu.dtype) for size in (pairs, count))
        at = field.ravel().at[(pair[:, None] * cus + cu) * count + n]
        return at.get(mode="promise_in_bounds", wrap_negative_indices=False)

    return jax.tree.map(pick, links)


def planned(
    links: Links, scheme: Scheme, rules: LinkRules, purpose: Purpose
) -> tuple[Link, Budget, Plan]:
    """The true link and its budget, with the plan that a scheme makes from the known link."""
    known, true = links
    budget = link_budget(known, rules)
    plan = scheme.decide(known, budget, rules, purpose)
    return (known, budget, plan) if true is None else (true, link_budget(true, rules), plan)


def outcome_of(
    link: Link,
    allocation: Allocation[AnyArray],
    decodes: PerPair,
    rules: LinkRules,
    stored: Callable[[Stored], Stored] = lambda fields: fields,
) -> Outcome:
    """The outcome of pairs whose allocation is zero if they are unserved.

    The fields that need the solver go through `stored`, and the rest follow from those.
    """
    served, uses_sic = allocation.rate > 0, allocation.uses_sic
    airtime = 1.0 if rules.traffic == "one_way" else 0.5 + 0.5 * allocation.full_duplex
    rate_mbps, *middle, cu_rate_bps = stored(
        (
            allocation.rate * 1e-6,
            served & uses_sic,
            served & ((allocation.p1 > 0) != (allocation.p2 > 0)),
            served & uses_sic & decodes,
            served * airtime * (allocation.p1 + allocation.p2),
            served * (allocation.pu_slot1 + allocation.pu_slot2) / 2,
            allocation.cu_rate,
        )
    )
    cu_change_mbps = (rate_mbps > 0) * (cu_rate_bps - alone_rate_bps(link)) * 1e-6
    added_mbps = OBJECTIVES[rules.objective].value(rate_mbps, cu_change_mbps, link.cu_weight)
    rate_bps_hz = rate_mbps * (1e6 / link.bandwidth)
    return Outcome._make((rate_mbps, *middle, cu_change_mbps, added_mbps, rate_bps_hz))


def _packed(fields: Stored) -> Stored:
    """Has the first six fields computed in one loop. Any later field gets a loop of its own."""
    rate_mbps, flags, powers_w = in_one_loop(fields[0], fields[1:4], fields[4:6])
    return rate_mbps, *flags, *powers_w, *computed_once(fields[6:])


@program("scheme", "rules")
def outcome(chosen: tuple[Links, Array], scheme: Scheme, rules: LinkRules) -> Outcome:
    """The outcome of some links, given with whether each is served."""
    links, served = cast(computed_once(chosen[0]), jnp.float64), chosen[1]
    link, budget, plan = planned(links, scheme, rules, "bulk")
    plan = plan._replace(feasible=plan.feasible & served)
    allocation = to_allocation(link, budget, plan)
    bps_per_nat = link.bandwidth / math.log(2)
    allocation = allocation._replace(cu_rate=sinrs_of(budget, plan).cu_nats * bps_per_nat)
    if links.true is None:  # the plan has the rate already, for one logarithm in place of two
        rate = jnp.where(plan.feasible, plan.nats, 0.0) * bps_per_nat
        allocation = allocation._replace(rate=rate)
    return outcome_of(link, allocation, headroom(budget, plan) >= LEAST_HEADROOM, rules, _packed)
