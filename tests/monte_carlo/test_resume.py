import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import jax
import numpy as np
import pytest
import xarray as xr

from mutsic_jax import Gains, InputError, Policy, open_result, sweep
from tests.monte_carlo.test_monte_carlo import rayleigh_pairs

STUDY = """
realizations = 80_000
keep_totals = true
schemes = ["hd_nosic", "hd_sic"]
[sweep]
cu_rate_min_mbps = [1.5, 3.0]
d_max_m = [50, 100]
"""
# Under a shell's background job, Ctrl-C would be inherited as ignored.
COMMAND = """
import signal, time, mutsic_jax.cli
from mutsic_jax.monte_carlo.accumulator import Accumulator
enter = Accumulator.enter
Accumulator.enter = lambda *task: time.sleep(0.1) or enter(*task)  # to be caught
signal.signal(signal.SIGINT, signal.default_int_handler)
mutsic_jax.cli.run()
"""
WORKER_START = """
import gc
gc.set_threshold(1_000_000)
"""
SMALL = {"realizations": 5000, "schemes": ["hd_nosic", "hd_sic"]}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def unbroken(study):
    return sweep(study)


def interrupt(done, total):
    raise KeyboardInterrupt


def saved_realizations(out):
    try:
        with np.load(f"{out}.partial/state.npz") as state:
            return int(state["count"][:, 0].sum())
    except FileNotFoundError:
        return 0


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.exhaustive
def test_a_killed_run_resumes_bit_for_bit(study, unbroken, tmp_path, stop):
    out = tmp_path / "r.nc"
    process = subprocess.Popen(
        [sys.executable, "-c", COMMAND, "sweep", study, "--out", out], stderr=subprocess.PIPE
    )
    while not saved_realizations(out) and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(stop)
    assert b"Traceback" not in process.communicate(timeout=120)[1]
    saved, seen = saved_realizations(out), []
    assert 0 < saved < 4 * 80_000
    assert not out.exists()
    sweep(study, out, progress=lambda done, total: seen.append(done))
    assert seen[0] > saved
    xr.testing.assert_identical(open_result(out), unbroken)
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize("room", [1, 2, 9, "all but the result"])
def test_a_full_disk_loses_nothing(study, unbroken, tmp_path, monkeypatch, room):
    out, writes = tmp_path / "r.nc", []

    def sync(descriptor):
        writes.append(descriptor)
        if any(tmp_path.glob(".r.nc*")) or (isinstance(room, int) and len(writes) > room):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", sync)
        sweep(study, out)
    assert not out.exists()
    assert not list(tmp_path.rglob("*.tmp"))
    xr.testing.assert_identical(sweep(study, out), unbroken)


@pytest.mark.exhaustive
def test_a_cluster_that_loses_a_worker_gives_the_same_bits(study, unbroken, tmp_path, mutsic):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options["preload"] = WORKER_START
    with (
        # Or fetching a result from the killed worker is retried for half a minute.
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "2s"}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victims, in_flight = list(client.run(os.getpid).values())[:1], []

        def watch(done, total):
            in_flight.append(len(client.futures))
            if done > total / 3 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        sweep(study, tmp_path / "lost.nc", client=client, progress=watch)
        xr.testing.assert_identical(open_result(tmp_path / "lost.nc"), unbroken)
        assert not victims
        assert max(in_flight) <= 8 < len(in_flight)

        small, traces = (
            SMALL | {"schemes": ["hd_nosic"], "realizations": 150_000},
            tmp_path / "traces",
        )

        def sampler(key, settings):
            with traces.open("a") as file:
                file.write(".")
            direct, cross = jax.random.exponential(key, (5,)) * 1e-9, np.full((5, 20), 1e-12)
            return Gains(direct, direct, direct, cross, cross, np.full(20, 1e-9))

        xr.testing.assert_identical(
            sweep(small, client=client, sampler=sampler), sweep(small, sampler=sampler)
        )
        assert len(traces.read_text()) <= 12  # a few times a process, not once for each task

        power_w = np.array([0.01, 0.02])
        policy = Policy("mine", lambda link: (*power_w, None), "half")
        own = {"schemes": [policy], "realizations": 2000}
        xr.testing.assert_identical(sweep(own, client=client), sweep(own))
        here = os.getpid()
        shifty = Policy("mine", lambda link: (0.01 * (os.getpid() == here), 0, None), "half")
        with pytest.raises(InputError, match="something else on a worker"):
            sweep({"schemes": [shifty]}, client=client)

        command = "sweep", study, "--out", "r.nc", "--scheduler", cluster.scheduler_address
        assert mutsic(*command).status == 0
        xr.testing.assert_identical(open_result(tmp_path / "r.nc"), unbroken)


def test_another_study_never_resumes_or_overwrites(tmp_path):
    out, other = tmp_path / "r.nc", SMALL | {"seed": 1}
    with pytest.raises(KeyboardInterrupt):
        sweep(SMALL, out, progress=interrupt)
    with pytest.raises(InputError, match="different study"):
        sweep(other, out)
    first = sweep(SMALL, out)
    with pytest.raises(InputError, match="not this study's"):
        sweep(other, out)
    xr.testing.assert_identical(sweep(SMALL, out, progress=interrupt), first)

    with pytest.raises(KeyboardInterrupt):
        sweep(other, out, overwrite=True, progress=interrupt)
    xr.testing.assert_identical(open_result(out), first)
    assert sweep(other, out).seed == 1


def test_overwrite_discards_only_another_studys_work(tmp_path):
    out, saved = tmp_path / "r.nc", []
    for study in (SMALL, SMALL, SMALL | {"seed": 1}):
        with pytest.raises(KeyboardInterrupt):
            sweep(study, out, overwrite=True, progress=interrupt)
        saved.append(saved_realizations(out))
    assert saved == [saved[0], 2 * saved[0], saved[0]]


def test_a_foreign_file_or_a_damaged_checkpoint_is_left_alone(tmp_path):
    out = tmp_path / "r.nc"
    out.write_text("my notes")
    with pytest.raises(InputError, match="--overwrite"):
        sweep(SMALL, out)
    assert out.read_text() == "my notes"
    (tmp_path / "s.nc.partial").mkdir()
    shutil.copy(out, tmp_path / "s.nc.partial/state.npz")
    with pytest.raises(InputError, match="damaged"):
        sweep(SMALL, tmp_path / "s.nc")


@pytest.mark.usefixtures("unoptimised")
def test_samplers_are_told_apart_by_what_they_draw(tmp_path):
    def scaled(factor):
        return lambda *arguments: (g := rayleigh_pairs(*arguments))._replace(h_d=g.h_d * factor)

    first = sweep(SMALL, tmp_path / "r.nc", sampler=scaled(1))
    xr.testing.assert_identical(sweep(SMALL, tmp_path / "r.nc", sampler=scaled(1)), first)
    with pytest.raises(InputError, match="not this study's"):
        sweep(SMALL, tmp_path / "r.nc", sampler=scaled(2))
