"""What is maximised: the pair's rate, its CU's rate, or a weighted sum of the two.

A cell's objective is the sum of its matched links' values, plus the value of every other CU sending
alone at full power. So a link's weight in the matching is its value less that of its CU alone.
"""

from typing import NamedTuple

from mutsic_jax.problem.choices import Admission, ObjectiveName
from mutsic_jax.problem.shapes import AnyArray


class Objective(NamedTuple):
    """A link's value, as a weighted sum of two rates. It works on floats, NumPy and JAX alike.

    Attributes:
        label: What is maximised, in words.
        d2d_weight: The weight of the pair's sum rate.
        cu_weight: The weight of the CU's rate, or None for the link's own `cu_weight`.
    """

    label: str
    d2d_weight: float
    cu_weight: float | None

    @property
    def counts_cu(self) -> bool:
        """Whether the CU's rate counts beyond its minimum."""
        return self.cu_weight != 0

    def weight_of_cu(self, own: AnyArray | None) -> AnyArray:
        """The weight of the CU's rate on a link whose `cu_weight` field is `own`."""
        if self.cu_weight is not None:
            return self.cu_weight
        return 1.0 if own is None else own

    def value(self, d2d_rate: AnyArray, cu_rate: AnyArray, own: AnyArray | None) -> AnyArray:
        """The value of two rates, in their unit, on a link whose `cu_weight` field is `own`."""
        if not self.counts_cu:
            return d2d_rate
        return self.d2d_weight * d2d_rate + self.weight_of_cu(own) * cu_rate

    def admission(self, asked: Admission) -> Admission:
        """The admission rule in effect. If no pair can add to the value, the most are served."""
        return asked if self.d2d_weight else "most"


OBJECTIVES: dict[ObjectiveName, Objective] = {
    "d2d_rate": Objective("D2D throughput", d2d_weight=1.0, cu_weight=0.0),
    "sum_rate": Objective("weighted sum rate", d2d_weight=1.0, cu_weight=None),
    "cu_rate": Objective("CU throughput", d2d_weight=0.0, cu_weight=1.0),
}
