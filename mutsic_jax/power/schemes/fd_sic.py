"""Full duplex with mutual SIC: the paper's constant-time method.

The geometry is written for the first decoding order, in which the BS decodes m2, then m1, then
the CU. The second order is the first with the devices swapped.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array

from mutsic_jax.power.budget import Budget
from mutsic_jax.power.geometry import (
    SIDE_1,
    SIDE_2,
    Candidate,
    Piece,
    Plane,
    Point,
    Region,
    argmax,
    best_slope,
    crossing,
)
from mutsic_jax.power.numerics import ratio, select
from mutsic_jax.power.plan import Plan, full_duplex_plan, takes_sic
from mutsic_jax.power.pmc import all_pass, pmc2_plane, pmc4_plane
from mutsic_jax.power.scheme import Look, Scheme
from mutsic_jax.power.schemes import fd_nosic, hd_sic
from mutsic_jax.power.trade_off.optimum import TradeOff
from mutsic_jax.problem.allocation import Allocation, Mode
from mutsic_jax.problem.choices import Direction, Fallback, LinkRules, Traffic
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.tracing import traced_once
from mutsic_jax.xla.vector_math import largest, smallest


def _above_pmc24(budget: Budget) -> Region:
    return Region(budget, budget.residual, (pmc2_plane(budget), pmc4_plane(budget)))


def pmc24_region(budget: Budget) -> Region:
    """The space above PMC_{2,4}: at each (x, y), whichever of PL2 and PL4 is higher.

    PMC1 and PMC3 cut it down to the slopes between the endpoints, and minimum rates cut it further.
    """
    region = _above_pmc24(budget)
    return region._replace(slope_range=endpoints(region)).with_minimum_rates()


def lower_bounds(region: Region) -> dict[str, Plane]:
    """Every lower bound on z along the outer boundary."""
    pl2, pl4, *cu_on_top = region.top_faces
    bounds = {
        "PMC2": pl2,
        "PMC4": pl4,
        "CU rate at P1max": region.cu_bound(SIDE_1),
        "CU rate at P2max": region.cu_bound(SIDE_2),
    }
    if cu_on_top:  # only a residual makes the CU's need depend on x and y
        bounds["CU rate at Pumax"] = cu_on_top[0]
    return bounds


def condition_tests(region: Region) -> dict[str, Array]:
    """The constraint ratio of each of the paper's conditions. SIC is possible if all are below 1.

    PL1 and PL3 form a roof over z whose ridge is the line L3. Feasible powers exist exactly when
    every lower bound passes under the ridge, so a ratio is a bound's height where the ridge's is 1.
    """
    budget = region.budget
    margin = budget.margin
    m1_per_cu, m2_per_cu = margin, margin * (margin + 1)
    if budget.residual is not None:
        # What remains of m2 raises the power that m1 needs, which raises m2 in turn.
        m2_per_cu = ratio(m2_per_cu, 1 - budget.residual * margin**2)
        m1_per_cu = margin * (1 + budget.residual * m2_per_cu)
    x = ratio(m1_per_cu * budget.cu_at_bs, budget.d1_at_bs)
    y = ratio(m2_per_cu * budget.cu_at_bs, budget.d2_at_bs)
    return {name: bound.at(x, y) for name, bound in lower_bounds(region).items()}


def pmcs_can_hold(budget: Budget) -> Array:
    """Whether any powers meet all four PMCs strictly, the CU's rate aside."""
    ratios = condition_tests(_above_pmc24(budget))
    return all_pass([ratios["PMC2"], ratios["PMC4"]])


def endpoints(region: Region) -> tuple[Array, Array]:
    """The lowest slope that PMC1 allows (x_i, k_1, k_2), and the highest for PMC3 (s_i, j_2)."""
    budget = region.budget
    m1, m2, cu = budget.d1_at_bs, budget.d2_at_bs, budget.cu_at_bs
    m2_left = 0.0 if budget.residual is None else budget.residual * m2
    per_margin = 1 / budget.margin
    m1_room, m2_room = m1 * per_margin, m2 * per_margin
    # The lower bounds as the BS hears them. There the CU's need is its target, whatever its gain,
    # so those bounds are worked out once for a pair and not again for every CU.
    heard = Region(budget._replace(z_min=budget.cu_target), region.leak)
    at_bs = [Plane(cu * face.per_x, cu * face.per_y) for face in region.top_faces]
    at_bs += [heard.cu_bound(SIDE_1), heard.cu_bound(SIDE_2)]
    lowest = largest(*(ratio(m1 + bound.per_x, m2_room - bound.per_y) for bound in at_bs))
    highest = smallest(*(ratio(m1_room - bound.per_x, m2_left + bound.per_y) for bound in at_bs))
    return lowest, highest


