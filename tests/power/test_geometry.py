import jax
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from mutsic_jax.power.geometry import quadratic_root

LOG_SLOPES = np.linspace(-25, 25, 2001)


def nats(log_slope, a, b, c, d):
    slope = np.exp(log_slope)
    return np.log1p(slope / (a + b * slope)) + np.log1p(1 / (c + d * slope))


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-8)])
def test_the_quadratics_root_is_the_numerical_peak(x64, dtype, tolerance):
    faces = 10 ** np.random.default_rng(0).uniform(-4, 1, (4, 500))
    faces = faces.astype(dtype).astype(float)
    roots = np.asarray(jax.jit(quadratic_root)(*faces.astype(dtype)), float)
    forms = []
    for face, root in zip(faces.T, roots, strict=True):
        rises = np.diff(nats(LOG_SLOPES, *face)) > 0
        peaks = np.flatnonzero((rises[:-1] & ~rises[1:])[300:-300]) + 300  # the tails are rounding
        if not len(peaks):
            assert root == 0
            continue
        (peak,) = peaks
        found = minimize_scalar(
            lambda at, face=face: -nats(at, *face), LOG_SLOPES[peak : peak + 3], tol=1e-12
        )
        assert np.log(root) == pytest.approx(found.x, abs=1e-4)
        assert nats(np.log(root), *face) > -found.fun - tolerance
        forms.append(face[2] > face[1])
    # Both forms of the root were used, and faces with no peak were met.
    assert min(sum(forms), len(forms) - sum(forms), 500 - len(forms)) > 50
