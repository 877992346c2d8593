"""Whatever changes a function's results changes its fingerprint, and nothing else does."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

import mutsic_jax as mj
from mutsic_jax.xla.fingerprint import fingerprint_of
from tests.samples import DATA

SCALAR = jax.ShapeDtypeStruct((), np.float64)


def fingerprint(function):
    return fingerprint_of([(function, SCALAR)])


def in_a_table(value):
    return np.where(np.arange(5000) == 3000, value, 0.0)


def exported(value):
    with jax.enable_x64(True):
        saved = jax.export.export(jax.jit(lambda x: (0 * x + in_a_table(value)).sum()))(SCALAR)
    return jax.custom_batching.sequential_vmap(jax.export.deserialize(saved.serialize()).call)


def vmap_rule(value):
    function = jax.custom_batching.custom_vmap(lambda x, y: 0 * x + y)
    function.def_vmap(lambda _, batched, x, y: (0 * x + (y if batched[1] else value), True))
    return lambda x: function(x, 1.0)


def jvp_rule(value):
    function = jax.custom_jvp(lambda x: x)
    function.defjvps(lambda slope, _, x: value * slope)
    return jax.grad(function)


def vjp_rule(value):
    function = jax.custom_vjp(lambda x: x)
    function.defvjp(lambda x: (x, None), lambda _, slope: (value * slope,))
    return jax.grad(function)


def own_primitive(value):
    primitive = Primitive("own")
    primitive.def_abstract_eval(lambda x: x)
    mlir.register_lowering(primitive, mlir.lower_fun(lambda x: 0 * x + value, False))
    batching.defvectorized(primitive)
    return lambda x: primitive.bind(x)


def mutable(value):
    ref = jax.new_ref(np.float32([0, value]))
    return lambda x: 0 * x + ref[1]


def key(value):
    own = jax.random.key(round(1 / value))
    return lambda x: jax.random.uniform(own)


def table(value):
    return jax.jit(lambda x: (x + in_a_table(value)).sum())


@pytest.mark.parametrize(
    "make", [exported, vmap_rule, jvp_rule, vjp_rule, own_primitive, mutable, key, table]
)
def test_a_number_that_the_print_hides_is_seen(make):
    first, again, other = (fingerprint(make(value)) for value in (1e-2, 1e-2, 1e-4))
    assert first == again
    assert (first.digest, first.hidden) != (other.digest, other.hidden)


@pytest.mark.exhaustive
@pytest.mark.parametrize("make", [exported, vmap_rule, mutable])
def test_each_of_two_such_policies_runs_as_itself(make):
    for power_w in (1e-2, 1e-4):
        function = make(power_w)
        policy = mj.Policy("own", lambda link, f=function: (f(link.h_d), f(link.h_d), None))
        used_w = mj.solve(DATA / "cell.csv", schemes=policy)["own"].allocation.p1.max()
        assert used_w == pytest.approx(power_w)


def test_code_that_is_tied_to_an_object_is_never_reused():
    for function in (mutable(1.0), lambda x: jax.debug.callback(print, x)):
        assert fingerprint(function).cache_key() != fingerprint(function).cache_key()
    assert fingerprint(exported(1.0)).cache_key() == fingerprint(exported(1.0)).cache_key()


def test_an_ordinary_function_hides_nothing_and_is_the_same_in_a_terminal(monkeypatch):
    def network(x):
        hidden = jax.nn.relu(x * np.arange(3.0)) + jax.random.normal(jax.random.key(0), (3,))
        return jnp.linalg.solve(jnp.eye(3), jax.nn.softmax(jnp.sort(hidden)))

    in_a_script = fingerprint(network)
    assert (in_a_script.hidden, in_a_script.is_live) == ("", False)
    monkeypatch.setattr("jax._src.pretty_printer.CAN_USE_COLOR", True)
    assert fingerprint(network).digest == in_a_script.digest