def quadratic_roots(region: Region) -> dict[str, Candidate]:
    """Where the rate peaks on the side S_U, under PL2 and under PL4."""
    pl2, pl4 = region.pmcs
    return {"sol_1": Piece(pl2, pl2), "sol_1'": Piece(pl4, pl4)}


def residual_candidates(region: Region) -> dict[str, Candidate]:
    """The further creases and peaks that appear once the CU's power enters the D2D rate."""
    pl2, pl4, top = region.top_faces
    pmcs = {"PL2": pl2, "PL4": pl4}
    slopes: dict[str, Candidate] = {}
    for side_name, side in {"S1": SIDE_1, "S2": SIDE_2, "SU": top}.items():
        cu_bound = top if side is top else region.cu_bound(side)
        slopes[f"peak on {side_name}, CU rate"] = Piece(side, cu_bound)
        for pmc_name, pmc in pmcs.items():
            slopes[f"crease on {side_name}, CU rate and {pmc_name}"] = crossing(cu_bound, pmc)
            if side is not top:
                slopes[f"peak on {side_name}, {pmc_name}"] = Piece(side, pmc)
    return slopes


def candidates(region: Region, *, with_roots: bool = True) -> dict[str, Candidate]:
    """The paper's seven points, and thirteen more if cancellation leaves a residual.

    Args:
        region: The link's `pmc24_region`.
        with_roots: False drops the two roots under perfect cancellation, where they cannot win.
    """
    assert region.slope_range is not None
    points: dict[str, Candidate] = {
        "x_i": region.slope_range[0],
        "s_i": region.slope_range[1],
        "w_4": region.end_of_side_1(),
        "w_5": region.start_of_side_2(),
        "i": crossing(*region.pmcs),
    }
    if with_roots or region.leak is not None:
        points |= quadratic_roots(region)
    if region.leak is not None:
        points |= residual_candidates(region)
    return points


@traced_once()
def first_order(budget: Budget) -> Point:
    """The best point when the BS decodes m2 first. Its objective is negative if there is none."""
    region = pmc24_region(budget)
    best = region.best_point(candidates(region).values())
    return best.only_if(
        all_pass(condition_tests(region).values()) & region.meets_minimum_rates(best)
    )


def order_by_order(budget: Budget) -> tuple[Point, Array]:
    """The better order's best point, and whether that is the second order."""
    m2_first, m1_first = first_order(budget), first_order(budget.swapped()).swapped()
    return argmax([m2_first, m1_first]), m1_first.objective > m2_first.objective


@traced_once()
def _first_order_slopes(budget: Budget) -> tuple[Array, tuple[Array, Array]]:
    """Whether the first order has feasible powers, and their range of slopes."""
    region = pmc24_region(budget)
    assert region.slope_range is not None
    meets_rates = region.meets_minimum_rates(region.point_at(region.slope_range[0]))
    return all_pass(condition_tests(region).values()) & meets_rates, region.slope_range


@traced_once()
def both_orders_at_once(budget: Budget) -> tuple[Point, Array]:
    """`order_by_order` in little more than half the work, for use in bulk.

    The orders share one boundary, on which the second's slopes lie below the first's. So each
    candidate is rated once, clipped to an order that is feasible.
    """
    first_ok, first = _first_order_slopes(budget)
    second_ok, swapped = _first_order_slopes(budget.swapped())
    second = ratio(1.0, swapped[1]), ratio(1.0, swapped[0])
    boundary = _above_pmc24(budget)

    def in_second(slope: Array) -> Array:
        return ~first_ok | (second_ok & (slope < (second[1] + first[0]) / 2))

    def clipped(candidate: Candidate) -> Array:
        slope = boundary.peak_slope(candidate) if isinstance(candidate, Piece) else candidate
        lowest, highest = select(in_second(slope), second, first)
        return smallest(largest(slope, lowest), highest)

    points = candidates(boundary._replace(slope_range=first), with_roots=False).values()
    slopes = [clipped(candidate) for candidate in (*points, second[0])]
    slope, objective = best_slope(slopes, boundary.objective_at, boundary.peak_slope)
    best = boundary.point_at(slope)._replace(objective=objective).only_if(first_ok | second_ok)
    # The second order may end where d1 is silent, which only its own slopes can say.
    end = _above_pmc24(budget.swapped()).point_at(swapped[0]).swapped().only_if(second_ok)
    return argmax([best, end]), in_second(slope) | (end.objective > best.objective)


