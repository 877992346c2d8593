"""What a match came to, in the form from which every statistic is counted."""

import math
from typing import Annotated, NamedTuple

from mutsic_jax.problem.allocation import Allocation
from mutsic_jax.problem.choices import LinkRules
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.shapes import AnyArray

PerPair = Annotated[AnyArray, "D N"]
PerCell = Annotated[AnyArray, "#N"]


class Backdrop(NamedTuple):
    """What is known of each cell besides its chosen links. NaN where it does not apply.

    Attributes:
        pairs: How many pairs it has.
        baseline_mbps: Its total under the scheme's baseline.
        optimum_mbps: For a policy, its total under the optimum.
        links, illegal_links: How many links it has, and on how many a policy's powers are illegal.
    """

    pairs: PerCell
    baseline_mbps: PerCell = math.nan
    optimum_mbps: PerCell = math.nan
    links: PerCell = math.nan
    illegal_links: PerCell = math.nan


class Outcome(NamedTuple):
    """The chosen links of some cells: in JAX for a Monte Carlo, and in NumPy for `allocate`.

    An unserved pair has zero, or False, in everything but its link.

    Attributes:
        link, allocation: Everything about each pair. Reading `allocation` costs a Monte Carlo a
            second pass through the solver, which the fields after it do not.
        decodable: Whether it uses SIC, and can decode what it cancels.
        d2d_power_w: What its two devices send together, averaged over time.
        cu_power_w: What its CU sends, averaged over time.
    """

    link: Annotated[Link, "#D #N"]
    allocation: Annotated[Allocation, "D N"]
    rate_mbps: PerPair
    uses_sic: PerPair
    one_way: PerPair
    decodable: PerPair
    d2d_power_w: PerPair
    cu_power_w: PerPair
    backdrop: Backdrop

    @property
    def served(self) -> PerPair:
        """Whether the pair carries data."""
        return self.rate_mbps > 0

    @property
    def total_mbps(self) -> PerCell:
        """The cell's D2D throughput."""
        return self.rate_mbps.sum(0)


def outcome_of(
    link: Link, allocation: Allocation, decodes: PerPair, rules: LinkRules, backdrop: Backdrop
) -> Outcome:
    """The outcome of links whose allocation is zero if they are unserved."""
    served, uses_sic = allocation.rate > 0, allocation.uses_sic
    airtime = 1.0 if rules.traffic == "one_way" else 0.5 + 0.5 * allocation.full_duplex
    return Outcome(
        link,
        allocation,
        rate_mbps=allocation.rate * 1e-6,
        uses_sic=served & uses_sic,
        one_way=served & ((allocation.p1 > 0) != (allocation.p2 > 0)),
        decodable=served & uses_sic & decodes,
        d2d_power_w=served * airtime * (allocation.p1 + allocation.p2),
        cu_power_w=served * (allocation.pu_slot1 + allocation.pu_slot2) / 2,
        backdrop=backdrop,
    )
