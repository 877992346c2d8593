"""The baseline that knows only the pair's own gain."""

import math

from mutsic_jax.errors import SettingError
from mutsic_jax.power.policy_scheme import policy_scheme
from mutsic_jax.problem.choices import MAX_SNR_DB, Duplex, Sic
from mutsic_jax.problem.link import Link
from mutsic_jax.problem.policy import Policy
from mutsic_jax.problem.shapes import Scalar
from mutsic_jax.problem.units import db_to_linear
from mutsic_jax.xla.vector_math import smallest


def channel_inversion(
    snr_db: float = 30.0,
    *,
    duplex: Duplex = "full",
    sic: Sic = "none",
    name: str = "channel_inversion",
) -> Policy:
    """A baseline: each device aims at an SNR of `snr_db` at its partner, within its power limit.

    The CU sends at the best power that keeps its minimum rate. The scheme `"channel_inversion"`
    is this policy with its defaults.
    """
    if math.isnan(snr_db) or abs(snr_db) > MAX_SNR_DB:
        raise SettingError("snr_db", f"must be within {MAX_SNR_DB} dB of 0, not {snr_db}")

    def powers(link: Link) -> tuple[Scalar, Scalar, None]:
        needed_w = db_to_linear(snr_db) * link.noise / link.h_d
        return smallest(needed_w, link.p1_max), smallest(needed_w, link.p2_max), None

    return Policy(name, powers, duplex, sic)


SCHEME = policy_scheme(channel_inversion())
