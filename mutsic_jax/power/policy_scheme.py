"""Turns a user's `Policy` into a scheme, after checking what its functions return."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mutsic_jax.errors import InputError, InputWarning
from mutsic_jax.power.budget import Budget
from mutsic_jax.power.cell_scheme import cell_scheme
from mutsic_jax.power.evaluation import Powers, given_plan, powers_of
from mutsic_jax.power.plan import Plan
from mutsic_jax.power.scheme import Purpose, Scheme
from mutsic_jax.power.schemes import scheme_named
from mutsic_jax.power.vectorise import over_links
from mutsic_jax.problem.choices import TOLERANCE, Duplex, LinkRules, Sic, Traffic
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.policy import CellPolicy, Policy, SchemeChoice
from mutsic_jax.problem.shapes import AnyArray
from mutsic_jax.xla.fingerprint import Call, Fingerprint
from mutsic_jax.xla.host_random import repeated_traces
from mutsic_jax.xla.programs import cast
from mutsic_jax.xla.users_code import Turns, UsersCodeError, blaming, type_of

_ELSEWHERE = "or make it a CellPolicy, which takes plain Python"
_DRAWING_PRIMITIVES = {"random_bits", "random_gamma", "threefry2x32"}

# The two words of each link's random key. As float64 they go wherever a link's fields do.
KeyWords = tuple[Annotated[AnyArray, "*links"], Annotated[AnyArray, "*links"]]


class Use(NamedTuple):
    """What decides how a policy's functions are traced.

    Attributes:
        unset: The link's fields that are None.
        size: The cell's pairs and CUs, or None where nothing is matched.
    """

    unset: tuple[str, ...]
    traffic: Traffic
    size: tuple[int, int] | None


def use_of(fields: dict[str, Any], traffic: Traffic, size: tuple[int, int] | None = None) -> Use:
    """How a policy is used on links with these fields."""
    return Use(tuple(name for name, value in fields.items() if value is None), traffic, size)


def _described(link: Link, *key: Array) -> str:
    unset = ", ".join(name for name, value in link._asdict().items() if value is None)
    nones = f", or None ({unset})" if unset else ""
    return f"one Link, whose fields are {link.h_d.dtype} scalars{nones}" + ", and a key" * len(key)


def _asked(policy: Policy, traffic: Traffic, given: tuple[Link, KeyWords | None]) -> Powers:
    """The policy's powers for one link."""
    assert policy.powers is not None
    link, words = given
    arguments: list[Any] = [link if policy.dtype == "float64" else cast(link, policy.dtype)]
    if words is not None:
        data = jnp.stack(words).astype(jnp.uint32)
        arguments.append(jax.random.wrap_key_data(data, impl="threefry2x32"))
    who = f"policy {policy.name}: its powers"
    with blaming(who, partial(_described, *arguments), f", {_ELSEWHERE}"):
        answer: Any = policy.powers(*arguments)
    shape = (len(answer),) if isinstance(answer, tuple | list) else getattr(answer, "shape", ())
    if shape != (3,):
        raise InputError("its powers must be (p1, p2, pu), where pu may be None")
    p1, p2, pu = answer

    def scalar(name: str, power: Any) -> Array | None:
        if power is None and name.startswith("pu"):
            return None
        with blaming(f"policy {policy.name}: reading its {name} as a number"):
            is_real = power is not None and jnp.asarray(power).size == 1 and jnp.isrealobj(power)
        if not is_real:
            raise InputError(f"its {name} must be one real number, since it is given one link")
        return jnp.asarray(power, link.h_d.dtype).reshape(())

    return Powers(*map(scalar, Powers._fields, powers_of(p1, p2, pu, policy.duplex, traffic)))


def matched_by(policy: Policy, rates_bps: Annotated[Array, "D K"]) -> Annotated[Array, "D"]:
    """The policy's CU for each pair of one realization."""
    assert policy.matching is not None
    rates_bps = rates_bps if policy.dtype == "float64" else rates_bps.astype(policy.dtype)
    given = partial("one realization's rates, {}".format, type_of(rates_bps))
    with blaming(f"policy {policy.name}: its matching", given, f", {_ELSEWHERE}"):
        cu = jnp.asarray(policy.matching(rates_bps))
    if cu.shape != rates_bps.shape[:1] or not jnp.issubdtype(cu.dtype, jnp.integer):
        raise InputError(
            f"its matching must give {len(rates_bps)} integers, a CU or -1 for each pair, "
            f"not {cu.dtype} of shape {list(cu.shape)}"
        )
    return cu


