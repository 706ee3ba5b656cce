import json
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import papermill
import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import demultiple as dm

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def execute(name, **parameters):
    """Run a notebook, and after it the code in its folded answers."""
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4)
    prose = "".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    notebook.cells += [nbformat.v4.new_code_cell(code) for code in re.findall(r"```python\n(.*?)```", prose, re.S)]
    nbformat.write(notebook, "answered.ipynb")
    results = dm.notebook.rerun("answered.ipynb", "run", **parameters)
    done = nbformat.read("run/out.ipynb", 4)
    outputs = [out for cell in done.cells for out in cell.get("outputs", ())]
    assert not [out.text for out in outputs if out.get("name") == "stderr"]
    # A figure left open at the end of a cell would be shown twice, once without its caption.
    assert not [out for out in outputs if out.get("data", {}).get("text/plain", "").startswith("<Figure")]
    return results


@pytest.mark.parametrize("name", sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")))
def test_each_notebook_runs_with_small_parameters(name, tmp_path):
    cells = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4).cells
    assert not any(cell.get("outputs") for cell in cells)
    (parameters,) = (cell.source for cell in cells if "parameters" in cell.metadata.get("tags", ()))
    assert execute(name, **({"quick": True} if "quick =" in parameters else {}))
    sizes = [path.stat().st_size for path in (tmp_path / "run").glob("fig*.png")]
    assert sizes and max(sizes) < 300_000


def test_the_field_chapter_shows_its_stored_figures_without_the_records(tmp_path, monkeypatch):
    monkeypatch.setenv("DEMULTIPLE_DATA", str(tmp_path))
    assert execute("field") == json.loads((NOTEBOOKS.parent / "figures/field/results.json").read_text())


def test_your_data_takes_a_file_a_flow_and_options(tmp_path):
    survey = dm.synthetic.Survey.streamer(0, 50, 12.5, 40, duration=1)
    record = dm.synthetic.reflectivity(dm.synthetic.Earth.layers([120, 300], [1500, 1650, 2200]), survey)
    dm.write(tmp_path / "my shot.su", record.recorded)
    execute("your_data", input_file="my shot.su", flow="mwd", options={"water_depth": "1.2e2"})
    assert dm.scores.snr(record.water_layer_truth, dm.read(tmp_path / "run/primaries.su")) > 20


def test_your_data_asks_for_missing_offsets_and_takes_them(tmp_path):
    survey = dm.synthetic.Survey.streamer(0, 50, 12.5, 40, duration=1)
    record = dm.synthetic.reflectivity(dm.synthetic.Earth.layers([120, 300], [1500, 1650, 2200]), survey)
    dm.write(tmp_path / "bare.su", dm.Traces(record.recorded.data, survey.dt))
    with pytest.raises(papermill.PapermillExecutionError, match="--offsets"):
        execute("your_data", input_file="bare.su")
    execute("your_data", input_file="bare.su", offsets="50 12.5")
    before, after = (
        dm.scores.snr(record.truth.data, dm.read(tmp_path / name).data) for name in ("bare.su", "run/primaries.su")
    )
    assert after > before + 10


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


@pytest.fixture
def run_cell(tmp_path):
    """Return a function that runs a cell in a kernel whose parameters are set, and returns the cell's error."""
    config = Config(HistoryManager={"enabled": False})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path))

    def run(code):
        return shell.run_cell(code, store_history=True).error_in_exec

    run("import demultiple as dm")
    run(PARAMETERS)
    yield run
    InteractiveShell.clear_instance()
    sys.modules["__main__"] = shell._orig_sys_modules_main_mod


PARAMETERS = 'noise = 0.1\noutput_dir = "runs/usual"'
START = "chapter = dm.notebook.Chapter(globals(), noise=(0.0, 1.0))"


@pytest.mark.parametrize("correction", ["# Parameters\nnoise = 0.5", PARAMETERS], ids=["respelt", "deleted"])
def test_a_misspelt_parameter_stops_the_run_until_it_is_corrected(correction, run_cell):
    run_cell("# Parameters\nnoize = 0.5")
    assert "Did you mean noise" in str(run_cell(START))
    run_cell(correction)
    assert run_cell(START) is None


@pytest.mark.parametrize(("given", "folder"), [("None", "runs/usual"), ("'~/mine'", "home/mine"), ("7", "7")])
def test_folders_and_injected_paths_are_taken_as_papermills_users_expect(given, folder, run_cell, monkeypatch):
    monkeypatch.setenv("HOME", str(Path("home").resolve()))
    run_cell(f"# Parameters\noutput_dir = {given}\nPAPERMILL_INPUT_PATH = 'a'\nPAPERMILL_OUTPUT_PATH = 'b'")
    assert run_cell(f"{START}; chapter.result('score', 1)") is None
    assert Path(folder, "results.json").exists()


def test_a_folder_whose_name_was_taken_for_a_number_is_refused():
    with pytest.raises(dm.InputError, match="with -r"):
        dm.notebook.Chapter({"output_dir": 2026.10})


def test_a_run_that_fails_halfway_leaves_the_older_results(run_cell):
    def stored():
        return json.loads(Path("runs/usual/results.json").read_text())["score"]["value"]

    for score in 1, 2:
        run_cell(START)
        run_cell(f"chapter.result('score', {score})")
    assert stored() == 2
    run_cell("1 / 0")
    assert stored() == 1
    run_cell("1 / 1")
    assert stored() == 2


@pytest.mark.parametrize(("quick", "frames"), [(False, [1, 2, 2.5, 3]), (True, [1, 2.5])])
def test_a_slider_draws_its_frames_and_saves_only_the_still(quick, frames):
    drawn = []

    def draw(value):
        drawn.append(value)
        return plt.figure(figsize=(2 * value, 1))

    chapter = dm.notebook.Chapter({"output_dir": "run", "quick": quick})
    chapter.slider(draw, "fig01", "A caption.", label="Depth", values=[1, 2, 3], still=2.5)
    assert drawn == frames
    (still,) = Path("run").glob("*.png")
    assert plt.imread(still).shape[:2] == (110, 550)


def test_only_what_is_missing_is_optional(monkeypatch, tmp_path):
    monkeypatch.setenv("DEMULTIPLE_DATA", str(tmp_path))
    chapter = dm.notebook.Chapter({"output_dir": "run"})
    assert chapter.optional(dm.field.load, "viking_graben") is None
    with pytest.raises(dm.InputError, match="viking_graben"):
        chapter.optional(dm.field.load, "viking_grabben")
    chapter.replay("primer", only="fig0[12]*")
    assert sorted(path.stem for path in Path("run").glob("*.png")) == ["fig01_water_depth", "fig02_ringing"]


def test_a_sweep_takes_numbers_that_yaml_reads_as_text_and_dictionaries():
    code = 'chapter = dm.notebook.Chapter(globals(), options=dict)\nchapter.result("twice", 2 * options["a"])'
    cells = [
        nbformat.v4.new_code_cell(text) for text in ('options = {}\noutput_dir = ""', "import demultiple as dm", code)
    ]
    cells[0].metadata.tags = ["parameters"]
    toy = nbformat.v4.new_notebook(cells=cells, metadata=nbformat.read(NOTEBOOKS / "sweep.ipynb", 4).metadata)
    nbformat.write(toy, "toy.ipynb")
    plan = "{notebook: toy.ipynb, parameter: options, values: [{a: 2e-3}, {a: 1e-3}], results: [twice], axis: a}"
    Path("plan.yml").write_text(plan)
    assert execute("sweep", plan_file="plan.yml")["best: twice"]["value"] == 0.004
