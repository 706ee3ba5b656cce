"""Fail if a regenerated results.json departs from the committed one by more than its tolerances."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path


def departures(committed: dict, fresh: dict) -> Iterator[str]:
    for name in sorted(committed.keys() | fresh.keys()):
        if name not in committed or name not in fresh:
            yield f"{name}: {'new' if name in fresh else 'gone'}"
        elif committed[name]["tolerance"] is not None:
            old, new = committed[name]["value"], fresh[name]["value"]
            if not (old == new or (not isinstance(old, str) and abs(new - old) <= committed[name]["tolerance"])):
                yield f"{name}: was {old}, is {new}"


def main() -> int:
    found = []
    paths = sorted(Path("figures").glob("*/results.json"))
    for path in paths:
        stored = subprocess.run(["git", "show", f"HEAD:{path}"], capture_output=True, check=False).stdout
        found += [f"{path}: {each}" for each in departures(json.loads(stored or "{}"), json.loads(path.read_text()))]
    print(*found, f"{len(found)} departures in {len(paths)} chapters", sep="\n")
    return int(bool(found) or not paths)


if __name__ == "__main__":
    sys.exit(main())