@dataclass(frozen=True, kw_only=True)
class PolicyScheme(Scheme):
    """A scheme whose powers are a policy's. A link on which they are infeasible is not used.

    Attributes:
        fingerprint: The key of its compiled code. Empty for the package's own baselines.
        trace: Hashes of what its functions compute, by which stored results know it.
    """

    policy: Policy = field(compare=False, repr=False)
    fingerprint: str
    trace: Fingerprint | None = field(compare=False, repr=False)

    def __str__(self) -> str:
        return f"policy {self.name}"

    @property
    def receivers(self) -> list[tuple[Duplex, Sic]]:
        """The policy's duplex, with its model of the receivers."""
        return [(self.policy.duplex, self.policy.sic)]

    def decide(
        self,
        link: Link,
        budget: Budget,
        rules: LinkRules,
        purpose: Purpose = "answer",
        given: Any = None,
    ) -> Plan:
        """The plan of the policy's powers, rated as `evaluate` rates them."""
        policy = self.policy
        if policy.powers is None:
            return super().decide(link, budget, rules, purpose)
        powers = over_links(partial(_asked, policy, rules.traffic), (link, given))
        return given_plan(link, budget, powers, (policy.duplex, policy.sic), rules, TOLERANCE)[0]


def policy_scheme(policy: Policy, trace: Fingerprint | None = None) -> PolicyScheme:
    """The scheme that runs a policy."""
    optimum = scheme_named(policy.optimum)
    unused = () if policy.sic == "decodable" else ("cancellers",)
    return PolicyScheme(
        name=policy.name,
        plan=optimum.plan,
        bulk_plan=optimum.bulk_plan,
        table_plan=optimum.table_plan,
        slot=optimum.slot,
        trade_off=optimum.trade_off if policy.powers is None else None,
        ignores=optimum.ignores if policy.powers is None else ("fallback", *unused),
        cost=optimum.cost if policy.powers is None else 1,
        optimum=policy.optimum,
        is_random=policy.random,
        policy=policy,
        fingerprint=f"{policy.duplex} {policy.sic} {trace.cache_key()}" if trace else "",
        trace=trace,
    )


def _calls(policy: Policy, uses: Sequence[Use]) -> list[Call]:
    calls: list[Call] = []
    if policy.powers is not None:
        for unset, traffic in sorted({(use.unset, use.traffic) for use in uses}):
            scalar = jax.ShapeDtypeStruct((), np.float64)
            link = Link._make(None if name in unset else scalar for name in Link._fields)
            words = (scalar, scalar) if policy.random else None
            calls.append((partial(_asked, policy, traffic), (link, words)))
    if policy.matching is not None:
        if any(use.size is None for use in uses):
            raise InputError("its matching has no effect on single links; use allocate")
        for size in sorted({use.size for use in uses if use.size}):
            calls.append((partial(matched_by, policy), jax.ShapeDtypeStruct(size, np.float64)))
    return calls


def _fingerprint(policy: Policy, uses: Sequence[Use]) -> Fingerprint:
    traces = repeated_traces(_calls(policy, uses))
    if traces.fingerprint.calls_python:
        raise InputError(f"it calls back into Python; write it in JAX, {_ELSEWHERE}")
    if traces.vary:
        raise InputError("it changes from call to call; draw with jax.random, and random=True")
    if not policy.random and _DRAWING_PRIMITIVES.intersection(traces.fingerprint.primitives):
        warnings.warn(
            f"policy {policy.name}: draws random numbers, and a fixed key gives the same ones each "
            "time; with random=True its powers get (link, key), a key for each link",
            InputWarning,
            stacklevel=2,
        )
    return traces.fingerprint


def resolve_schemes(choices: Iterable[SchemeChoice], uses: Sequence[Use]) -> tuple[Scheme, ...]:
    """The scheme of each name or policy. A policy is known by what it computes at this moment."""
    turns = Turns()

    def resolve(choice: SchemeChoice) -> Scheme:
        if isinstance(choice, str):
            return scheme_named(choice)
        if isinstance(choice, CellPolicy):
            if any(use.size is None for use in uses):
                raise InputError(f"policy {choice.name}: needs a whole cell; use allocate")
            return cell_scheme(choice, turns)
        try:
            return policy_scheme(choice, _fingerprint(choice, uses))
        except UsersCodeError:
            raise
        except InputError as error:
            raise InputError(f"policy {choice.name}: {error}") from None

    return tuple(map(resolve, choices))
