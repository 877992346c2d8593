"""Describes what a release offers, through its public interface alone.

`python -m tests.release > tests/data/release/COMMIT.json` pins the checked-out commit. A pin is
never made again: a later release adds its own.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import numpy as np

import mutsic_jax as mj
from mutsic_jax.cli import main
from tests.samples import DATA
from tests.stored_functions import OWN_STUDY, own_sampler

CELL, FORMATS = DATA / "cell_crowded.csv", DATA / "formats"
EXAMPLES = Path(__file__).parents[1] / "examples"
POSITIONS, ANSWERS = EXAMPLES / "positions.csv", EXAMPLES / "answers.csv"
COMMANDS = {
    "simulate": ["--realizations", 50],
    "solve": [CELL, "--schemes", "fd_sic"],
    "allocate": [CELL],
    "explain": [DATA / "links.csv"],
    "sweep": [FORMATS / "study_v1.toml", "--out", "r.nc"],
    "export": [FORMATS / "result_v1.nc", "--out", "r.csv"],
    "plot": [FORMATS / "result_v1.nc", "--out", "r.png"],
    "draw": ["--realizations", 3, "--schemes", "fd_sic", "--out", "cells.npz"],
    "score": [EXAMPLES / "cell.csv", ANSWERS],
}
# Between them these use every layout, path loss, fading and assignment rule.
SCENARIOS = {
    "macro": {
        "bs_model": "uma",
        "terminal_model": "d2d_outdoor",
        "bs_fading": "rician",
        "terminal_fading": "rayleigh",
        "cell_shape": "circle",
        "partner": "uniform_area",
        "assignment": "random",
    },
    "micro": {
        "bs_model": "log_distance_148",
        "terminal_model": "umi",
        "terminal_fading": "nakagami",
        "partner": "fixed_distance",
        "assignment": "greedy",
    },
    "fair": {"assignment": "max-min", "terminal_loss_exponent": 3.2, "shadowing_db": 5},
}


def printed(*arguments):
    out = io.TextIOWrapper(io.BytesIO(), write_through=True)
    with contextlib.redirect_stdout(out):
        main([str(argument) for argument in arguments])
    return out.buffer.getvalue().decode()


def parameters(function):
    """Each parameter's name, kind and default, in order."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def functions():
    named = {name: getattr(mj, name) for name in mj.__all__}
    named |= {f"plots.{name}": getattr(mj.plots, name) for name in mj.plots.__all__}
    methods = {
        f"{name}.{method}": function
        for name, thing in named.items()
        if inspect.isclass(thing)
        for method, function in inspect.getmembers(thing, inspect.isfunction)
        if function.__module__.startswith("mutsic_jax") and not method.startswith("_")
    }
    functions = {name: f for name, f in named.items() if inspect.isfunction(f)}
    return {
        name: parameters(f) for name, f in (functions | methods | {"Policy": mj.Policy}).items()
    }


def names():
    return {module.__name__: dict.fromkeys(module.__all__, True) for module in (mj, mj.plots)} | {
        "version": isinstance(mj.__version__, str)
    }


def members(thing):
    """A tuple's fields, which programs unpack, and whatever else a program can name."""
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    public = [name for name in dir(thing) if not name.startswith("_")]
    return {
        "unpacks_to": list(getattr(thing, "_fields", ())),
        "in_order": [field.name for field in fields],
        "has": dict.fromkeys(public, True),
    }


def types():
    cell, simulation = mj.allocate(positions=POSITIONS), mj.simulate()
    solution, explanation = mj.solve(CELL)["fd_sic"], mj.explain(DATA / "links.csv")
    option = explanation.options[explanation.mode]
    cells, score = mj.draw(realizations=2), mj.score(EXAMPLES / "cell.csv", ANSWERS)
    results = [
        *(simulation, simulation.schemes["fd_sic"], cell, cell.schemes["fd_sic"], cell.layout),
        *(cell.layout.d1, solution, solution.allocation, explanation, option, explanation.winner),
        *(option.conditions[0], cells, cells.positions, score, mj.solve(CELL), mj.full_power()),
    ]
    described = {type(result).__name__: members(result) for result in results}
    tuples = mj.Choice, mj.Claim, mj.Evaluation, mj.IllegalPair, mj.Reading, mj.SamplerSettings
    described |= {kind.__name__: members(kind) for kind in tuples}
    # New fields may follow a link's, since each has a default.
    return described | {
        "Link": {"in_order": list(mj.Link._fields)},
        "Gains": members(mj.Gains),
        "Mode": {mode.name: [mode.value, mode.label] for mode in mj.Mode},
        "InputError": issubclass(mj.InputError, ValueError),
        "InputWarning": issubclass(mj.InputWarning, UserWarning),
        "summary": dict.fromkeys(cell.schemes["fd_sic"].summary(), True),
        "columns": {
            type(result).__name__: {"in_order": list(result.to_pandas().columns)}
            for result in (simulation, cell, score, mj.solve(CELL))
        },
    }


def settings():
    scenario = mj.Scenario()
    return {
        "defaults": json.loads(mj.Study().model_dump_json()),
        "allowed": {
            name: {key: rule for key, rule in rules.items() if key not in ("title", "description")}
            for name, rules in mj.Scenario.model_json_schema()["properties"].items()
        },
        "noise_w": scenario.noise_w,
        "link_fields": scenario.replace(eta_db=-90).link_fields(),
        "points": [point.cus for point in mj.Study(sweep={"cus": [3, 4]}).points()],
    }


def flags():
    return {
        command: dict.fromkeys(re.findall(r"--[a-z][a-z\d-]*", printed(command, "--help")), True)
        for command in (*COMMANDS, "reproduce")
    }


def json_output():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return {
            command: json.loads(printed(command, *arguments, "--json"))
            for command, arguments in COMMANDS.items()
        }


def seeded_values():
    def totals(scenario, **options):
        result = mj.simulate(scenario, 6, 2**40 + 1, keep_totals=True, **options)
        return {scheme: values.tolist() for scheme, values in result.totals_mbps.items()}

    placed = mj.allocate(positions=POSITIONS, seed=3, schemes="hd_sic").schemes["hd_sic"]
    drawn = mj.draw(mj.Scenario(pairs=2, cus=3), 2, 5, 3 * 10**9, precision="float64")
    return {
        "default": totals(None),
        "float64": totals(None, precision="float64"),
        **{name: totals(mj.Scenario(**s), schemes="hd_nosic") for name, s in SCENARIOS.items()},
        "positions": np.array(placed.link[:6]).tolist(),
        "drawn": {"float64": [values.tolist() for values in (*drawn.gains, *drawn.positions)]},
        "own": totals(None, schemes=OWN_STUDY["schemes"], sampler=own_sampler),
    }


def statistics():
    """Of the Monte Carlo, and of `allocate` on the same cells. None marks an undefined one."""
    schemes = ["fd_nosic", "fd_sic", "full_power"]
    simulated = mj.simulate(None, 6, 1, schemes=schemes, precision="float64").schemes
    allocated = mj.allocate(mj.draw(None, 6, 1, precision="float64"), schemes=schemes).schemes

    def defined(values):
        return {name: None if np.isnan(value) else value for name, value in values.items()}

    return {
        "monte_carlo": {name: defined(own.to_dict()) for name, own in simulated.items()},
        "allocate": {name: defined(own.statistics()) for name, own in allocated.items()},
    }


PARTS = {
    part.__name__: part
    for part in (names, functions, types, settings, flags, json_output, seeded_values, statistics)
}

if __name__ == "__main__":
    print(json.dumps({name: describe() for name, describe in PARTS.items()}, indent=1))
