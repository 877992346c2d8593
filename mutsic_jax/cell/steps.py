"""Turns schemes and settings into steps, so that equal work is seen to be equal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from mutsic_jax.power.policy_scheme import PolicyScheme
from mutsic_jax.power.scheme import Scheme
from mutsic_jax.power.schemes import scheme_named
from mutsic_jax.problem.choices import LinkRules, Rule
from mutsic_jax.problem.link import Link
from mutsic_jax.settings.scenario import Scenario


class Radio(NamedTuple):
    """The settings that some schemes feel. The others are blanked.

    Attributes:
        names, values: The link fields that the cells themselves do not hold.
    """

    names: tuple[str, ...]
    values: tuple[float | None, ...]
    rules: LinkRules


def felt_radio(
    fields: Mapping[str, float | None], rules: LinkRules, schemes: Sequence[Scheme]
) -> Radio:
    """The part of the settings on which these schemes depend."""
    ignored = set.intersection(*(set(scheme.ignores) for scheme in schemes))
    values = tuple(
        Link._field_defaults.get(name, 0.0) if name in ignored else value
        for name, value in fields.items()
    )
    return Radio(tuple(fields), values, rules.without(ignored))


@dataclass(frozen=True)
class Step:
    """One scheme under one scenario. Equal steps give equal results, so they are done once.

    Attributes:
        pairs, cus: Only this many, the first ones, take part.
        family, family_radio: The schemes whose rate tables are filled with its own, and theirs.
        baseline: The step of the scheme's baseline, if that is run.
        optimum: For a policy, the step of its optimum, which is always run.
    """

    scheme: Scheme
    radio: Radio
    rule: Rule
    pairs: int
    cus: int
    family: tuple[Scheme, ...] = field(compare=False)
    family_radio: Radio = field(compare=False)
    baseline: "Step | None" = field(compare=False)
    optimum: "Step | None" = field(compare=False)

    @cached_property
    def _hash(self) -> int:
        return hash((self.scheme, self.radio, self.rule, self.pairs, self.cus))

    def __hash__(self) -> int:  # looked up many times in every chunk
        return self._hash

    def with_references(self) -> list["Step"]:
        """This step, after those that it is measured against."""
        references = (step for step in (self.baseline, self.optimum) if step is not None)
        return [*(step for other in references for step in other.with_references()), self]


def plan_steps(
    schemes: Sequence[Scheme], scenario: Scenario, fields: Mapping[str, float | None]
) -> list[Step]:
    """A step for each scheme. `fields` are those of a link that the cells do not hold."""
    listed = {scheme.name: scheme for scheme in schemes}
    optima = {s: scheme_named(s.policy.optimum) for s in schemes if isinstance(s, PolicyScheme)}
    everyone = sorted({*schemes, *optima.values()}, key=lambda scheme: scheme.name)

    def step(scheme: Scheme, rule: Rule) -> Step:
        family = tuple(
            s for s in everyone if s == scheme or (s.family and s.family == scheme.family)
        )
        return Step(
            scheme,
            felt_radio(fields, scenario.link_rules, [scheme]),
            rule,
            scenario.pairs,
            scenario.cus,
            family,
            felt_radio(fields, scenario.link_rules, family),
            step(listed[scheme.baseline], rule) if scheme.baseline in listed else None,
            step(optima[scheme], "optimal") if isinstance(scheme, PolicyScheme) else None,
        )

    return [step(scheme, scenario.assignment) for scheme in schemes]
