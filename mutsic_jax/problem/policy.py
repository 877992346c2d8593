"""A user's own method, which the engine runs wherever it runs a scheme."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, get_args

from mutsic_jax.errors import SettingError, require_one_of
from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import BASELINE_NAMES, SCHEME_NAMES, Duplex, SchemeName, Sic
from mutsic_jax.problem.link import Link

if TYPE_CHECKING:
    from jax import Array
    from jax.typing import ArrayLike
else:  # so that `get_type_hints` works, though JAX is not loaded
    Array = ArrayLike = Any

PowerRule: TypeAlias = Callable[
    [Link[Array]], Sequence[ArrayLike | Sequence[Any] | None] | ArrayLike
]
MatchingRule: TypeAlias = Callable[[Annotated[Array, "D K"]], ArrayLike | Sequence[ArrayLike]]


def optimum_name(duplex: Duplex, sic: Sic) -> str:
    """The scheme that is the optimum under this duplex and receiver model."""
    require_one_of("duplex", duplex, get_args(Duplex))
    require_one_of("sic", sic, get_args(Sic))
    ending = {"none": "nosic", "paper": "sic", "decodable": "decodable"}[sic]
    return {"full": "fd_", "half": "hd_"}[duplex] + ending


class Policy:
    """Your own power control, matching or both, to put in `schemes` beside the built-in ones.

    The powers are rated with `evaluate`. A link on which they are infeasible is never matched.
    The functions are traced anew for every run, so they may close over weights that change.

    Args:
        name: The policy's name in results and plots.
        powers: A JAX function from one link, whose fields are float64 scalars, to `(p1, p2, pu)`
            in watts, as `evaluate` takes them. None uses the optimal powers.
        duplex, sic: As for `evaluate`. They also name the optimum that `gap_pct` is taken from.
        matching: A JAX function from one realization's weights in bit/s, shape [D, K], to each
            pair's CU or -1. A weight is zero where a link may not be matched, and by default is
            its D2D rate. None uses the scenario's `assignment`.

    Example:
        >>> Policy("ten_mw", lambda link: (0.01, 0.01, None)).optimum
        'fd_nosic'
    """

    def __init__(
        self,
        name: str,
        powers: PowerRule | None = None,
        duplex: Duplex = "full",
        sic: Sic = "none",
        *,
        matching: MatchingRule | None = None,
    ) -> None:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise SettingError("name", f"a policy's name must be a line of text, not {name!r}")
        if name in SCHEME_NAMES and name not in BASELINE_NAMES:
            raise SettingError("name", f"{name} is a built-in scheme; give the policy another name")
        for role, function in {"powers": powers, "matching": matching}.items():
            if function is not None and not callable(function):
                raise SettingError(role, f"must be a function, not {type(function).__name__}")
        if powers is None and matching is None:
            raise SettingError("powers", f"policy {name} needs powers, a matching, or both")
        optimum_name(duplex, sic)
        self.name, self.powers, self.matching = name, powers, matching
        self.duplex: Duplex = duplex
        self.sic: Sic = sic

    @property
    def optimum(self) -> str:
        """The optimal scheme against which the policy's `gap_pct` is measured."""
        return optimum_name(self.duplex, self.sic)

    def __repr__(self) -> str:
        return f"Policy({self.name!r}, duplex={self.duplex!r}, sic={self.sic!r})"


SchemeChoice: TypeAlias = SchemeName | Policy
# What `schemes=` accepts. To mypy a variable that holds a mixed list is a list of objects, so the
# names inside a list serve only an editor's completion.
SchemeChoices: TypeAlias = (
    SchemeChoice | Callable[..., Allocation | Policy] | Iterable[SchemeName | object]
)


def name_of(choice: SchemeChoice) -> str:
    """The name of a scheme or policy, as results show it."""
    return choice if isinstance(choice, str) else choice.name