def _plan_of(best: Point, m1_first: Array) -> Plan:
    order = jnp.where(m1_first, Mode.SIC_M1_FIRST.value, Mode.SIC_M2_FIRST.value)
    return full_duplex_plan(best, order)


def sic_plan(budget: Budget, rules: LinkRules) -> Plan:
    """The better decoding order, with no fall-back."""
    best, m1_first = both_orders_at_once(budget)
    return _plan_of(best, m1_first).only_if(best.objective >= 0)


def plan(
    budget: Budget,
    rules: LinkRules,
    *,
    best_order: Callable[[Budget], tuple[Point, Array]] = order_by_order,
    without_sic: Callable[[Budget], Plan] = fd_nosic.optimum,
) -> Plan:
    """The better decoding order, or FD-NoSIC as the fall-back rule says."""
    best, m1_first = best_order(budget)
    with_sic, without = _plan_of(best, m1_first), without_sic(budget)
    return select(
        takes_sic(best.objective >= 0, with_sic.nats, without.nats, rules.fallback),
        with_sic,
        without,
    )


def discontinuities(budget: Budget, rules: LinkRules) -> list[Array]:
    """The largest constraint ratio of each decoding order."""
    if rules.traffic == "one_way":
        return hd_sic.discontinuities(budget, rules)
    orders = map(_above_pmc24, (budget, budget.swapped()))
    return [largest(*condition_tests(region).values()) for region in orders]


bulk_plan = partial(plan, best_order=both_orders_at_once)
TRADE_OFF = TradeOff(
    "paper", half_duplex=False, full_duplex={"none": fd_nosic.plan, "paper": sic_plan}
)

SCHEME = Scheme(
    "fd_sic",
    plan,
    Look("FD-SIC", "#0072B2", "o", "-"),
    bulk_plan=bulk_plan,
    table_plan=partial(bulk_plan, without_sic=fd_nosic.stored_optimum),
    slot=hd_sic.slot,
    trade_off=TRADE_OFF,
    discontinuities=discontinuities,
    baseline="fd_nosic",
    family="fd",
    ignores=("cancellers",),
)


def fd_sic(
    link: Link,
    fallback: Fallback = "infeasible",
    *,
    traffic: Traffic = "two_way",
    direction: Direction = "uplink",
) -> Allocation[Array]:
    """Full duplex with mutual SIC: the BS cancels both devices, and both cancel the CU.

    Each cancelled message must be the strongest that its receiver hears; these are the power
    multiplexing conditions (PMCs). With the margin k and the residual e as linear ratios, and the
    BS decoding d2 first, over the powers P1, P2 and Pu of d1, d2 and the CU::

        maximise    bandwidth * (log2(1 + P2 h_d / (eta1 P1 + e Pu h_d1_u + noise))
                               + log2(1 + P1 h_d / (eta2 P2 + e Pu h_d2_u + noise)))
        subject to  bandwidth * log2(1 + Pu h_b_u / (e (P1 h_b_d1 + P2 h_b_d2) + noise))
                        >= cu_rate_min
                    P2 h_b_d2 >= k (P1 h_b_d1 + Pu h_b_u)       (PMC1)
                    Pu h_d1_u >= k (P2 h_d + P1 eta1)           (PMC2)
                    P1 h_b_d1 >= k (Pu h_b_u + e P2 h_b_d2)     (PMC3)
                    Pu h_d2_u >= k (P1 h_d + P2 eta2)           (PMC4)
                    the first term >= rate_d1_min,  the second >= rate_d2_min
                    0 <= P1 <= p1_max,  0 <= P2 <= p2_max,  0 <= Pu <= pu_max

    The other decoding order swaps the devices. The better of the two is returned.

    Args:
        link: The link or links.
        fallback: When the link is run as in `fd_nosic`: where SIC is `infeasible`, which is the
            paper's rule, or also wherever that is `best`.
        traffic: With `one_way` it is `hd_sic`.
        direction: In the `downlink`, the BS and the CU exchange their parts.

    Example:
        >>> link = Link(h_d=1e-8, h_b_d1=1e-9, h_b_d2=1e-8, h_d1_u=1e-8, h_d2_u=1e-8, h_b_u=1e-11,
        ...             eta1=1e-11, eta2=1e-11, noise=1e-15, p1_max=0.25, p2_max=0.25, pu_max=0.25,
        ...             cu_rate_min=1.5e6, bandwidth=312.5e3)
        >>> round(float(fd_sic(link).rate) / 1e6, 2)
        6.39
    """
    return SCHEME.solve(link, LinkRules(fallback, traffic=traffic, direction=direction))
