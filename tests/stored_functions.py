"""The user's functions behind the stored samples `own_*`, which know them by what they compute.

Changing one makes it another function, whose study those samples do not hold.
"""

import jax
import jax.numpy as jnp

import mutsic_jax as mj


def own_sampler(key, settings):
    pairs, cus = settings.pairs, settings.cus
    shapes = [(pairs,), (pairs,), (pairs,), (pairs, cus), (pairs, cus), (cus,)]
    means = [1e-7, 1e-10, 1e-10, 1e-9, 1e-9, 1e-10]
    keys = jax.random.split(key, 6)
    return mj.Gains(
        *(
            mean * jax.random.exponential(own, shape, jnp.float32)
            for own, shape, mean in zip(keys, shapes, means, strict=True)
        )
    )


def _powers(link):
    return link.p1_max * 0.05, link.p2_max * 0.02, None


OWN_STUDY = {
    "schemes": ["fd_nosic", "fd_sic", mj.Policy("mine", _powers)],
    "realizations": 20,
    "seed": 11,
    "keep_totals": True,
    "keep_pairs": True,
    "sweep": {"eta_db": [-130, -100]},
}
