"""The problem posed for one D2D pair on one CU's channel.

`Link` is also the table of link fields: the readers, the flags and the docs follow its rows.
"""

import math
from typing import Annotated, Any, Generic, NamedTuple

from mutsic_jax.errors import InputError
from mutsic_jax.problem.choices import Traffic
from mutsic_jax.problem.fields import Check, Flag, LinkField, between, positive
from mutsic_jax.problem.shapes import ArrayT, Broadcast, LinkArrayT
from mutsic_jax.problem.units import BITS_PER_SECOND, DECIBELS, HERTZ, RATIO, WATTS

_D1, _D2, _CU = ("p1_max",), ("p2_max",), ("pu_max",)
POWER_DBM: dict[str, Any] = {"ge": -100, "le": 100}


def _self_interference(sender: tuple[str], paper: str) -> LinkField:
    return LinkField(
        "Residual self-interference, relative to the device's own transmit power.",
        RATIO,
        "D",
        Flag("eta_db", -110.0, {"le": 0, "allow_inf_nan": True}),
        checks=(
            Check(
                lambda eta: eta > 1,
                "is above 0 dB; a cancellation of 110 dB is -110 dB, or 1e-11",
                "is above 1; the field is linear, so a cancellation of 110 dB is 1e-11",
            ),
        ),
        senders=sender,
        shorthand="eta",
        paper=paper,
    )


def _minimum_rate(device: str) -> LinkField:
    return LinkField(
        f"Minimum rate (QoS) that {device} must receive. Unset (fastest) means none.",
        BITS_PER_SECOND,
        "D",
        Flag(
            "d2d_rate_min_mbps",
            0.0,
            {"ge": 0, "le": 1e6},
            meaning="Minimum rate (QoS) of each direction of a pair; a link below it is unused.",
        ),
        shorthand="d2d_rate_min",
        neutral=0.0,
        two_way_only=device == "d1",
    )


