"""The lines on which the book's methods are scored: their earths and surveys, and their records, kept on disk."""

import ast
import hashlib
import os
import shutil
import sys
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from ..core import one_of, within
from ..core.notices import progress_of
from ..files.reader import read
from ..files.streams import whole_file
from ..files.writer import write
from .beds import random_beds
from .earth import Earth, Interface
from .finite_difference import Experiment
from .survey import Record, Survey

WATER_DEPTHS = {"shallow_line": 115.0, "deep_line": 500.0, "thin_bed_line": 260.0}
PARTS = ("recorded", "truth")


def line(name: str, *, progress: bool = False, **parameters: Any) -> Record:
    """Return one of the book's lines. If it is not stored yet, model it with Devito and store it.

    Lines are stored in the checkout's `data/`. An installed package or a read-only checkout uses the user's cache
    folder. An interrupted run resumes at the shot that it had reached, and a change to the engine starts it afresh.

    Parameters
    ----------
    name
        "shallow_line", "deep_line" or "thin_bed_line".
    progress
        Report the modelling on standard error.
    **parameters
        Those of `line_setup`.

    Returns
    -------
    Record
        All the shots, with their surface multiples and without.

    Raises
    ------
    MissingError
        If the line must be modelled, and Devito or its C compiler is not there.
    """
    folder = fill(name, progress=progress, **parameters)
    return Record(*(read(folder / f"{part}.sgy") for part in PARTS))


def line_setup(
    name: str,
    *,
    water_depth: float | None = None,
    floor_velocity: float = 1700.0,
    floor_density: float = 1900.0,
    dip: float = 1.5,
    rugosity: float = 3.0,
    frequency: float = 20.0,
    small: bool = False,
) -> tuple[Earth, Survey]:
    """Return the earth and the survey of "shallow_line", "deep_line" or "thin_bed_line".

    The first two are 2 km long. They have a shot at every station, 12.5 m apart, into a split spread of 1000 m
    each way, with source and receivers 7 m deep. Streamers and sections are cut from them by indexing.
    The third is towed: 3 km of shots, 25 m apart, into 2 km of cable, over some 200 thin beds.

    Parameters
    ----------
    name
        Which line.
    water_depth
        At the middle of the line, in metres: 115, 500 or 260 by default. The layers below move with it.
    floor_velocity, floor_density
        Of the first sediments, in m/s and kg/m3.
    dip, rugosity
        Of the sea floor, in degrees and metres. The floor of the thin beds is three times as rough.
    frequency
        The wavelet's peak, in hertz.
    small
        Keep only the middle 400 m, with 400 m of offset and a shorter record.

    Returns
    -------
    Earth, Survey
        As `finite_difference` takes them.
    """
    default = WATER_DEPTHS[one_of("line", name, WATER_DEPTHS)]
    depth = default if water_depth is None else within("water_depth", water_depth, 40, 2000, "metres")
    if name == "thin_bed_line":
        earth = _thin_beds(depth, floor_velocity, floor_density, dip=dip, rugosity=3 * rugosity, small=small)
        shots, channels = (25.0 * np.arange(52, 69), 17) if small else (25.0 * np.arange(121), 81)
        duration = round((0.7 if small else 1.85) + depth / 750, 1)
        return earth, Survey.streamer(
            shots, 100, 25, channels, duration=duration, frequency=frequency, tow_depths=(6, 9)
        )

    def plane(below: float, dip: float, **shape: Any) -> Interface:
        return Interface(depth + below - 1000 * np.tan(np.radians(dip)), dip, **shape)

    floor = plane(0, dip, rugosity=rugosity, wavelength=600)
    if name == "shallow_line":
        # A wedge pinches out at mid-line. The weak, arched target is a water period below the faulted bed.
        layers = [
            plane(210, -1),
            plane(215, 4),
            plane(490, 1, fault=(1300, 30)),
            plane(690, 0, rugosity=30, wavelength=2600),
            plane(950, -2),
        ]
        velocity, density, duration = [1900, 1950, 2500, 2600, 3000], [2050, 1950, 2250, 2300, 2400], 1.45
        diffractors = []
    else:
        # The third to fifth interfaces dip through the time of the first sea-floor multiple.
        layers = [plane(230, -2), plane(520, 7), plane(700, 7), plane(900, 5, fault=(700, 40)), plane(1250, -3)]
        velocity, density, duration = [1850, 2000, 2150, 2400, 2800], [2000, 2080, 2120, 2200, 2350], 1.65
        diffractors = [(1400.0, depth + 380, 0.5)]
    earth = Earth([floor, *layers], [1500, floor_velocity, *velocity], [1000, floor_density, *density], diffractors)
    shots, channels = (12.5 * np.arange(64, 97), 32) if small else (12.5 * np.arange(161), 80)
    duration = round(duration - 0.5 * small + depth / 750, 1)
    return earth, Survey.split_spread(shots, 12.5, channels, duration=duration, frequency=frequency, tow_depths=(7, 7))


