"""No GPU is at hand, but JAX can lower a program for one."""

import gc
from functools import cache
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mutsic_jax
from mutsic_jax import Policy, Scenario
from mutsic_jax.analysis.explain_fd_sic import survey
from mutsic_jax.analysis.explanation import rated_at
from mutsic_jax.xla import programs
from tests.samples import DATA, random_links

EXAMPLES = DATA.parents[1] / "examples"


@pytest.mark.exhaustive
def test_every_program_lowers_for_cuda(monkeypatch):
    lowered = set()

    @cache
    def lower(program, signature, device):
        traced = program.trace(signature)
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert "custom_call" not in text, program.function
        lowered.add(program)
        ones = jax.tree.map(lambda out: np.ones(out.shape, out.dtype), traced.out_info)
        return SimpleNamespace(get=lambda: lambda *arrays: ones)

    monkeypatch.setattr(programs, "_form", lower)
    mutsic_jax.simulate(None, 1, schemes="hd_sic")
    monkeypatch.setattr("mutsic_jax.engine.sizes.SMALL_MONTE_CARLO_LINKS", 0)
    every_model = Scenario(
        pairs=1,
        assignment="random",
        bs_model="uma",
        terminal_model="d2d_outdoor",
        bs_fading="rician",
        terminal_fading="nakagami",
    )
    own = Policy("own", matching=lambda rates: jnp.argmax(rates, axis=1), duplex="half")
    mutsic_jax.simulate(every_model, 1, schemes=[*mutsic_jax.SCHEME_NAMES, own], chunk_size=8)
    mutsic_jax.draw(Scenario(), 1)
    mutsic_jax.allocate(positions=EXAMPLES / "positions.csv", schemes="fd_sic")
    mutsic_jax.score(EXAMPLES / "cell.csv", EXAMPLES / "answers.csv")
    mutsic_jax.sensitivities(random_links(0), scheme="hd_sic")
    for scheme in ("fd_sic", "hd_decodable", "fd_decodable"):
        told = mutsic_jax.explain(random_links(0), scheme=scheme)
    survey(told.link, mutsic_jax.Mode.SIC_M2_FIRST, np.ones(2), np.ones(2))
    rated_at(told, np.ones(2), np.ones(2))

    every = {item for item in gc.get_objects() if type(item) is programs.Program}
    assert lowered == {item for item in every if item.__module__.startswith("mutsic_jax")}
