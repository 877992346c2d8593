"""Whatever a release offered is still offered: names, argument order, flags, fields and values."""

import json
import pickle

import pytest

import mutsic_jax
from tests.release import PARTS
from tests.samples import DATA

PINS = {path.stem: json.loads(path.read_text()) for path in DATA.glob("release/*.json")}


def assert_keeps_parameters(now, then, where):
    positional = [parameter for parameter in then if parameter[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional, where
    assert all(parameter in now for parameter in then), where
    assert all(parameter in then for parameter in now if parameter[2] is None), where


def assert_keeps(now, then, where):
    """Mappings and choices may grow, and new fields may follow the old. The rest stays."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), where
        for key in then:
            assert_keeps(now[key], then[key], (*where, key))
    elif where[0] == "functions":
        assert_keeps_parameters(now, then, where)
    elif where[-1] == "enum":
        assert set(then) <= set(now), where
    elif where[-1] == "in_order":
        assert now[: len(then)] == then, where
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for index, item in enumerate(then):
            assert_keeps(now[index], item, (*where, index))
    elif isinstance(then, float):
        # Float32 draws round differently from one processor to another.
        drawn_in_float32 = {"simulate", "sweep", "seeded_values"} & set(where) and not (
            {"float64", "positions"} & set(where)
        )
        assert now == pytest.approx(then, rel=1e-5 if drawn_in_float32 else 1e-9, abs=0), where
    else:
        assert now == then, where


@pytest.mark.parametrize("part", PARTS)
def test_every_release_is_kept(part):
    today = json.loads(json.dumps(PARTS[part]()))
    assert {"b07302b", "0567ac0"} <= PINS.keys()
    assert PINS["0567ac0"][part]
    for pin in PINS.values():
        assert_keeps(today, pin.get(part, {}), (part,))


@pytest.mark.parametrize(
    ("now", "then", "where"),
    [
        ({"a": 1}, {"a": 1, "b": 2}, ("flags",)),
        (["a", "b", "c"], ["a", "b"], ("types", "unpacks_to")),
        (["b", "a"], ["a", "b"], ("types", "in_order")),
        ([["a", "KEYWORD_ONLY", None]], [], ("functions",)),
        ([1.0001e-12], [1e-12], ("seeded_values",)),
    ],
)
def test_a_break_is_noticed(now, then, where):
    with pytest.raises(AssertionError):
        assert_keeps(now, then, where)


def test_a_solution_that_was_pickled_under_its_first_module_loads():
    assert pickle.loads(b"cmutsic_jax.cell.solution\nSolution\n.") is mutsic_jax.Solution
