"""Write the pages that follow from the chapters' results and from the code, into book/chapters."""

import inspect
import os
import re
import shutil
from collections.abc import Mapping
from functools import cache
from operator import attrgetter
from pathlib import Path

import nbformat
import typer
from typer.testing import CliRunner

import demultiple as dm
from demultiple.cli import app
from demultiple.notebook import plain_words, read_results

ROOT = Path(__file__).parents[1]
OUT = ROOT / "book/chapters"
PAPERS = {
    "sellam": "Sellam et al. (2007)",
    "ventosa_abstract": "Ventosa et al., abstract",
    "ventosa": "Ventosa et al. (2012)",
    "poole": "Poole",
    "sun_wang": "Sun and Wang (2016)",
}
MOST_NEEDED = {
    "Read, clean and write": ["read", "clean", "write"],
    "Run a paper's method": ["papers.sellam", "papers.ventosa", "papers.poole", "papers.sun_wang"],
    "Run a classical method": ["separate.radon", "predict.srme", "subtract.matching"],
    "Model a shot, and look": ["synthetic.shoot", "plot.flip"],
}
MACHINERY = ("demultiple.notebook", "demultiple.trials")


def entries(chapter: str, *units: str) -> dict[str, dict]:
    return {name: entry for name, entry in read_results(ROOT / "figures" / chapter).items() if entry["unit"] in units}


def claims() -> list[str]:
    lines = [
        "# All the verdicts\n",
        "This page has every row of the papers' chapters. **Bold rows are a paper's main claims.**",
        "Each claim is tested by [a trial](../trials.md), with the method and its rival as published.",
        "The papers' field data is proprietary, so a verdict speaks of our stand-ins for it.\n",
        "The {term}`lead` is how far the method is ahead of its rival, in dB.",
        "A claim holds if the lead's whole interval lies above the margin that it needs.",
        "A row without an interval follows from algebra, or from a single line.",
        "The {term}`share kept` is given for the method, and then for its rival.",
    ]
    headings = {"verdict": "The paper's claim", "verdict beside": "Beside it: other earths or rivals than the paper's"}
    for chapter, paper in PAPERS.items():
        lines.append(f"\n## [{paper}]({chapter}.ipynb)")
        for unit, heading in headings.items():
            rows = entries(chapter, unit)
            if rows:
                lines += [f"\n| {heading} | Lead, and its 95 % interval | Share kept | Verdict |", "|---|---|---|---|"]
            for claim, row in sorted(rows.items(), key=lambda item: not item[1].get("main")):
                bold = "**" if row.get("main") else ""
                cells = f"{bold}{claim}{bold}", row["measured"], row.get("kept", ""), f"{bold}{row['value']}{bold}"
                lines.append(f"| {' | '.join(cells)} |")
    return lines


def gallery() -> list[str]:
    lines = [
        "# Gallery\n",
        "Each paper's figure, as we reproduce it. Numbers are the paper's,",
        "except that our copy of Ventosa et al. (2012) has none.",
        "Figures marked *ours* have no counterpart in the paper. Click a figure to enlarge it.",
        "Sliders and viewers are stills here, and respond in their chapters.",
    ]
    for chapter, paper in PAPERS.items():
        lines += [f"\n## [{paper}]({chapter}.ipynb)\n", "::::{grid} 1 1 2 2", ":gutter: 2\n"]
        for name, figure in sorted(entries(chapter, "figure").items()):
            picture = f"![{plain_words(figure['value'])}](figures/{chapter}/{name}.png)\n"
            lines += [":::{grid-item-card}", picture, figure["value"], ":::"]
        lines.append("::::")
    return lines


def command_line() -> list[str]:
    lines = [
        "# The command line\n",
        "`demultiple` and `python -m demultiple` are the same. See also [files and limits](../files.md).",
    ]
    for name in typer.main.get_command(app).commands:
        text = CliRunner().invoke(app, [name, "--help"], prog_name="demultiple", catch_exceptions=False).output
        lines += [f"\n## {name}\n", "```text", text.rstrip(), "```"]
    return lines


