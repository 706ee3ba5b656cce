import json
from pathlib import Path

import papermill
import pytest

import demultiple as dm

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def execute(name, folder, **parameters):
    parameters["output_dir"] = "run"
    papermill.execute_notebook(
        NOTEBOOKS / f"{name}.ipynb",
        folder / "out.ipynb",
        parameters,
        kernel_name="python3",
        cwd=folder,
        progress_bar=False,
    )
    return json.loads((folder / "run/results.json").read_text())


@pytest.mark.parametrize("name", sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")))
def test_each_notebook_runs_with_small_parameters(name, tmp_path):
    cells = json.loads((NOTEBOOKS / f"{name}.ipynb").read_text())["cells"]
    assert not any(cell.get("outputs") for cell in cells)
    (parameters,) = (
        "".join(cell["source"]) for cell in cells if "parameters" in cell["metadata"].get("tags", ())
    )
    assert execute(name, tmp_path, **({"quick": True} if "quick =" in parameters else {}))
    sizes = [path.stat().st_size for path in (tmp_path / "run").glob("fig*.png")]
    assert sizes and max(sizes) < 300_000


def test_a_misspelt_parameter_stops_the_run(tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match="Did you mean noise"):
        execute("sellam", tmp_path, noize=0.5)


def test_parameters_are_converted_and_checked(tmp_path):
    given = {"a": "1e-3", "b": "false", "c": {"d": "(1, 2)"}, "output_dir": tmp_path}
    dm.notebook.Chapter(given, a=(0.0, 1.0), b=bool, c=dict)
    assert (given["a"], given["b"], given["c"]) == (0.001, False, {"d": (1, 2)})
    with pytest.raises(dm.InputError, match="but must be a whole"):
        dm.notebook.Chapter(given, a=(0, 1))


def test_verdicts(tmp_path):
    chapter = dm.notebook.Chapter({"output_dir": tmp_path})
    for name, tests in {"holds": (True, True), "partly": (True, False), "does not hold": (False,)}.items():
        chapter.claim(name, "", *tests)
        assert json.loads((tmp_path / "results.json").read_text())[name]["value"] == name
