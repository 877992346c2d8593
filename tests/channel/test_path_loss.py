"""Reference values from usnistgov/psc-ns3 at commit c60561c; see docs/channel-models.md."""

import jax.numpy as jnp
import numpy as np
import pytest

from mutsic_jax.channel.path_loss import UMA, UMI, tr36843, tr38901

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(
    ("model", "los_db", "nlos_db"),
    [
        (UMA, [72.9380, 86.2362, 109.7252, 137.6794], [82.5131, 106.1356, 144.7641, 172.0753]),
        (UMI, [69.8591, 88.4122, 119.3114, 147.2696], [76.7563, 107.9432, 143.1886, 167.8617]),
    ],
)
def test_tr38901_gives_the_ns3_test_vectors(model, los_db, nlos_db):
    loss = tr38901(model, jnp.array([10.0, 100, 1000, 5000]), 5.0, to_bs=True)
    np.testing.assert_allclose(loss.los_db, los_db, rtol=0, atol=1e-3)
    np.testing.assert_allclose(loss.nlos_db, nlos_db, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("carrier_ghz", "los_db", "nlos_db"),
    [
        (0.78, [78.5805, 102.6629, 130.6217], [83.8580, 110.1961, 140.7736]),
        (2, [79.6847, 103.7671, 131.7259], [95.6578, 121.9959, 152.5734]),
    ],
)
def test_tr36843_gives_nists_values(carrier_ghz, los_db, nlos_db):
    """NIST's formulas at 50, 200 and 1,000 m, with both effective heights at 0.8 m."""
    loss = tr36843(jnp.array([50.0, 200, 1000]), carrier_ghz)
    np.testing.assert_allclose(loss.los_db, los_db, rtol=0, atol=1e-3)
    np.testing.assert_allclose(loss.nlos_db, nlos_db, rtol=0, atol=1e-3)


def test_tr36843_is_free_space_and_in_sight_at_short_range():
    distance_m = np.array([1.0, 2.9, 10])
    loss = tr36843(distance_m, 2.0)
    friis_db = 20 * np.log10(4 * np.pi * distance_m * 2e9 / 299_792_458)
    np.testing.assert_allclose(loss.los_db, friis_db, rtol=0, atol=0.03)
    np.testing.assert_array_equal(loss.los_probability, 1)
