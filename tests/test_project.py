import ast
import inspect
import re
import runpy
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest
from records import corrected

import demultiple as dm

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src/demultiple"
CODE_PAGE = (ROOT / "book/code.md").read_text(encoding="utf-8")
LAYERS = [
    "core", "signal", "files", "transforms", "survey", "grids", "predict", "subtract", "separate",
    "papers", "flows", "synthetic", "field", "scores", "plot", "lines", "trials", "notebook", "cli",
]  # fmt: skip


def imported_by(path):
    """Yield the full names that a module imports, inside its functions too."""
    package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_each_layer_imports_only_from_those_before_it():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if layer in ("__init__", "__main__"):
            continue
        assert layer in LAYERS, f"Give {layer} its place in LAYERS."
        used = {name.split(".")[1] for name in imported_by(path) if name.startswith("demultiple.")}
        assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def test_the_code_that_a_reader_is_sent_to_exists():
    """A path may come with a name, as in "`Nmo` in transforms/moveout.py"."""
    texts = [CODE_PAGE, *(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))]
    pointers = re.findall(r"(?:`(\w+)` (?:in|from) )?`?\b(\w+/[\w/]+\.py)\b", "\n".join(texts))
    assert sum(bool(name) for name, _ in pointers) > 5
    for name, file in pointers:
        source = (PACKAGE / file if (PACKAGE / file).exists() else ROOT / file).read_text(encoding="utf-8")
        assert re.search(rf"^(def |class )?{name}\b", source, re.MULTILINE), f"{name} in {file}"


def public_functions(module):
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from public_functions(item)
        elif inspect.isfunction(item):
            yield item


def test_a_public_function_documents_each_parameter_and_a_method_has_an_example():
    for function in public_functions(dm):
        text, part = inspect.getdoc(function), function.__module__.split(".")[1]
        silent = [name for name in inspect.signature(function).parameters if not re.search(rf"\b{name}\b", text)]
        assert not silent, function.__name__
        if part in ("papers", "predict", "subtract", "separate", "flows"):
            assert "Returns" in text and ">>>" in text, function.__name__


@pytest.fixture
def toys(tmp_path):
    (tmp_path / "toy.py").write_text(re.search(r"```python\n(.*?)```", CODE_PAGE, re.S)[1])
    return runpy.run_path(str(tmp_path / "toy.py"))


@pytest.mark.parametrize("shots", [1, 12], ids=["lone", "line"])
def test_the_books_toy_predictor_finds_the_first_multiple(shots, toys):
    survey = dm.synthetic.Survey.streamer(25 * np.arange(shots), 0, 12.5, 30, duration=0.7)
    record = dm.synthetic.reflectivity(dm.synthetic.Earth.layers([180], [1500, 1600]), survey).recorded
    model = toys["toy"](record)
    assert model.times[np.abs(model.data[30 * (shots // 2)]).argmax()] == pytest.approx(4 * 180 / 1500, abs=0.012)


def test_the_books_toy_filter_keeps_flat_events(toys):
    record, primaries = corrected()
    assert dm.scores.snr(primaries, toys["keep_the_stack"](record)) > dm.scores.snr(primaries, record) + 6
