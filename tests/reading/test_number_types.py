"""Masked arrays, short floats and tensors, in every function that takes numbers."""

import sys
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mutsic_jax as mj
from mutsic_jax import InputError, InputWarning
from mutsic_jax.power.given_arrays import plain_arrays
from tests.reading.cells import plain_cell, read
from tests.samples import each, random_links

CELL = {name: values.round() for name, values in plain_cell(2, 3).items()}  # exact in bfloat16
LINEAR = {name.removesuffix("_db"): 10 ** (values / 10) for name, values in CELL.items()}
MASKED = np.ma.masked_array([-95.0, -96.0, -97.0], [False, True, False])


class Tensor:
    """Refuses, as PyTorch's does, to become an array with a gradient attached or in bfloat16."""

    def __init__(self, values, dtype="torch.bfloat16", requires_grad=True):
        self.values, self.dtype, self.requires_grad = values, dtype, requires_grad

    def detach(self):
        return Tensor(self.values, self.dtype, False)

    def cpu(self):
        return self

    def float(self):
        return Tensor(self.values, "torch.float32", self.requires_grad)

    def numpy(self):
        if self.requires_grad or self.dtype == "torch.bfloat16":
            raise RuntimeError("cannot convert")
        return np.asarray(self.values, self.dtype.removeprefix("torch."))

    def __array__(self, *_, **__):
        return self.numpy()


@pytest.fixture(autouse=True)
def torch(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", SimpleNamespace(Tensor=Tensor))


@pytest.mark.parametrize(
    "convert",
    [
        Tensor,
        lambda values: [Tensor(row) for row in values],
        lambda values: values.astype(jnp.bfloat16),
        np.float16,
        np.ma.masked_array,
        lambda values: values.astype(object),
    ],
)
def test_any_number_type_gives_its_values(convert):
    link = read({name: convert(values) for name, values in CELL.items()}).link
    np.testing.assert_allclose(link.h_d1_u[..., 0], LINEAR["h_d1_u"], rtol=1e-14)
    np.testing.assert_allclose(link.h_b_u.ravel(), LINEAR["h_b_u"], rtol=1e-14)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"h_b_u_db": MASKED}, r"h_b_u_db\[1\] \(masked or missing\)"),
        ({"h_b_u_db": [-95, None, pd.NA]}, r"h_b_u_db\[1\] \(masked or missing\)"),
        ({"h_d1_u_db": [MASKED.data, MASKED]}, r"h_d1_u_db\[1, 1\] \(masked"),
        ({"noise_dbm": np.ma.masked}, r"noise_dbm \(masked"),
        ({"eta": np.float16(1e-4)}, "eta: is float16"),
        ({"noise_w": Tensor(1e-15, "torch.float16")}, "noise_w: is float16"),
    ],
)
def test_what_is_masked_or_has_underflowed_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        read(CELL | changes)


def test_a_masked_entry_of_an_optional_setting_is_empty():
    residual_db = np.ma.masked_array([-30, -40, -50], MASKED.mask)
    link = read(CELL | {"sic_residual_db": residual_db}).link
    assert link.sic_residual_db.ravel().tolist() == [-30, -np.inf, -50]


def test_linear_gains_in_float16_are_refused_in_every_container(tmp_path):
    short = LINEAR | {"h_b_u": np.float16(LINEAR["h_b_u"])}
    np.savez(tmp_path / "cell.npz", **short)
    rows = pd.DataFrame(dict.fromkeys(LINEAR, np.float16([1e-4, 1e-9]))).assign(pair=1, cu=[1, 2])
    for source in (short, tmp_path / "cell.npz", mj.Gains(**short), rows, rows.to_xarray()):
        with pytest.raises(InputError, match=r"h_\w+: is float16"):
            read(source)


@pytest.mark.parametrize("function", [mj.fd_nosic, lambda link: mj.evaluate(link, 0.01, 0.01)])
def test_the_pure_functions_refuse_masked_and_short_gains(function):
    link = random_links(0)
    with pytest.raises(InputError, match="h_d has a masked or missing entry"):
        function(link._replace(h_d=np.ma.masked_greater(link.h_d, 1e-9)))
    with pytest.raises(InputError, match="h_d is float16"):
        jax.eval_shape(function, link._replace(h_d=np.float16(link.h_d)))


def test_a_sampler_may_not_give_float16():
    gains = mj.Gains(**{name: np.float16(values) for name, values in LINEAR.items()})
    with pytest.raises(InputError, match="the sampler's h_d is float16"):
        mj.draw(mj.Scenario(pairs=2, cus=3), 1, sampler=lambda key, settings: gains)


