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


def test_blas_is_held_to_one_thread_and_then_restored():
    def counts(_=None):
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    with threadpool_limits(2):
        before = counts()
        for items in [0], [0, 1]:
            assert np.max(parallel.in_parallel(counts, items)) == 1
        assert parallel.in_parallel(lambda _: parallel.thread_count(), [0]) == [2]
        assert counts() == before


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
