"""A link's answer: its powers, rates and mode."""

from enum import IntEnum
from typing import NamedTuple

from mutsic_jax.problem.shapes import PerLink


class Mode(IntEnum):
    """How a link is operated. `m1` and `m2` are the messages of d1 and d2; d1 sends in slot 1."""

    INFEASIBLE = 0
    NO_SIC = 1
    SIC_M2_FIRST = 2
    SIC_M1_FIRST = 3
    SIC_SLOT1 = 4
    SIC_SLOT2 = 5
    SIC_BOTH_SLOTS = 6

    @property
    def label(self) -> str:
        """The name used in files and on the command line."""
        return self.name.lower()


class Allocation(NamedTuple):
    """The optimal powers of a link, in watts, and the rates that they give, in bit/s.

    An infeasible link has zero in every field.

    Attributes:
        rate: The D2D rate, `rate_d1 + rate_d2`.
        rate_d1, rate_d2: Rates received at d1 and d2. In half duplex, averaged over both slots.
        cu_rate: The CU's rate.
        p1, p2: Powers of d1 and d2 while they transmit.
        pu_slot1, pu_slot2: The CU's power in each slot, equal in full duplex.
        mode: A `Mode` value.
        full_duplex: Whether d1 and d2 transmit at once.
    """

    rate: PerLink
    rate_d1: PerLink
    rate_d2: PerLink
    cu_rate: PerLink
    p1: PerLink
    p2: PerLink
    pu_slot1: PerLink
    pu_slot2: PerLink
    mode: PerLink
    full_duplex: PerLink

    @property
    def uses_sic(self) -> PerLink:
        """Whether interference is cancelled, in at least one slot."""
        return self.mode > Mode.NO_SIC.value

    @property
    def one_way(self) -> PerLink:
        """Whether exactly one direction carries data."""
        return (self.rate_d1 > 0) != (self.rate_d2 > 0)


# What files call the fields that have a unit.
REPORTED_AS = {
    **{name: f"{name}_bps" for name in ("rate", "rate_d1", "rate_d2", "cu_rate")},
    **{name: f"{name}_w" for name in ("p1", "p2", "pu_slot1", "pu_slot2")},
}
MODE_LABELS = [mode.label for mode in Mode]
