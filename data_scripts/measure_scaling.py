"""Measure each command's time and peak memory on a long cable and on a long line, and rewrite book/scaling.md.

All of it takes about half an hour, and 2 GB of temporary disk space.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import demultiple as dm
from demultiple.synthetic import Earth, Survey, reflectivity

PAGE = Path(__file__).parents[1] / "book/scaling.md"
LIMIT = 4 * 2**30  # Bytes. A run that asks for more fails.
SHOT_STEP = 25.0
RADON = "radon in.su out.su --by shot --velocity picks.txt --moveout -0.1 0.5 --cut 0.04"
SUBTRACTIONS = "l1", "l2", "unary", "semblance", "butterworth"
PREDICTIONS = "closed-loop", "local-mwd", "mwd", "srme"
COMMANDS = {
    "clean": "clean in.su out.su",
    "decon": "decon in.su out.su --force",  # Otherwise it leaves the short cable alone.
    **{f"predict --method {name}": f"predict in.su out.su --method {name}" for name in PREDICTIONS},
    "radon --method ls": f"{RADON} --method ls",
    "radon": RADON,
    **{f"subtract --method {name}": f"subtract in.su model.su out.su --method {name}" for name in SUBTRACTIONS},
}
LONG_CABLE = (
    Earth.layers([950, 400, 500, 900, 1200], [1500, 1600, 1900, 2300, 2800, 3300]),
    Survey.streamer(0, 150, 12.5, 480, dt=0.002, duration=6, frequency=25, tow_depths=(6, 8)),
)
SHORT_CABLE = (
    Earth.layers([120, 400, 500, 900], [1500, 1700, 2100, 2600, 3200]),
    Survey.streamer(0, 25, 12.5, 24, dt=0.008, duration=1.2, frequency=15, tow_depths=(6, 8)),
)


class Cost(NamedTuple):
    """Processor seconds and peak megabytes, start-up included."""

    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


def write_line(folder: Path, earth: Earth, shot: Survey, shots: int) -> None:
    """Write one shot over flat layers again and again, with its true multiples and its RMS velocities."""
    velocities = np.asarray(earth.velocity[:-1])
    intervals = 2 * np.diff(earth.depths(np.zeros(1))[:, 0], prepend=0) / velocities
    times = intervals.cumsum()
    np.savetxt(folder / "picks.txt", np.c_[times, np.sqrt((intervals * velocities**2).cumsum() / times)], fmt="%.3f")
    record = reflectivity(earth, shot, source="point")
    for name, part in ("in.su", record.recorded), ("model.su", record.recorded - record.truth):
        with (folder / name).open("wb") as line:  # SU has no file header, so files can be put end to end.
            for number in range(shots):
                step = (SHOT_STEP * number, 0)
                moved = replace(shot, sources=shot.sources + step, receivers=shot.receivers + step)
                traces = moved.traces(part.data, earth)
                traces.headers["shot"] = number + 1
                dm.write(folder / "shot.su", traces)
                line.write((folder / "shot.su").read_bytes())


def measure(folder: Path, command: str) -> Cost:
    child = subprocess.Popen(
        [sys.executable, "-m", "demultiple", *command.split()],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (LIMIT, LIMIT)),
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"demultiple {command} failed.")
    cost = Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
    print(f"{command}: {cost}", flush=True)
    return cost


def measure_all(folder: Path, cable: tuple[Earth, Survey], labels: list[str], *, shots: int) -> dict[str, Cost]:
    write_line(folder, *cable, shots)
    return {label: measure(folder, COMMANDS[label]) for label in labels}


def long_cable(folder: Path, labels: list[str]) -> Iterator[str]:
    write_line(folder, *LONG_CABLE, 100)
    for label in labels:
        cost = measure(folder, COMMANDS[label])
        yield f"| `{label}` | {cost.seconds / 100:.2f} | {cost.megabytes / 1000:.1f} |"


def long_line(folder: Path, labels: list[str]) -> Iterator[str]:
    few, many = (measure_all(folder, SHORT_CABLE, labels, shots=shots) for shots in (100, 1000))
    for label in labels:
        time_ratio, memory_ratio = (long / short for long, short in zip(many[label], few[label], strict=True))
        yield f"| `{label}` | {few[label]} | {many[label]} | {time_ratio:.1f} | {memory_ratio:.2f} |"


TABLES = {"cable": ("### A long cable", long_cable), "line": ("### A long line", long_line)}


def put_row(heading: str, row: str) -> None:
    """Put a row in the table under a heading, in place of any with the same label."""
    lines = PAGE.read_text(encoding="utf-8").split("\n")
    rule = next(i for i in range(lines.index(heading), len(lines)) if lines[i].startswith("|---"))
    body = slice(rule + 1, lines.index("", rule))
    rows = {line.split("`")[1]: line for line in [*lines[body], row]}
    lines[body] = [rows[label] for label in COMMANDS if label in rows]
    PAGE.write_text("\n".join(lines), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", nargs="*", help="the rows to measure, such as clean; by default all")
    parser.add_argument("--table", choices=TABLES, help="by default both")
    given = parser.parse_args()
    labels = given.labels or list(COMMANDS)
    if unknown := set(labels) - set(COMMANDS):
        parser.error(f"there is no row {unknown.pop()!r}; there are: {', '.join(COMMANDS)}")
    with tempfile.TemporaryDirectory() as folder:
        measure_all(Path(folder), SHORT_CABLE, labels, shots=10)  # This only compiles the kernels.
        for heading, rows in [TABLES[given.table]] if given.table else TABLES.values():
            for row in rows(Path(folder), labels):
                put_row(heading, row)


if __name__ == "__main__":
    main()
