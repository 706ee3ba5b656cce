import subprocess
import sys

THREADS = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import demultiple as dm

sys.setswitchinterval(1e-5)
names = "read predict subtract separate lines".split()
together = threading.Barrier(len(names))

def use(name):
    together.wait()
    getattr(dm, name)

with ThreadPoolExecutor(len(names)) as callers:
    list(callers.map(use, names))
"""


def test_threads_may_be_the_first_to_use_the_package():
    run = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr) == (0, "")
