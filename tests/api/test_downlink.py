"""The downlink is the uplink with the devices' gains to the BS and to the CU exchanged."""

import itertools

import jax
import numpy as np
import pytest

import mutsic_jax
from mutsic_jax import Gains, InputError, Scenario, allocate, draw, simulate, solve
from tests.samples import each, gains_exchanged, random_links, with_minimum_rates

exhaustive = pytest.mark.exhaustive
DOWN = Scenario(direction="downlink")
LINK = with_minimum_rates(random_links(0, impaired=True), 1)


def assert_alike(one, other):
    """Of two `Solution`s or `Pairing`s."""
    assert one.allocation.rate.any()
    np.testing.assert_allclose(one.allocation, other.allocation, rtol=1e-9)
    for name in ("sic_headroom_db", "sinr_d1_db", "sinr_d2_db", "sinr_cu_db", "objective_bps"):
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-9, atol=1e-9)


def full_uplink(link):
    """The exchanged gains do not keep their axes, so each link gets its own."""
    shape = np.broadcast_shapes(link.h_d1_u.shape, link.h_d2_u.shape)
    return each(lambda field: np.broadcast_to(field, shape), gains_exchanged(link))


@pytest.mark.parametrize(
    ("scheme", "objective"),
    [
        ("fd_nosic", "d2d_rate"),
        pytest.param("fd_sic", "d2d_rate", marks=exhaustive),
        pytest.param("hd_decodable", "d2d_rate", marks=exhaustive),
        pytest.param("hd_nosic", "sum_rate", marks=exhaustive),
        pytest.param("fd_nosic", "cu_rate", marks=exhaustive),
    ],
)
def test_given_links(scheme, objective):
    down = solve(LINK, DOWN.replace(objective=objective), schemes=scheme)
    up = solve(gains_exchanged(LINK), Scenario(objective=objective), schemes=scheme)
    assert_alike(down[scheme], up[scheme])


@exhaustive
@pytest.mark.usefixtures("x64", "unoptimised")
def test_the_pure_functions():
    up = gains_exchanged(LINK)
    best = mutsic_jax.hd_sic(up)
    np.testing.assert_allclose(mutsic_jax.hd_sic(LINK, direction="downlink"), best, rtol=1e-9)
    powers, model = (best.p1 / 2, best.p2), {"duplex": "half", "sic": "paper"}
    down = mutsic_jax.evaluate(LINK, *powers, **model, direction="downlink")
    expected = mutsic_jax.evaluate(up, *powers, **model)
    np.testing.assert_allclose(jax.tree.leaves(down), jax.tree.leaves(expected), 1e-9, 1e-12)


@exhaustive
def test_explain_and_sensitivities():
    up = gains_exchanged(LINK)
    rates = solve(up, schemes="fd_sic")["fd_sic"].allocation
    for row in np.flatnonzero(rates.uses_sic)[:3].tolist():
        own, expected = mutsic_jax.explain(LINK, DOWN, row=row), mutsic_jax.explain(up, row=row)
        np.testing.assert_allclose(own.allocation, [field[row] for field in rates], rtol=1e-9)
        for name, option in expected.options.items():
            assert [c.passed for c in own.options[name].conditions] == [
                c.passed for c in option.conditions
            ]
            np.testing.assert_allclose(
                [c[1:5] for c in own.options[name].candidates],
                [c[1:5] for c in option.candidates],
                rtol=1e-9,
            )
    down = mutsic_jax.sensitivities(LINK, DOWN, scheme="fd_nosic")
    usual = mutsic_jax.sensitivities(up, scheme="fd_nosic")
    slopes = [Gains(*(own[name] for name in Gains._fields)) for own in (down, usual)]
    np.testing.assert_allclose(slopes[0], gains_exchanged(slopes[1]), rtol=1e-7, atol=1e-3)


def sampled(key, settings):
    pairs, cus = settings[:2]
    shapes = [(pairs,)] * 3 + [(pairs, cus)] * 2 + [(cus,)]
    keys, means = jax.random.split(key, 6), [1e-7, 1e-11, 1e-11, 1e-11, 1e-11, 1e-9]
    return Gains(
        *(m * jax.random.exponential(k, s) for m, k, s in zip(means, keys, shapes, strict=True))
    )


def one_way_sampled(key, settings):
    return sampled(key, settings)._replace(h_b_d1=None, h_d2_u=None)


@exhaustive
@pytest.mark.parametrize(
    ("traffic", "sampler"), [("two_way", None), ("two_way", sampled), ("one_way", one_way_sampled)]
)
def test_drawn_cells(traffic, sampler):
    up, down = Scenario(traffic=traffic), DOWN.replace(traffic=traffic)
    cells = draw(down, 50, sampler=sampler)
    same = draw(None, 50, sampler=sampler and sampled).gains
    for name in ("h_d", "h_b_d2", "h_d1_u", "h_b_u"):
        np.testing.assert_allclose(getattr(cells.gains, name), getattr(same, name), rtol=1e-6)
    expected = allocate(full_uplink(cells.link), up, schemes="fd_nosic").schemes["fd_nosic"]
    assert_alike(allocate(cells, schemes="fd_nosic").schemes["fd_nosic"], expected)
    own = simulate(down, 50, schemes="fd_nosic", sampler=sampler).schemes["fd_nosic"]
    assert own.to_dict() == pytest.approx(expected.statistics(), rel=1e-5, abs=1e-7, nan_ok=True)


@exhaustive
def test_one_way_traffic_needs_the_gains_that_the_uplink_drops():
    link, down = random_links(2), DOWN.replace(traffic="one_way")
    own = solve(link._replace(h_b_d1=None, h_d2_u=None), down, schemes="fd_nosic")
    expected = solve(gains_exchanged(link), Scenario(traffic="one_way"), schemes="fd_nosic")
    assert_alike(own["fd_nosic"], expected["fd_nosic"])


@pytest.mark.parametrize("name", ["h_b_d2", "h_d1_u"])
def test_one_way_traffic_asks_for_the_downlinks_gains(name):
    link, down = random_links(2), DOWN.replace(traffic="one_way")
    columns = {own: getattr(link, own) for own in Gains._fields if own != name}
    for source in (link._replace(**{name: None}), columns):
        with pytest.raises(InputError, match=name):
            solve(source, down)


@pytest.mark.filterwarnings("ignore::mutsic_jax.errors.InputWarning")
def test_a_node_matrix_is_read_from_the_bs_and_to_the_cus(tmp_path):
    roles = [("bs", 0), *itertools.product(["d1", "d2", "cu"], range(3))]
    (tmp_path / "nodes.csv").write_text("role,id\n" + "".join(f"{r},{n}\n" for r, n in roles))
    gain = 10 ** np.random.default_rng(0).uniform(-13, -9, (10, 10))  # [sender, receiver]
    d1, d2, cu = np.arange(1, 10).reshape(3, 3)
    gain[d1, d2] = gain[d2, d1] = [1e-7, 2e-7, 3e-7]
    gain[0, cu] *= 100
    own = allocate({"gain": gain}, DOWN, nodes=tmp_path / "nodes.csv", schemes="fd_nosic")
    gains = Gains(
        gain[d1, d2], gain[0, d1], gain[0, d2], gain[d1][:, cu], gain[d2][:, cu], gain[0, cu]
    )
    expected = allocate(gains, DOWN, schemes="fd_nosic")
    assert_alike(own.schemes["fd_nosic"], expected.schemes["fd_nosic"])