def _thin_beds(
    water_depth: float, floor_velocity: float, floor_density: float, *, dip: float, rugosity: float, small: bool
) -> Earth:
    """Fold a random log, fan it out with depth, cut it by a dipping fault, and bury three boulders in it."""
    middle = 1500.0
    beds = random_beds(
        np.random.default_rng(1),
        water_depth=water_depth,
        floor_velocity=within("floor_velocity", floor_velocity, 1480, 3000, "m/s"),
        floor_density=floor_density,
        gradient=0.7,
        duration=water_depth / 750 + (0.6 if small else 1.7),
    )

    def tilted(depth: float, dip: float, **shape: Any) -> Interface:
        return Interface(depth - middle * np.tan(np.radians(dip)), dip, **shape)

    def bed(burial: float) -> Interface:
        age = burial / 2000  # Older beds have been tilted, folded and thrown further.
        fault = (1300 + 0.6 * burial, 35 * min(burial / 300, 1))
        return tilted(water_depth + burial, dip - 4 * age, rugosity=45 * age, wavelength=3300, fault=fault)

    floor = tilted(water_depth, dip, rugosity=rugosity, wavelength=700)
    boulders = [(x, water_depth + burial, 0.8) for x, burial in ((700.0, 70), (1450.0, 180), (2300.0, 420))]
    return Earth(
        [floor, *map(bed, beds.thickness[1:].cumsum())], beds.velocity.tolist(), beds.density.tolist(), boulders
    )


def cache_folder() -> Path:
    """Return the checkout's `data/`, or for an installed package the user's cache folder."""
    checkout = Path(__file__).parents[3]
    if (checkout / "pyproject.toml").is_file() and (checkout / "data_scripts").is_dir():
        return checkout / "data"
    return _user_cache()


def _user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "demultiple"


def fill(name: str, *, progress: bool = False, **parameters: Any) -> Path:
    """Bring a line's folder up to date, and return it. Nothing is written if it is so already."""
    earth, survey = line_setup(name, **parameters)
    model = _fingerprint(earth, survey)
    key = name if model == _fingerprint(*line_setup(name)) else f"{name}-{model}"
    version = f"{model}-{_engine_fingerprint()}"
    usual, spare = cache_folder() / key, _user_cache() / key
    for folder in usual, spare:
        if _is_stored(folder, version):
            return folder
    experiment = Experiment(earth, survey)
    folder = usual if _is_writable(usual) else spare
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        if not _is_stored(folder, version):  # Another run may have modelled it while this one waited.
            _model(experiment, folder, version, progress=progress)
    return folder


def _is_stored(folder: Path, version: str) -> bool:
    stamp = folder / "version"
    files = stamp, *(folder / f"{part}.sgy" for part in PARTS)
    return all(map(Path.is_file, files)) and stamp.read_text(encoding="ascii") == version


def _is_writable(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    return os.access(nearest, os.W_OK)


def _model(experiment: Experiment, folder: Path, version: str, *, progress: bool) -> None:
    """Model the shots that an earlier run has not left, then write the records, and last their stamp."""
    stamp, shots = folder / "version", folder / f"shots-{version}"
    stamp.unlink(missing_ok=True)
    shots.mkdir(exist_ok=True)
    paths = [shots / f"{shot}.npy" for shot in range(len(experiment.gathers))]
    missing = [shot for shot, path in enumerate(paths) if not path.exists()]
    if progress:
        print(f"Modelling {len(missing)} of the {len(paths)} shots of {folder.name}.", file=sys.stderr, flush=True)
    with progress_of(sum(len(experiment.gathers[shot]) for shot in missing), shown=progress) as advance:
        for shot, traces in zip(missing, experiment.shots(missing), strict=True):
            with whole_file(paths[shot]) as file:
                np.save(file, traces)
            advance(len(experiment.gathers[shot]))
    for part, data in zip(PARTS, np.concatenate([np.load(path) for path in paths], axis=1), strict=True):
        write(folder / f"{part}.sgy", experiment.survey.traces(data, experiment.earth))
    stamp.write_text(version, encoding="ascii")
    for leftover in folder.glob("shots-*"):
        shutil.rmtree(leftover)


def _fingerprint(earth: Earth, survey: Survey) -> str:
    shapes = [np.hstack(astuple(each)) for each in earth.interfaces]
    numbers: list[Any] = [*shapes, earth.velocity, earth.density, earth.diffractors, *astuple(survey)]
    return hashlib.sha256(np.concatenate([np.ravel(each) for each in numbers]).round(6).tobytes()).hexdigest()[:10]


def _engine_fingerprint() -> str:
    """Hash the code that decides the samples, leaving out its docstrings, comments and layout."""
    digest = hashlib.sha256()
    for name in "earth", "survey", "finite_difference":
        tree = ast.parse(Path(__file__).with_name(f"{name}.py").read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
                del node.body[0]
        digest.update(ast.dump(tree).encode())
    return digest.hexdigest()[:10]
