"""A scenario's channel, split into what shapes a compiled program and what is only its input."""

import math
from typing import NamedTuple

from mutsic_jax.channel.fading import FADINGS
from mutsic_jax.channel.path_loss import PATH_LOSSES
from mutsic_jax.problem.shapes import Scalar
from mutsic_jax.settings.scenario import Scenario


class ChannelKind(NamedTuple):
    """The choices that shape the compiled program, named as in `Scenario`."""

    cell_shape: str
    partner: str
    bs_model: str
    terminal_model: str
    bs_fading: str
    terminal_fading: str


class Propagation(NamedTuple):
    """The numbers of one class of path: to the BS, or between terminals."""

    path_loss: tuple[Scalar, ...]
    fading: Scalar
    los_shadowing_db: Scalar
    nlos_shadowing_db: Scalar


class ChannelNumbers(NamedTuple):
    """The settings that can change without a new compilation."""

    cell_radius_m: Scalar
    d_max_m: Scalar
    bs: Propagation
    terminal: Propagation
    min_square_m2: Scalar
    max_gain_db: Scalar


def channel_model(scenario: Scenario) -> tuple[ChannelKind, ChannelNumbers]:
    """Looks the scenario's models up, and gathers their numbers."""

    def propagation(model: str, fading: str, to_bs: bool) -> Propagation:
        path_loss, given_db = PATH_LOSSES[model], scenario.shadowing_db
        return Propagation(
            path_loss.parameters(scenario, to_bs),
            FADINGS[fading].parameter(scenario),
            *(path_loss.shadowing_db if given_db is None else (given_db, given_db)),
        )

    kind = ChannelKind(*(getattr(scenario, name) for name in ChannelKind._fields))
    min_loss_db = scenario.min_coupling_loss_db
    return kind, ChannelNumbers(
        scenario.cell_radius_m,
        scenario.d_max_m,
        propagation(kind.bs_model, kind.bs_fading, to_bs=True),
        propagation(kind.terminal_model, kind.terminal_fading, to_bs=False),
        scenario.min_distance_m**2,
        math.inf if min_loss_db is None else -min_loss_db,
    )
