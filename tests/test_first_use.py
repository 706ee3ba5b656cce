import subprocess
import sys

THREADS = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter
import demultiple as dm

sys.setswitchinterval(1e-5)
names = "read write clean predict subtract separate lines.process lines.stack signal.spectrum".split()
together = threading.Barrier(len(names))

def use(name):
    together.wait()
    attrgetter(name)(dm)

with ThreadPoolExecutor(len(names)) as callers:
    list(callers.map(use, names))
"""


def test_threads_may_be_the_first_to_use_the_package():
    run = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr) == (0, "")
