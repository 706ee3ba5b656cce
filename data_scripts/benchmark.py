"""Enter the scoreboard from any language: write its records as SEG-Y, and score a folder of results.

python data_scripts/benchmark.py write records
python data_scripts/benchmark.py score results
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

import demultiple as dm
from demultiple.trials import MEASURES, Case, Difference, Family, Table
from demultiple.trials.table import Key

# For each version of the set, a fingerprint of each record and its truth. If an earth changes, so must the version.
FINGERPRINTS = Path(__file__).with_suffix(".json")
PROJECTIONS = 3  # On random directions. Unlike a hash, they survive another machine's rounding.
TOLERANCE = 0.02  # Of the weighted record's norm. A change of 1 % in every sample would be near it.
ENTRY = "your entry"
BOARD = dm.trials.script("comparison")
ON_THE_BOARD = [family for trial in BOARD.TRIALS for family in trial.families]
FAMILIES = {family.name.replace(" ", "_"): family for family in [*ON_THE_BOARD, *BOARD.FORMER_FAMILIES]}


def versions() -> dict[int, dict[str, list[float]]]:
    """Return each version's fingerprints, by the names of its records, such as "shelf_0"."""
    return {int(version): records for version, records in json.loads(FINGERPRINTS.read_bytes()).items()}


def seeds_of(version: int, names: list[str] | None) -> dict[str, list[int]]:
    """Return the seeds of a version's families: of those that are named, or else of all."""
    seeds: dict[str, list[int]] = {}
    for record in versions()[version]:
        name, _, seed = record.rpartition("_")
        seeds.setdefault(name, []).append(int(seed))
    if absent := [name for name in names or [] if name not in seeds]:
        raise dm.InputError(f"Version {version} has no {' or '.join(absent)}. It has {', '.join(seeds)}.")
    return {name: seeds[name] for name in names or seeds}


def fingerprint(case: Case) -> list[float]:
    rng, values = np.random.default_rng(0), []
    for traces in case.given.traces, case.truth:
        weighted = (traces.data * case.weights).ravel().astype(float)
        directions = (rng.standard_normal(len(weighted)) for _ in range(PROJECTIONS))
        values += [round(float(direction @ weighted / np.linalg.norm(weighted)), 4) for direction in directions]
    return values


def drawn(version: int, name: str, seed: int) -> Case:
    """Return an earth, once it is known to be the one of this version."""
    case = FAMILIES[name].draw(seed)
    if not np.allclose(fingerprint(case), versions()[version][f"{name}_{seed}"], rtol=0, atol=TOLERANCE):
        raise dm.InputError(
            f"{name}_{seed} is not the record of version {version}, so its scores would not compare. Install "
            "the versions in constraints.txt, or undo the change to the earths."
        )
    return case


def write(folder: Path, names: list[str] | None = None, version: int | None = None) -> None:
    """Write the scored records with their picks, and the practice records with their truth as well."""
    version = version or max(versions())
    families = seeds_of(version, names)
    (folder / "practice").mkdir(parents=True, exist_ok=True)
    for name, seeds in families.items():
        for seed in seeds:
            write_given(folder / f"{name}_{seed}", drawn(version, name, seed))
        for seed in () if FAMILIES[name].one_earth else BOARD.TRIALS[0].practice_seeds():
            case = FAMILIES[name].draw(seed)
            write_given(folder / "practice" / f"{name}_{seed}", case)
            dm.write(folder / "practice" / f"{name}_{seed}_truth.sgy", case.truth)
        print(f"{name}: {len(seeds)} written", flush=True)
    (folder / "VERSION").write_text(f"{version}\n")


def write_given(stem: Path, case: Case) -> None:
    dm.write(stem.with_suffix(".sgy"), case.given.traces)
    columns = ["cdp", "time", "velocity"][-case.given.picks.shape[1] :]
    heading = f"The source is a {case.given.source}.\n{' '.join(columns)}"
    np.savetxt(f"{stem}_picks.txt", case.given.picks, fmt="%.6g", header=heading)


