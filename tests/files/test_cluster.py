import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import pytest
from records import corrected

import demultiple as dm
from demultiple.core.checks import within
from demultiple.files.cluster import mapper
from demultiple.scores import snr

RADON = {"moveout": (-0.1, 0.4), "cut": 0.06, "method": "ls"}
WITHOUT_THE_PACKAGE = "import sys; sys.modules['demultiple'] = None\n"
SERVE = """
import asyncio, distributed
async def serve():
    async with distributed.{} as server:
        print(server.address, flush=True)
        await server.finished()
asyncio.run(serve())
"""


@contextmanager
def serving(server, *, prelude=""):
    words = [sys.executable, "-c", prelude + SERVE.format(server)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def worker(scheduler, *, prelude=""):
    return serving(
        f"Worker({scheduler!r}, host='127.0.0.1', nthreads=1, dashboard_address='127.0.0.1:0')", prelude=prelude
    )


@pytest.fixture
def bare_scheduler():
    server = "Scheduler(host='127.0.0.1', port=0, dashboard=False, dashboard_address='127.0.0.1:0')"
    with serving(server, prelude=WITHOUT_THE_PACKAGE) as address:
        yield address


@pytest.fixture
def gathers(tmp_path):
    """A file of two gathers, since the first chunk of a run never goes to a worker."""
    both = corrected()[0][np.tile(np.arange(0, 48, 2), 2)]
    both.headers["cdp"] = np.repeat([1, 2], 24)
    dm.write(tmp_path / "in.sgy", both)
    return tmp_path / "in.sgy"


def python(*words, cwd, **options):
    return subprocess.run([sys.executable, *words], cwd=cwd, capture_output=True, text=True, timeout=120, **options)


def test_the_scheduler_needs_no_package(bare_scheduler, gathers, tmp_path):
    with worker(bare_scheduler):
        dm.lines.process("radon", gathers, tmp_path / "out.sgy", RADON, scheduler=bare_scheduler)
        with mapper(None, bare_scheduler) as run, pytest.raises(dm.InputError, match="size is 9"):
            list(run(partial(within, "size", low=0, high=1), [9]))
    assert snr(dm.separate.radon(dm.read(gathers), **RADON).primaries, dm.read(tmp_path / "out.sgy")) > 100


@pytest.mark.parametrize(
    "prelude",
    [
        WITHOUT_THE_PACKAGE + "sys.modules['numpy'] = None\n",
        "import sys, types; sys.modules['demultiple.lines.chunks'] = types.ModuleType('older')\n",
    ],
    ids=["no package", "another version"],
)
def test_a_worker_that_cannot_load_the_work_gives_one_line(prelude, bare_scheduler, gathers, tmp_path):
    with worker(bare_scheduler, prelude=prelude):
        run = python("-m", "demultiple", "radon", gathers, "out.sgy", "--scheduler", bare_scheduler, cwd=tmp_path)
    (message,) = run.stderr.splitlines()
    assert run.returncode and "Install the same demultiple on every worker" in message
    assert list(tmp_path.iterdir()) == [gathers]


def test_a_script_that_workers_cannot_load_is_told_the_cure(gathers, tmp_path):
    (tmp_path / "job.py").write_text("from demultiple import lines\nlines.process('radon', 'in.sgy', 'o', workers=1)\n")
    assert 'if __name__ == "__main__":' in python("job.py", cwd=tmp_path).stderr.splitlines()[-1]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.sgy", "job.py"]


def test_two_threads_of_a_new_process_may_each_run_a_file(gathers, tmp_path):
    (tmp_path / "job.py").write_text(f"""
import os, time
from concurrent.futures import ThreadPoolExecutor
import dask, threadpoolctl
import demultiple as dm

def run(name):
    dm.lines.process("radon", "in.sgy", name + ".sgy", {RADON}, workers=1)

if __name__ == "__main__":
    expected = dict(os.environ)
    with ThreadPoolExecutor(2) as callers:
        runs = [callers.submit(run, name) for name in "ab"]
        while not all(run.done() for run in runs):
            name = f"MINE_{{len(expected)}}"
            os.environ[name] = expected[name] = "set meanwhile"
            time.sleep(0.05)
    assert [run.result() for run in runs] == [None, None]
    assert dict(os.environ) == expected, os.environ.items() ^ expected.items()
    assert dask.config.get("distributed.worker.profile.enabled")
""")
    run = python("job.py", cwd=tmp_path)
    assert not run.returncode and "INFO" not in run.stderr, run.stderr
    assert (tmp_path / "a.sgy").read_bytes() == (tmp_path / "b.sgy").read_bytes()


def test_a_lost_scheduler_gives_one_message():
    server = "Scheduler(host='127.0.0.1', port=0, dashboard=False, dashboard_address='127.0.0.1:0')"
    with ExitStack() as scheduler:
        address = scheduler.enter_context(serving(server))

        def tasks():
            yield 1
            scheduler.close()
            yield from range(5)

        with worker(address), pytest.raises(dm.InputError, match="was lost"), mapper(None, address) as run:
            list(run(abs, tasks()))
