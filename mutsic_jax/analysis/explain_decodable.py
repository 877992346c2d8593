"""Why a decodable scheme chose what it did for one link: the best point of each choice."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mutsic_jax.analysis.explanation import (
    Candidate,
    Explanation,
    Option,
    Sides,
    candidate,
    common_sides,
    condition,
    cu_reach,
    least_rates,
)
from mutsic_jax.cell.solution import solve_links
from mutsic_jax.power.argmax import as_columns
from mutsic_jax.power.budget import Budget, as_floats, link_budget
from mutsic_jax.power.decoding import allowed_choices, decoding
from mutsic_jax.power.geometry import Point, Sinrs
from mutsic_jax.power.numerics import rounding, select
from mutsic_jax.power.schemes import fd_decodable, hd_decodable, scheme_named
from mutsic_jax.problem.allocation import CHOICES, Choice, Mode
from mutsic_jax.problem.choices import Cancellers, LinkRules
from mutsic_jax.problem.link import Link
from mutsic_jax.xla.devices import computing_on
from mutsic_jax.xla.options import LEAST_EFFORT
from mutsic_jax.xla.programs import program

_ROWS = [row for choice in CHOICES for row in fd_decodable.rows_of(choice)]
# A row may see the link with its devices exchanged, which exchanges these words.
_MIRROR = {"S1": "S2", "m1": "m2", "m1's": "m2's", "low": "high"}
_MIRROR |= {value: key for key, value in _MIRROR.items()}


@program()
def _every_point(link: Link) -> dict[str, tuple[Array, ...]]:
    """Under each kind of candidate, its `Point` on every row."""
    rows = jax.tree.map(jnp.asarray, as_columns(_ROWS))
    seen = fd_decodable.link_of(link_budget(link), rows, at_bs=2)
    points = {}
    for name, kind in fd_decodable.candidates(seen, rows).items():
        slope = kind.peak_slope() if isinstance(kind, Sinrs) else kind
        point = seen.point_at(slope, seen.objective_at(slope))
        points[name] = tuple(select(rows.swapped, point.swapped(), point))
    return points


def _points_of(choice: Choice, table: dict[str, Any]) -> Iterator[tuple[str, Point]]:
    """A choice's candidates. Peaks come last, since one that does not exist repeats an end."""
    for kind in sorted(table, key=lambda kind: ("end" not in kind, "peak" in kind)):
        for row in fd_decodable.rows_of(choice):
            words = (_MIRROR.get(word, word) if row.swapped else word for word in kind.split())
            yield " ".join(words), Point(*map(itemgetter(_ROWS.index(row)), table[kind]))


def _best_of(points: list[tuple[str, Point]]) -> tuple[str, Point]:
    """The first of those that are best but for rounding."""
    top = max(point.objective for _, point in points)
    return next(entry for entry in points if entry[1].objective >= top - abs(top) * rounding(top))


def _sides(budget: Budget, choice: Choice, point: Point) -> Sides:
    link, (x, y, z) = decoding(budget, choice), point[:3]
    sides = common_sides(budget, point, choice, link.sinrs(x, y, z))
    for name, cancels, bound in zip(("d1", "d2"), choice[:2], link.bounds[1:], strict=True):
        if cancels:
            sides[f"{name} decodes the CU"] = z, bound.at(x, y)
    messages = ("m1", choice.m1 and x, link.m1, y), ("m2", choice.m2 and y, link.m2, x)
    for name, cancelled, receivers, other in messages:
        if cancelled:
            at_device, at_bs = (heard.at(other, z) for heard in receivers)
            sides[f"BS decodes {name}"] = at_device, at_bs
    return sides


def _option(
    link: Link, budget: Budget, choice: Choice, name: str, point: Point, airtime: float
) -> Option:
    conditions = [cu_reach(budget)]
    gains = ("d1", choice.d1, budget.cu_at_d1), ("d2", choice.d2, budget.cu_at_d2)
    for device, cancels, gain in gains:
        if cancels:
            load = budget.margin * budget.cu_target / gain
            conditions.append(condition(f"{device} decodes the CU, alone", load, not load >= 1))
    if all(test.passed for test in conditions):
        conditions += least_rates(budget, point.objective >= 0)
    if not all(test.passed for test in conditions):
        return Option(tuple(conditions), ())
    best = candidate(link, name, point, _sides(budget, choice, point), airtime)
    return Option(tuple(conditions), (best,))


def _in_full_duplex(link: Link, budget: Budget, cancellers: Cancellers) -> dict[str, Option]:
    table = jax.tree.map(np.asarray, _every_point(link, effort=LEAST_EFFORT))
    return {
        Mode(choice.mode).label: _option(
            link, budget, choice, *_best_of(list(_points_of(choice, table))), 1.0
        )
        for choice in allowed_choices(cancellers)
    }


def _in_a_slot(link: Link, budget: Budget, rules: LinkRules, slot: int) -> dict[str, Option]:
    """The second slot is solved with the devices swapped, and told without."""
    own, airtime = budget.swapped() if slot == 2 else budget, 1.0
    if rules.traffic == "two_way":
        own, airtime = own.in_slot(), 0.5
    options = {}
    for choice in allowed_choices(rules.cancellers, d1_alone=True):
        point = hd_decodable.point_of(own, choice)
        told = (
            (own.swapped(), choice.swapped(), point.swapped())
            if slot == 2
            else (own, choice, point)
        )
        options[f"slot{slot}_{Mode(told[1].mode).label}"] = _option(
            link, *told[:2], f"d{slot} alone", told[2], airtime
        )
    return options


def explain_decodable(link: Link, scheme: str, rules: LinkRules) -> Explanation:
    """Solves a link whose fields are scalars under each choice on its own."""
    allocation, headroom_db = solve_links(link, scheme_named(scheme), rules)
    mode, cancels = Mode(int(allocation.mode)), Choice._make(map(bool, allocation.cancels))
    with computing_on():
        exact = Link(*as_floats(jax.tree.map(np.float64, link)))
        budget = link_budget(exact)
        if scheme == "fd_decodable" and rules.traffic == "two_way":
            options, won = _in_full_duplex(exact, budget, rules.cancellers), [mode.label]
        else:
            slots = {1: Choice(d2=cancels.d2, m1=cancels.m1)}
            if rules.traffic == "two_way":
                slots[2] = Choice(d1=cancels.d1, m2=cancels.m2, m2_first=cancels.m2)
            options = {
                k: v for slot in slots for k, v in _in_a_slot(exact, budget, rules, slot).items()
            }
            won = [f"slot{slot}_{Mode(choice.mode).label}" for slot, choice in slots.items()]
    winners: list[Candidate | None] = [options[key].candidates[0] for key in won if mode]
    first, second, *_ = *winners, None, None
    return Explanation(
        link, options, mode.label, first, allocation, float(headroom_db), scheme, second, rules
    )
