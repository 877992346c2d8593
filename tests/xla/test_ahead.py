"""Work that threads do ahead of its use."""

import threading
import time

import pytest

from mutsic_jax.xla.devices import ahead


def test_results_come_in_order_and_few_wait():
    begun = []

    def work(item):
        begun.append(item)
        time.sleep(0.02 * (item % 3 == 0))
        return -item

    results = [(result, len(begun)) for result in ahead(work, range(12), 3)]
    assert [result for result, _ in results] == [-item for item in range(12)]
    assert max(count - place for place, (_, count) in enumerate(results)) <= 4


def test_one_thread_is_the_callers():
    assert {*ahead(lambda _: threading.current_thread(), range(3), 1)} == {
        threading.current_thread()
    }


def test_an_error_comes_in_its_turn_and_ends_the_work():
    begun = []
    results = ahead(lambda item: begun.append(item) or 1 / item, range(-2, 100), 2)
    assert [next(results), next(results)] == [-0.5, -1]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert max(begun) <= 2