@cache
def public_names() -> dict[str, list[str]]:
    parts = [name for name in dm.__all__ if inspect.ismodule(getattr(dm, name))]
    top = [name for name in dm.__all__ if name not in parts]
    return {"demultiple": top} | {f"demultiple.{part}": getattr(dm, part).__all__ for part in parts}


def reference(module: str) -> list[str]:
    lines = [f"\n## {module}\n", "```{eval-rst}"]
    for name in public_names()[module]:
        item = attrgetter(f"{module}.{name}".removeprefix("demultiple."))(dm)
        if isinstance(item, type):
            lines.append(f".. autoclass:: {module}.{name}\n   :members:\n")
        elif callable(item):
            lines.append(f".. autofunction:: {module}.{name}\n")
        else:
            content = f"Keys: {', '.join(item)}." if isinstance(item, Mapping) else f"``{item!r}``"
            lines += [f".. py:data:: {module}.{name}\n", f"   {content}\n"]
    return [*lines, "```"]


def api() -> list[str]:
    lines = [
        "# The Python package\n",
        "After `import demultiple as dm`, these twelve functions do most of what people need.",
        "Units are seconds, metres and hertz. The examples also use `import numpy as np`.\n",
        "| To | Call | What it does |",
        "|---|---|---|",
    ]
    for task, names in MOST_NEEDED.items():
        for name in names:
            summary = inspect.getdoc(attrgetter(name)(dm)).partition("\n")[0]
            lines.append(f"| {task if name == names[0] else ''} | [`dm.{name}`](#demultiple.{name}) | {summary} |")
    lines.append("\nAll else that is public follows, but for [the book's own machinery](machinery.md).")
    return lines + [line for module in public_names() if module not in MACHINERY for line in reference(module)]


def machinery() -> list[str]:
    lines = [
        "# The book's machinery\n",
        "`dm.notebook` is what a chapter uses for its parameters, figures and results.",
        "`dm.trials` runs and reads [the trials](../trials.md). You need neither to remove multiples.",
    ]
    return lines + [line for module in MACHINERY for line in reference(module)]


def reference_links(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Return a last cell that links the public functions and classes that a chapter's code uses to the reference."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    used = set(re.findall(r"\bdm\.((?:\w+\.)?\w+)", code))
    used |= {".".join(pair) for pair in re.findall(r"\b(synthetic|trials)\.(\w+)", code)}
    for part, names in re.findall(r"^from demultiple\.(\w+) import (.+)", code, flags=re.MULTILINE):
        used |= {f"{part}.{name}" for name in names.split(", ")}
    rows = ["## In the package\n", "Each name leads to its reference, and from there to its source.\n"]
    for module, names in public_names().items():
        prefix = f"{module}.".removeprefix("demultiple.")
        if links := [f"[`{prefix}{name}`](#{module}.{name})" for name in names if prefix + name in used]:
            rows.append(f"- {', '.join(links)}")
    return nbformat.v4.new_markdown_cell("\n".join(rows))


def tidy(path: Path) -> None:
    """Take papermill's additions out of an executed chapter, and add its links to the reference."""
    notebook = nbformat.read(path, 4)
    if notebook.metadata.pop("papermill", None):
        notebook.cells = [cell for cell in notebook.cells if "injected-parameters" not in cell.metadata["tags"]]
        for cell in notebook.cells:
            cell.metadata = {key: cell.metadata[key] for key in ("tags", "jupyter", "mystnb") if key in cell.metadata}
        notebook.cells.append(reference_links(notebook))
        times = path.stat()
        nbformat.write(notebook, path)
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))  # So that make still sees later edits.


if __name__ == "__main__":
    shutil.rmtree(OUT / "figures", ignore_errors=True)
    shutil.copytree(ROOT / "figures", OUT / "figures")
    for path in OUT.glob("*.ipynb"):
        tidy(path)
    for page in claims, gallery, command_line, api, machinery:
        (OUT / f"{page.__name__}.md").write_text("\n".join(page()) + "\n", encoding="utf-8")
