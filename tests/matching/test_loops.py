import errno
import os

import numba
import numpy as np
import pytest

from mutsic_jax.matching import loops
from mutsic_jax.matching.loops import NumbaLoop


def total(values):
    return values[0] + values[1]


def compiled_total():
    """The result, and whether its code came from the disk."""
    loop = NumbaLoop(total)
    result = loop(np.array([1.0, 2.0]))
    return result, bool(next(iter(loop._forms.values())).stats.cache_hits)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_truncated_file_of_numbas_is_repaired(folder, pattern):
    compiled_total()
    (path,) = folder.rglob(pattern)
    path.write_bytes(path.read_bytes()[:30])
    assert [compiled_total(), compiled_total()] == [(3, False), (3, True)]


@pytest.mark.parametrize("fails", ["replace", "makedirs"])
def test_a_full_quota_costs_only_time(monkeypatch, fails):
    def full(*arguments, **options):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(os, fails, full)
    assert compiled_total() == (3, False)


FLOAT32, FLOAT64 = np.dtype("float32"), np.dtype("float64")


def test_numba_is_used_once_there_is_enough_work():
    loop, load_s = NumbaLoop(total), loops._LOAD_S
    assert NumbaLoop(total).pays(FLOAT64, 1.01 * load_s)
    assert [loop.pays(FLOAT64, load_s / 4) for _ in range(7)] == [False] * 4 + [True] * 3


@pytest.mark.parametrize(("share", "pays"), [(0.9, False), (1.1, True)])
def test_work_that_is_expected_counts_from_the_start(share, pays):
    loop = NumbaLoop(total)
    assert loop.expect(FLOAT64, share * loops._LOAD_S) == pays
    assert loop.pays(FLOAT64, loops._LOAD_S / 4) == pays
    assert not loop.pays(FLOAT32, 1e-6)  # another type would be another compile
