"""The solution of a link: its powers, its rates, and which receivers use SIC."""

from enum import IntEnum
from typing import Annotated, Any, Generic, NamedTuple

from mutsic_jax.problem.shapes import ArrayT, Broadcast
from mutsic_jax.xla.switches import default_switches_if_jax


class Choice(NamedTuple, Generic[ArrayT]):
    """Which receivers cancel which messages. `m1` and `m2` are the messages of d1 and d2.

    Attributes:
        d1, d2: Whether that device cancels the CU's message.
        m1, m2: Whether the BS cancels that message.
        m2_first: Whether m2 is the first message that the BS cancels.
    """

    d1: Broadcast[ArrayT] = False
    d2: Broadcast[ArrayT] = False
    m1: Broadcast[ArrayT] = False
    m2: Broadcast[ArrayT] = False
    m2_first: Broadcast[ArrayT] = False

    def swapped(self: "Choice[Any]") -> "Choice[ArrayT]":
        """The same choice with devices 1 and 2 exchanged."""
        return Choice(self.d2, self.d1, self.m2, self.m1, self.m1 & (self.m2_first ^ True))

    @property
    @default_switches_if_jax
    def mode(self: "Choice[Any]") -> ArrayT:
        """The `Mode` value of this choice under decodable SIC."""
        code = 1 * self.d1 + 2 * self.d2 + 4 * self.m1 + 8 * self.m2 + 4 * (self.m1 & self.m2_first)
        return code + Mode.NO_SIC.value + (code > 0) * (Mode.SIC_D1.value - 1 - Mode.NO_SIC.value)


class Mode(IntEnum):
    """How a link is operated. `m1` and `m2` are the messages of d1 and d2; d1 sends in slot 1.

    Up to `SIC_BOTH_SLOTS` these are the paper's. The rest are decodable SIC, and name who cancels:
    the devices that cancel the CU, then the BS with the messages that it cancels, in their order.
    """

    INFEASIBLE = 0
    NO_SIC = 1
    SIC_M2_FIRST = 2
    SIC_M1_FIRST = 3
    SIC_SLOT1 = 4
    SIC_SLOT2 = 5
    SIC_BOTH_SLOTS = 6
    SIC_D1 = 7
    SIC_D2 = 8
    SIC_D1_D2 = 9
    SIC_BS_M1 = 10
    SIC_D1_BS_M1 = 11
    SIC_D2_BS_M1 = 12
    SIC_D1_D2_BS_M1 = 13
    SIC_BS_M2 = 14
    SIC_D1_BS_M2 = 15
    SIC_D2_BS_M2 = 16
    SIC_D1_D2_BS_M2 = 17
    SIC_BS_M1_M2 = 18
    SIC_D1_BS_M1_M2 = 19
    SIC_D2_BS_M1_M2 = 20
    SIC_D1_D2_BS_M1_M2 = 21
    SIC_BS_M2_M1 = 22
    SIC_D1_BS_M2_M1 = 23
    SIC_D2_BS_M2_M1 = 24
    SIC_D1_D2_BS_M2_M1 = 25

    @property
    def label(self) -> str:
        """The mode's name in files and on the command line."""
        return self.name.lower()


# Every choice of decodable SIC. None comes after one that cancels more.
CHOICES = tuple(
    Choice(d1, d2, *at_bs)
    for at_bs in (
        (False, False, False),
        (True, False, False),
        (False, True, True),
        (True, True, False),
        (True, True, True),
    )
    for d2 in (False, True)
    for d1 in (False, True)
)
_CHOICE_OF_MODE = {choice.mode: choice for choice in CHOICES} | {
    Mode.SIC_M2_FIRST.value: Choice(True, True, True, True, m2_first=True),
    Mode.SIC_M1_FIRST.value: Choice(True, True, True, True),
    Mode.SIC_SLOT1.value: Choice(d2=True, m1=True),
    Mode.SIC_SLOT2.value: Choice(d1=True, m2=True, m2_first=True),
    Mode.SIC_BOTH_SLOTS.value: Choice(True, True, True, True),
}
# For each field of a choice, a bit for each mode. Shifting it suits NumPy and JAX alike.
_MODE_BITS = [
    sum(flag << mode for mode, flag in zip(_CHOICE_OF_MODE, flags, strict=True))
    for flags in zip(*_CHOICE_OF_MODE.values(), strict=True)
]


def choice_of(mode: Any) -> Choice:
    """Which receivers cancel which messages, for an array of `Mode` values."""
    return Choice._make(bits >> mode & 1 == 1 for bits in _MODE_BITS)


class Allocation(NamedTuple, Generic[ArrayT]):
    """The optimal powers of a link, in watts, and the rates that they give, in bit/s.

    An infeasible link has zero in every field.

    Attributes:
        rate: The pair's sum rate, `rate_d1 + rate_d2`.
        rate_d1, rate_d2: Rates received at d1 and d2. In half duplex, averaged over both slots.
        cu_rate: The CU's rate.
        p1, p2: Powers of d1 and d2 while they transmit.
        pu_slot1, pu_slot2: The CU's power in each slot, equal in full duplex.
        mode: A `Mode` value.
        full_duplex: Whether d1 and d2 transmit at once.
    """

    rate: Annotated[ArrayT, "*links"]
    rate_d1: Annotated[ArrayT, "*links"]
    rate_d2: Annotated[ArrayT, "*links"]
    cu_rate: Annotated[ArrayT, "*links"]
    p1: Annotated[ArrayT, "*links"]
    p2: Annotated[ArrayT, "*links"]
    pu_slot1: Annotated[ArrayT, "*links"]
    pu_slot2: Annotated[ArrayT, "*links"]
    mode: Annotated[ArrayT, "*links"]
    full_duplex: Annotated[ArrayT, "*links"]

    @property
    @default_switches_if_jax
    def uses_sic(self: "Allocation[Any]") -> ArrayT:
        """Whether interference is cancelled, in at least one slot."""
        return self.mode > Mode.NO_SIC.value

    @property
    @default_switches_if_jax
    def cancels(self) -> Choice[ArrayT]:
        """Which receivers cancel which messages on each link."""
        return choice_of(self.mode)

    @property
    @default_switches_if_jax
    def one_way(self: "Allocation[Any]") -> ArrayT:
        """Whether exactly one of the pair's two directions carries data."""
        return (self.rate_d1 > 0) != (self.rate_d2 > 0)


# The names, with their units, that files give these fields.
REPORTED_AS = {
    **{name: f"{name}_bps" for name in ("rate", "rate_d1", "rate_d2", "cu_rate")},
    **{name: f"{name}_w" for name in ("p1", "p2", "pu_slot1", "pu_slot2")},
}
MODE_LABELS = [mode.label for mode in Mode]
