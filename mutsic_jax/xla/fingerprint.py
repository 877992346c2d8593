"""Tells users' functions apart by what they compute.

JAX knows a function by its identity, so it would reuse the old code after a global variable or an
array of weights has changed. A hash of a fresh trace sees both. Stored results hold these hashes,
so `digest` must stay what it is, and whatever else is to be seen goes into `hidden`.
"""

import hashlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice, product
from typing import Any, NamedTuple
from uuid import uuid4

import jax
import numpy as np
from numpy.typing import NDArray

from mutsic_jax.xla.devices import computing_on
from mutsic_jax.xla.switches import printing_in_colour

Call = tuple[Callable[..., Any], Any]  # a function, and its argument's shapes and types

_CALLBACKS = {"pure_callback", "io_callback", "buffer_callback"}
_WRITES = {"WriteEffect", "AccumEffect"}
# The modules of JAX whose primitives a printed trace shows in full. Rules for derivatives do not
# count: they run only if the function itself differentiates, and its trace then shows their work.
_PRINTED_IN_FULL = re.compile(
    r"jax\._src\.(lax|state|random|prng|core|pjit|ad_util|ad_checkpoint|custom_derivatives"
    r"|dispatch|debugging|callback|numpy|nn|scipy)(\.|$)"
)
_MOST_BATCHINGS = 64  # of one vmap rule's arguments
_MOST_NESTED_RULES = 2  # a rule may call its own function


class Fingerprint(NamedTuple):
    """Hashes of a computation.

    Attributes:
        digest: Of the printed trace and its arrays.
        digest_in_colour: The same as JAX prints it in a terminal or a notebook, as older results
            may hold it.
        hidden: Of what the print leaves out, such as an exported module. Usually empty.
        primitives: The names of its operations, in order.
        is_live: Whether its compiled code stays tied to objects of this process, such as callbacks.
        has_state: Whether it writes to a mutable array that outlasts the call.
    """

    digest: str
    digest_in_colour: str
    hidden: str
    primitives: tuple[str, ...]
    is_live: bool
    has_state: bool

    @property
    def calls_python(self) -> bool:
        """Whether its results come from Python code, which no hash can see into."""
        return not _CALLBACKS.isdisjoint(self.primitives)

    def cache_key(self) -> str:
        """A key for its compiled code. That of a live function equals no other."""
        return f"{self.digest}{self.hidden}{uuid4().hex if self.is_live else ''}"


@dataclass(frozen=True)
class Fingerprinted:
    """A function that caches take as equal to another exactly when its fingerprint is."""

    function: Callable[..., Any] = field(compare=False)
    fingerprint: str

    def __call__(self, *arguments: Any) -> Any:
        """Calls the function."""
        return self.function(*arguments)


def _nested(jaxpr: Any) -> Iterator[Any]:
    """A trace, and all those inside it."""
    yield jaxpr
    for equation in jaxpr.eqns:
        for value in equation.params.values():
            for part in value if isinstance(value, tuple | list) else (value,):
                if hasattr(part, "eqns"):
                    yield from _nested(part)


def _constants(jaxpr: Any) -> Iterator[Any]:
    """Every constant, since a printed trace leaves arrays out."""
    for part in _nested(jaxpr):
        yield from getattr(part, "consts", ())
        inputs = [variable for equation in part.eqns for variable in equation.invars]
        outputs = getattr(part, "jaxpr", part).outvars
        yield from (variable.val for variable in (*inputs, *outputs) if hasattr(variable, "val"))


def _on_host(constant: Any) -> NDArray[Any]:
    if isinstance(constant, jax.Ref):
        constant = constant[...]
    if isinstance(constant, jax.Array) and jax.dtypes.issubdtype(
        constant.dtype, jax.dtypes.prng_key
    ):
        constant = jax.random.key_data(constant)
    return np.asarray(constant)


def _bytes_of(constant: Any) -> bytes:
    return _on_host(constant).tobytes()


def _printed(jaxpr: Any, ending: object = "", *, colour: bool = False) -> bytes:
    with printing_in_colour(colour):
        text = f"{jaxpr.pretty_print(use_color=colour)}{ending}"
    return re.sub("0x[0-9a-f]+", "", text).encode()


@cache
def _is_printed_in_full(primitive: Any) -> bool:
    modules = (
        module for name, module in sys.modules.copy().items() if _PRINTED_IN_FULL.match(name)
    )
    return any(value is primitive for module in modules for value in vars(module).copy().values())


