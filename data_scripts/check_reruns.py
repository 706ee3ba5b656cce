"""Rerun chapters with each numerical parameter at each end of its range, and say which fail or change nothing.

Name the chapters to run, or none for all. The runs are `quick`, and take about half an hour in all.
"""

import ast
import sys
from pathlib import Path

import nbformat
import papermill

import demultiple as dm

ROOT = Path(__file__).parents[1]


def ranges(path: Path) -> dict[str, tuple[float, float]]:
    """Return the ranges that a notebook gives to `Chapter`."""
    code = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    call = next(n for n in ast.walk(ast.parse(code)) if isinstance(n, ast.Call) and "Chapter" in ast.unparse(n.func))
    return {each.arg: ast.literal_eval(each.value) for each in call.keywords if isinstance(each.value, ast.Tuple)}


def numbers(path: Path, **parameters: float) -> dict[str, object]:
    """Run a notebook, and return its results but for the timings and captions."""
    folder = ROOT / "runs/reruns" / "_".join([path.stem, *(f"{k}_{v}" for k, v in parameters.items())])
    if "quick" in papermill.inspect_notebook(path):
        parameters["quick"] = True
    results = dm.notebook.rerun(path, folder, **parameters)
    return {name: result for name, result in results.items() if result["tolerance"] is not None}


def main() -> None:
    faults = 0
    for path in [ROOT / f"notebooks/{name}.ipynb" for name in sys.argv[1:]] or sorted(ROOT.glob("notebooks/*.ipynb")):
        rules = {} if path.stem == "speed" else ranges(path)  # Its parameter changes only timings.
        usual = numbers(path) if rules else {}
        for name, ends in rules.items():
            try:
                changed = [sum(v != usual.get(k) for k, v in numbers(path, **{name: end}).items()) for end in ends]
                outcome = f"{changed[0]} and {changed[1]} of {len(usual)} results change"
            except papermill.PapermillExecutionError as error:
                changed, outcome = [], f"{error.ename}: {error.evalue}"
            faults += not any(changed)
            print(f"{path.stem}, {name} at {ends}: {outcome}", flush=True)
    sys.exit(f"{faults} parameters failed or changed nothing." if faults else 0)


if __name__ == "__main__":
    main()