@pytest.mark.usefixtures("x64", "unoptimised")
def test_evaluate_takes_tensors_and_aligns_series():
    link, p1 = random_links(0), np.linspace(1e-4, 1e-2, len(random_links(0).h_d))
    expected = mj.evaluate(link, p1, p1).rate
    tensors = each(lambda field: Tensor(field, "torch.float64"), link)
    np.testing.assert_array_equal(
        mj.evaluate(tensors, Tensor(p1, "torch.float64"), p1).rate, expected
    )
    series, reversed_p1 = each(pd.Series, link), pd.Series(p1)[::-1]
    np.testing.assert_array_equal(mj.evaluate(series, reversed_p1, reversed_p1).rate, expected)
    with pytest.raises(InputError, match="p2 has a masked or missing entry"):
        mj.evaluate(link, p1, np.ma.masked_less(p1, 1e-3))


def batch(count, pairs, cus):
    shapes = [(count, pairs, 1)] * 3 + [(count, pairs, cus)] * 2 + [(count, 1, cus)]
    return mj.Link(*(np.full(shape, 1e-9) for shape in shapes), **mj.Scenario().link_fields())


def rate_shape(link, *powers):
    """Only the checks and the broadcasting, with nothing compiled."""
    given = link._asdict() | dict(zip(("p1", "p2", "pu"), powers, strict=False))
    return np.broadcast_shapes(*map(np.shape, plain_arrays("evaluate", given).values()))


@pytest.mark.parametrize("shape", [s for s in np.ndindex(4, 4, 4) if min(s) and s[0] * s[1] > 1])
def test_powers_for_each_pair_never_run_over_the_cus(shape):
    link, power = batch(*shape), np.full(shape[:2], 0.01)
    for powers in [(power, 0.01), (0.01, power), (0.01, 0.01, power), (0.01, 0.01, (None, power))]:
        with pytest.raises(InputError, match=r"\[\.\.\., None\]"):
            mj.evaluate(link, *powers, duplex="half")
    assert rate_shape(link, *[power[..., None]] * 3) == rate_shape(link, np.ones(shape)) == shape


def test_the_check_holds_while_jax_traces():
    link = batch(2, 3, 3)

    def total(p1, link=link):
        return mj.evaluate(link, p1, 0.01).rate.sum()

    one_at_a_time = jax.vmap(lambda p1, *gains: total(p1, mj.Link(*gains, *link[6:])))
    for function in (jax.jit(total), jax.grad(total), lambda p1: one_at_a_time(p1, *link[:6])):
        with pytest.raises(InputError, match=r"p1\[\.\.\., None\]"):
            function(np.ones((2, 3), np.float32))


def test_powers_that_mean_one_thing_still_broadcast():
    assert rate_shape(batch(4, 3, 3), np.ones((3, 3)), np.ones((3, 1)), np.ones(3)) == (4, 3, 3)
    assert rate_shape(batch(3, 3, 3), np.ones((1, 3, 3)), np.ones((7, 1, 1, 1))) == (7, 3, 3, 3)
    chosen = each(lambda field: np.full((3, 3), 1e-9), batch(1, 1, 1))  # a pairing's links
    assert rate_shape(chosen, np.ones((3, 3)), np.ones(3)) == (3, 3)


def test_the_cus_powers_never_run_over_the_pairs_in_silence():
    with pytest.raises(InputError, match=r"pu\[:, None\]"):
        rate_shape(batch(4, 1, 3), 0.01, 0.01, np.ones((4, 3)))
    with pytest.warns(InputWarning, match=r"pu\[:, None\]"):
        rate_shape(batch(2, 2, 3), 0.01, 0.01, np.ones((2, 3)))


def test_labelled_fields_and_powers_meet_by_name():
    values = np.arange(9.0).reshape(3, 3)
    cross = xr.DataArray(values, {"pair": [*"abc"], "cu": [*"xyz"]})
    given = batch(1, 1, 1)._asdict() | dict.fromkeys(mj.Gains._fields, cross)
    given |= {"h_d": cross.isel(cu=0), "h_d2_u": cross.T[::-1], "p1": cross[::-1, 1].to_series()}
    arrays = plain_arrays("evaluate", given)
    assert arrays["h_d2_u"].tolist() == values.tolist()
    assert (arrays["h_d"].tolist(), arrays["p1"].tolist()) == ([[0], [3], [6]], [[1], [4], [7]])
    for power in (cross.isel(cu=0), cross.T, cross.rename(pair="realization", cu="pair")):
        with pytest.raises(InputError, match="h_d has no dimension names"):
            mj.evaluate(batch(3, 3, 3), power, 0.01)
    with pytest.raises(InputError, match="those of p1 are out of order"):
        mj.evaluate(batch(3, 3, 3), cross.assign_coords(pair=[2, 0, 1]), 0.01)
    traced = jax.eval_shape(
        lambda p1: plain_arrays("evaluate", given | {"p1": p1})["p1"], jnp.ones((2, 1, 1))
    )
    assert traced.shape == (2, 1, 1)
