"""Measure each command's time and peak memory on long lines, and rewrite book/scaling.md.

It takes about an hour, and 2.5 GB of temporary disk space.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from demultiple.io.writer import put, whole_file
from demultiple.synthetic import Earth, Survey, reflectivity

EARTH = Earth.layers([120, 400, 500, 900], [1500, 1700, 2100, 2600, 3200])
COMMANDS = {
    "radon --method ls": "radon in.sgy out.sgy --method ls --by shot --moveout -0.1 0.5 --cut 0.04",
    "radon": "radon in.sgy out.sgy --by shot --moveout -0.1 0.5 --cut 0.04",
    **{
        f"subtract --method {each}": f"subtract in.sgy model.sgy out.sgy --method {each}"
        for each in ("l1", "l2", "unary", "semblance", "butterworth")
    },
    **{f"predict --method {each}": f"predict in.sgy out.sgy --method {each}" for each in ("mwd", "local-mwd", "srme")},
    "decon": "decon in.sgy out.sgy",
    "auto": "auto in.sgy out.sgy",
}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
LARGE = [label for label in COMMANDS if label.startswith(("radon", "subtract")) or label == "predict --method mwd"]
LINES = {  # Title: channels, their spacing, the sampling and the commands
    "24 channels by 150 samples": (24, 12.5, {"dt": 0.008, "duration": 1.2, "frequency": 15}, list(COMMANDS)),
    "120 channels by 1,500 samples": (120, 25, {"duration": 6}, LARGE),
}


def write_line(folder: Path, shots: int, channels: int, spacing: float, **sampling: float) -> None:
    """Write one shot over flat layers again and again, 25 m apart, with its true multiples as the model."""
    record = reflectivity(EARTH, Survey.streamer(0, 2 * spacing, spacing, channels, tow_depths=(6, 8), **sampling))
    for name, part in ("in.sgy", record.recorded), ("model.sgy", record.recorded - record.truth):
        with whole_file(folder / name) as file:
            for shot in range(shots):
                traces = Survey.streamer(25 * shot, 2 * spacing, spacing, channels, **sampling).traces(part.data, EARTH)
                traces.headers["shot"] = shot + 1
                put(file, folder / name, traces, shot * channels + np.arange(channels))


def measure(folder: Path, command: str) -> tuple[float, float]:
    """Return processor seconds and peak megabytes, start-up included."""
    child = subprocess.Popen(
        [sys.executable, "-m", "demultiple", *command.split()],
        cwd=folder,
        env=os.environ | ONE_THREAD,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"demultiple {command} failed.")
    found = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{command}: {found[0]:.1f} s, {found[1]:.0f} MB", flush=True)
    return found


def main() -> None:
    lines = []
    with tempfile.TemporaryDirectory() as name:
        for title, (channels, spacing, sampling, labels) in LINES.items():
            runs = {}
            for shots in 10, 100, 1000:  # The first only compiles the kernels.
                write_line(Path(name), shots, channels, spacing, **sampling)
                runs[shots] = {label: measure(Path(name), COMMANDS[label]) for label in labels}
            lines += ["", f"| {title} | 100 shots | 1,000 shots | Time ratio | Memory ratio |", "|---|--:|--:|--:|--:|"]
            for label in labels:
                (t, m), (long_t, long_m) = runs[100][label], runs[1000][label]
                sizes = f"{t:.1f} s, {m:.0f} MB | {long_t:.1f} s, {long_m:.0f} MB"
                lines.append(f"| `{label}` | {sizes} | {long_t / t:.1f} | {long_m / m:.2f} |")
    page = Path(__file__).parents[1] / "book/scaling.md"
    page.write_text(page.read_text().partition("## Measurements")[0] + "## Measurements\n" + "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
