import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import demultiple as dm
from demultiple.core import parallel
from demultiple.core.notices import notice, tallied
from demultiple.synthetic import Earth, Survey, reflectivity


@pytest.fixture
def three_threads():
    with threadpool_limits(3):
        yield


def test_items_run_at_once_in_order_and_share_their_callers_tally(three_threads):
    together = threading.Barrier(3, timeout=30)

    def work(item):
        together.wait()
        notice(item, "things")
        return item, parallel.thread_count()

    with tallied() as tally:
        assert parallel.in_parallel(work, [1, 2, 3]) == [(1, 1), (2, 1), (3, 1)]
    assert tally == {"things": 6}


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_is_held_to_one_thread_and_then_restored():
    with threadpool_limits(2):
        for items in [0], [0, 1]:
            assert parallel.in_parallel(blas_threads, items) == [{1}] * len(items)
        assert parallel.in_parallel(lambda _: parallel.thread_count(), [0]) == [2]
        assert blas_threads() == {2}


def test_blas_stays_held_until_the_last_of_two_callers_leaves(three_threads):
    first_is_in, second_is_in, first_is_out = (threading.Event() for _ in range(3))

    def first(_):
        first_is_in.set()
        assert second_is_in.wait(30)
        return blas_threads()

    def second(_):
        second_is_in.set()
        assert first_is_out.wait(30)
        return blas_threads(), parallel.thread_count()

    with ThreadPoolExecutor(2) as callers:
        early = callers.submit(parallel.in_parallel, first, [0])
        assert first_is_in.wait(30)
        late = callers.submit(parallel.in_parallel, second, [0])
        early.add_done_callback(lambda _: first_is_out.set())
    assert (early.result(), late.result(), blas_threads()) == ([{1}], [({1}, 3)], {3})


@pytest.mark.parametrize(("setting", "threads"), [("", 6), ("2", 2)])
def test_the_cores_are_used_where_blas_cannot_be_asked(monkeypatch, setting, threads):
    monkeypatch.setattr(parallel, "_blas", list)
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert parallel.thread_count() == threads


@pytest.mark.parametrize("flow", ["mwd", "decon"])
def test_threads_change_no_result_even_with_two_callers(flow):
    survey = Survey.streamer(np.arange(0, 200, 25), 50, 25, 12, dt=0.008, duration=0.8, frequency=12)
    record = reflectivity(Earth.layers([110, 300], [1500, 1600, 2200]), survey).recorded

    def run(_=None):
        options = {"iterations": 1, "force": True} if flow == "decon" else {}
        return dm.flows.FLOWS[flow].run(record, source="line", **options).primaries.data

    with threadpool_limits(1):
        alone = run()
    assert not np.array_equal(alone, record.data)
    with threadpool_limits(3), ThreadPoolExecutor(2) as callers:
        assert all(dm.scores.snr(alone, result) > 60 for result in callers.map(run, range(2)))
        assert parallel.thread_count() == 3