def score(folder: Path, names: list[str] | None = None, version: int | None = None) -> None:
    """Score each family that has results. It must have them all, so that no earth can be left out."""
    present = {path.stem for path in folder.glob("*.sgy")}
    # The records' names hold their seeds, and so tell the version.
    version = version or max(versions(), key=lambda number: (bool(present & versions()[number].keys()), number))
    records = {name: {seed: f"{name}_{seed}" for seed in seeds} for name, seeds in seeds_of(version, names).items()}
    entered = {name: stems for name, stems in records.items() if present.intersection(stems.values())}
    if not entered:
        example = next(iter(versions()[version]))
        raise dm.InputError(f"{folder} holds no results. Name each as its record is named, such as {example}.sgy.")
    if missing := [f"{stem}.sgy" for stems in entered.values() for stem in stems.values() if stem not in present]:
        raise dm.InputError(f"{folder} lacks {', '.join(missing)}. A family is scored whole or not at all.")

    board = sum((dm.trials.stored("comparison", trial.name) for trial in BOARD.TRIALS), Table())
    print(f"Version {version}. Means, with 95 % t intervals. An empty record would score 0 dB.\n")
    print("| Family | Score | Input's score | Kept: mean, least | Best on the board | Your lead over it |")
    print("|---|---|---|---|---|---|")
    entry = Table()
    for name, stems in entered.items():
        for seed, stem in stems.items():
            key = Key.of(FAMILIES[name].name, seed, ENTRY, {})
            entry.rows[key] = measured(drawn(version, name, seed), folder / f"{stem}.sgy")
        print(summary(entry, board if version == max(versions()) else None, FAMILIES[name]), flush=True)
    entry.write(folder / "scores.csv")


def measured(case: Case, path: Path) -> dict[str, float]:
    record, result = case.given.traces, dm.read(path)
    if result.data.shape != record.data.shape:
        raise dm.InputError(f"{path} has (traces, samples) {result.data.shape}, but its record {record.data.shape}.")
    if not np.isfinite(result.data).all():
        raise dm.InputError(f"{path} has samples that are not finite.")
    if result.offsets is not None and result.offsets.any() and np.abs(abs(result.offsets) - record.offsets).max() > 1:
        raise dm.InputError(f"{path} has other offsets than its record. Keep the traces in their order.")
    primaries = record.with_data(result.data)
    return {name: measure.of(case, dm.Separation(primaries, record - primaries)) for name, measure in MEASURES.items()}


def summary(entry: Table, board: Table | None, family: Family) -> str:
    """Return a family's row. An older version has no board, since that is scored on the newest earths."""

    def mean(values: np.ndarray) -> str:
        return f"{values.mean():+.1f} dB" if family.one_earth else str(Difference.of(values))

    scores, inputs, kept = (entry.values(family.name, ENTRY, measure) for measure in ("score", "input", "kept"))
    cells = [family.name, mean(scores), f"{inputs.mean():+.1f} dB", f"{kept.mean():.2f}, {kept.min():.2f}"]
    if board is None:
        cells += ["none for this version", ""]
    else:
        best = board.summary()[family.name].idxmax()
        cells += [best, mean(scores - board.values(family.name, best, "score"))]
    return f"| {' | '.join(cells)} |"


def stamp(version: int) -> None:
    """Fingerprint the scoreboard's earths as a new version."""
    if version <= max(versions()):
        raise dm.InputError(f"Version {version} is taken. The same version must always give the same records.")
    records = {
        f"{family.name.replace(' ', '_')}_{seed}": fingerprint(family.draw(seed))
        for trial in BOARD.TRIALS
        for family in trial.families
        for seed in trial.seeds(family)
    }
    save(versions() | {version: records})


def save(fingerprints: dict[int, dict[str, list[float]]]) -> None:
    """Write them with a line for each record."""
    FINGERPRINTS.write_text(json.dumps(fingerprints).replace("], ", "],\n ").replace(": {", ": {\n ") + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    for command in write, score:
        own = commands.add_parser(command.__name__, help=command.__doc__)
        own.add_argument("folder", type=Path)
        own.add_argument("--families", nargs="+", choices=FAMILIES, help="by default all")
        own.add_argument("--version", type=int, choices=versions(), help="by default the newest, or the results' own")
    commands.add_parser("stamp", help=stamp.__doc__).add_argument("version", type=int)
    given = parser.parse_args()
    try:
        if given.command == "stamp":
            stamp(given.version)
        else:
            {"write": write, "score": score}[given.command](given.folder, given.families, given.version)
    except (dm.InputError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
