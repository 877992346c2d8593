import jax
import numpy as np

from mutsic_jax.xla.fusion import in_one_loop


def test_values_come_through_one_loop_as_promised(x64):
    rng = np.random.default_rng(0)
    fine, *coarse = 10 ** rng.uniform(-30, 30, (3, 999)) * (rng.random((3, 999)) < 0.7)
    flags = list(rng.random((3, 999)) < 0.5)
    fine_out, flags_out, coarse_out = jax.jit(in_one_loop)(fine, flags, tuple(coarse))
    np.testing.assert_allclose(fine_out, fine, rtol=2e-15)
    np.testing.assert_array_equal(flags_out, flags)
    np.testing.assert_array_equal(coarse_out, np.float32(coarse))
