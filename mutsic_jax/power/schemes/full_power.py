"""The baseline with no power control."""

from mutsic_jax.power.policy_scheme import policy_scheme
from mutsic_jax.problem.choices import Duplex, Sic
from mutsic_jax.problem.policy import Policy


def full_power(*, duplex: Duplex = "full", sic: Sic = "none", name: str = "full_power") -> Policy:
    """A baseline: both devices send at their power limits.

    The CU sends at the best power that keeps its minimum rate. The scheme `"full_power"` is this
    policy with its defaults.
    """
    return Policy(name, lambda link: (link.p1_max, link.p2_max, None), duplex, sic)


SCHEME = policy_scheme(full_power())