class Link(NamedTuple, Generic[LinkArrayT]):
    """One D2D pair (d1, d2) sharing the uplink channel of one cellular user (CU, u) to the BS (b).

    Each field is a number or an array. They broadcast, so one `Link` can hold any number of links.

    Attributes:
    """

    h_d: Annotated[
        Broadcast[LinkArrayT],
        LinkField("Power gain between d1 and d2.", RATIO, "D", senders=_D1 + _D2, paper="h_d"),
    ]
    h_b_d1: Annotated[
        Broadcast[LinkArrayT],
        LinkField("Gain from d1 to the BS.", RATIO, "D", senders=_D1, paper="h_{b,d1}"),
    ]
    h_b_d2: Annotated[
        Broadcast[LinkArrayT],
        LinkField(
            "Gain from d2 to the BS.", RATIO, "D", senders=_D2, two_way_only=True, paper="h_{b,d2}"
        ),
    ]
    h_d1_u: Annotated[
        Broadcast[LinkArrayT],
        LinkField(
            "Gain from the CU to d1.", RATIO, "DK", senders=_CU, two_way_only=True, paper="h_{d1,u}"
        ),
    ]
    h_d2_u: Annotated[
        Broadcast[LinkArrayT],
        LinkField("Gain from the CU to d2.", RATIO, "DK", senders=_CU, paper="h_{d2,u}"),
    ]
    h_b_u: Annotated[
        Broadcast[LinkArrayT],
        LinkField("Gain from the CU to the BS.", RATIO, "K", senders=_CU, paper="h_{b,u}"),
    ]
    eta1: Annotated[Broadcast[LinkArrayT], _self_interference(_D1, "\u03b71")]
    eta2: Annotated[Broadcast[LinkArrayT], _self_interference(_D2, "\u03b72")]
    noise: Annotated[
        Broadcast[LinkArrayT],
        LinkField(
            "Noise power in one channel.",
            WATTS,
            "D or K",
            Flag("noise_dbm", -119.0, {"ge": -250, "le": 100}, optional=True),
            checks=(positive("noise"),),
            paper="\u03c3\u00b2",
        ),
    ]
    p1_max: Annotated[
        Broadcast[LinkArrayT],
        LinkField(
            "Power limit of d1.", WATTS, "D", Flag("p1_max_dbm", 24.0, POWER_DBM), paper="P_{1,M}"
        ),
    ]
    p2_max: Annotated[
        Broadcast[LinkArrayT],
        LinkField(
            "Power limit of d2.", WATTS, "D", Flag("p2_max_dbm", 24.0, POWER_DBM), paper="P_{2,M}"
        ),
    ]
    pu_max: Annotated[
        Broadcast[LinkArrayT],
        LinkField(
            "Power limit of a CU.",
            WATTS,
            "K",
            Flag("pu_max_dbm", 24.0, POWER_DBM),
            paper="P_{u,M}",
        ),
    ]
    cu_rate_min: Annotated[
        Broadcast[LinkArrayT],
        LinkField(
            "Minimum rate (QoS) of a CU.",
            BITS_PER_SECOND,
            "K",
            Flag("cu_rate_min_mbps", 1.5, {"ge": 0, "le": 1e6}),
            paper="R_{u,min}",
        ),
    ]
    bandwidth: Annotated[
        Broadcast[LinkArrayT],
        LinkField(
            "Bandwidth of one channel.",
            HERTZ,
            "K",
            Flag("bandwidth_hz", 312_500.0, {"gt": 0, "le": 1e12}),
            checks=(positive("bandwidth"),),
            paper="B",
        ),
    ]
    sic_margin_db: Annotated[
        Broadcast[LinkArrayT],
        LinkField(
            "Margin by which a message must exceed the rest to be cancelled. Unset means 0 dB.",
            DECIBELS,
            "D or K",
            Flag("sic_margin_db", 0.0, {"ge": 0, "le": 100}),
            checks=(between(0, 100, "dB"),),
        ),
    ] = None
    sic_residual_db: Annotated[
        Broadcast[LinkArrayT],
        LinkField(
            "Share of a message left after SIC. Unset (fastest) or -inf means perfect SIC.",
            DECIBELS,
            "D or K",
            Flag("sic_residual_db", None, {"lt": 0, "allow_inf_nan": True}),
            checks=(
                Check(
                    lambda db: db >= 0,
                    "must be below 0 dB; leave it empty if perfect",
                    "must be below 0 dB; -inf is perfect",
                ),
            ),
            neutral=-math.inf,
        ),
    ] = None
    rate_d1_min: Annotated[Broadcast[LinkArrayT], _minimum_rate("d1")] = None
    rate_d2_min: Annotated[Broadcast[LinkArrayT], _minimum_rate("d2")] = None


LINK_FIELDS: dict[str, LinkField] = {
    name: hint.__metadata__[-1] for name, hint in Link.__annotations__.items()
}
Link.__doc__ = (Link.__doc__ or "").rstrip() + "".join(
    f"\n        {name} ({field.unit.symbol}): {field.meaning}"
    for name, field in LINK_FIELDS.items()
)

# The gains that a one-way pair does without.
RETURN_GAINS = tuple(n for n, field in LINK_FIELDS.items() if field.two_way_only and field.senders)


def with_all_gains(link: Link, traffic: Traffic) -> Link:
    """The link with zero for the gains that one-way traffic lets it leave out."""
    missing = [name for name in RETURN_GAINS if getattr(link, name) is None]
    if missing and traffic != "one_way":
        raise InputError(f"the link has no {missing[0]}, which only one_way traffic does without")
    return link._replace(**dict.fromkeys(missing, 0.0))


class Gains(NamedTuple, Generic[ArrayT]):
    """Linear power gains of D pairs and K CUs, in one realization or in R. `Link` defines them."""

    h_d: Annotated[ArrayT, "*R D"]
    h_b_d1: Annotated[ArrayT, "*R D"]
    h_b_d2: Annotated[ArrayT, "*R D"]
    h_d1_u: Annotated[ArrayT, "*R D K"]
    h_d2_u: Annotated[ArrayT, "*R D K"]
    h_b_u: Annotated[ArrayT, "*R K"]
