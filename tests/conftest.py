import json
import os
from types import SimpleNamespace

import jax
import matplotlib as mpl
import pytest
from hypothesis import settings

from mutsic_jax.cli import main
from mutsic_jax.xla.cache import enable_compile_cache

mpl.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compile_cache(tmp_path_factory):
    """A fresh cache for each run, shared by its workers and subprocesses."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["MUTSIC_CACHE_DIR"] = str(shared / "compile-cache")
    enable_compile_cache()


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def mutsic(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return SimpleNamespace(status=status, **capsys.readouterr()._asdict())

    def as_json(*arguments):
        result = run(*arguments, "--json")
        assert result.status == 0, result.err
        return json.loads(result.out)

    def refusal(*arguments):
        before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
        result = run(*arguments)
        assert result.status != 0
        assert result.out == ""
        assert result.err.count("\n") == 1, result.err
        assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
        return result.err

    run.json, run.refusal = as_json, refusal
    return run