class _Inspection:
    """Goes through the operations of traces, for all that their print leaves out."""

    def __init__(self) -> None:
        self.hidden: list[bytes] = []
        self.primitives: list[str] = []
        self.is_live = self.has_state = False

    def add(self, jaxpr: Any, rules_deep: int = 0) -> None:
        self.is_live |= any(isinstance(constant, jax.Ref) for constant in _constants(jaxpr))
        for equation in (equation for part in _nested(jaxpr) for equation in part.eqns):
            name = equation.primitive.name
            self.primitives.append(name)
            if name in _CALLBACKS or name.startswith("debug_"):
                self.is_live = True
            elif name == "custom_vmap_call":
                self._add_vmap_rule(equation, rules_deep)
            elif not _is_printed_in_full(equation.primitive):
                self._add_lowered(equation)

    def _add_vmap_rule(self, equation: Any, rules_deep: int) -> None:
        """What a user's rule does, for each choice of the arguments that are batched."""
        is_jaxs_own = getattr(equation.params["rule"], "__module__", "").startswith("jax.")
        if is_jaxs_own or rules_deep == _MOST_NESTED_RULES:
            return
        self.is_live = True  # since it may also depend on the batch's size
        call, types = _alone(equation)
        constants = equation.params["in_tree"].children()[0].num_leaves  # never batched
        for own in islice(product((0, None), repeat=len(types) - constants), _MOST_BATCHINGS):
            axes = (None,) * constants + own
            batch = [
                like if axis is None else like.update(shape=(2, *like.shape))
                for like, axis in zip(types, axes, strict=True)
            ]
            with suppress(Exception):  # a rule need not serve every choice
                jaxpr = jax.make_jaxpr(jax.vmap(call, axes))(*batch)
                self.hidden += [_printed(jaxpr, axes), *map(_bytes_of, _constants(jaxpr))]
                self.add(jaxpr, rules_deep + 1)

    def _add_lowered(self, equation: Any) -> None:
        """The code that the compiler is given for an operation, free of file names and lines."""
        exported = equation.params.get("exported")
        self.is_live |= exported is None  # others may call any code at all
        call, types = _alone(equation)
        platforms = exported.platforms[:1] if exported else ("cpu",)
        try:
            code = jax.jit(call).trace(*types).lower(lowering_platforms=platforms).as_text()
        except Exception:  # it needs a GPU, or the operations around it
            self.is_live, code = True, repr(getattr(exported, "mlir_module_serialized", ""))
        self.hidden.append(code.encode())


def _alone(equation: Any) -> tuple[Callable[..., Any], list[Any]]:
    """One operation as a function, and the shapes and types of its arguments."""
    avals = (variable.aval for variable in equation.invars)
    types = [jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in avals]
    return partial(equation.primitive.bind, **equation.params), types


def _traced(function: Callable[..., Any], argument: Any) -> tuple[Any, Any]:
    """Through a new function, which is in none of JAX's caches."""
    return jax.make_jaxpr(lambda x: function(x), return_shape=True)(argument)


def constants_of(calls: Iterable[Call]) -> list[NDArray[Any]]:
    """Every number and array in the traces of some functions."""
    with computing_on():
        return [_on_host(value) for call in calls for value in _constants(_traced(*call)[0])]


def fingerprint_of(calls: Iterable[Call]) -> Fingerprint:
    """Hashes some functions, each traced on an argument's shapes and types, in 64 bits."""
    plain, coloured, seen = hashlib.sha256(), hashlib.sha256(), _Inspection()
    with computing_on():
        for function, argument in calls:
            jaxpr, result = _traced(function, argument)
            plain.update(_printed(jaxpr, jax.tree.structure(result)))
            coloured.update(_printed(jaxpr, jax.tree.structure(result), colour=True))
            for contents in map(_bytes_of, _constants(jaxpr)):
                plain.update(contents)
                coloured.update(contents)
            seen.add(jaxpr)
            seen.has_state |= any(type(effect).__name__ in _WRITES for effect in jaxpr.effects)
    hidden = hashlib.sha256(b"".join(seen.hidden)).hexdigest()[:32] if seen.hidden else ""
    digests = plain.hexdigest()[:32], coloured.hexdigest()[:32]
    return Fingerprint(*digests, hidden, tuple(seen.primitives), seen.is_live, seen.has_state)
