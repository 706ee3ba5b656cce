"""Add to the built site what a student downloads: the package, and notebooks that need nothing else.

The workflow that publishes the book sets BOOK_URL and BOOK_REPOSITORY to the addresses that GitHub gives it.
Without them the site links to nothing outside itself.
"""

import os
import re
import zipfile
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import nbformat
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]
SITE = ROOT / "book/_build/html"
URL = os.environ.get("BOOK_URL", "")
REPOSITORY = os.environ.get("BOOK_REPOSITORY", "")
BRANCH = "published-notebooks"  # The workflow unpacks the class's folder there, since Colab and Binder read from git.
CLASS = "demultiple-class"
ROLE = re.compile(r"\{(?P<role>[\w:]+)\}`(?P<words>[^`<]+?)\s*(?:<(?P<target>[^`>]+)>)?`")
LINK_IN_THE_BOOK = re.compile(
    r"\[(?P<words>[^][]+)\]\((?P<target>[\w./-]+\.(?:md|ipynb)(?:#[\w-]+)?|#demultiple[\w.]+)\)"
)
INSTALL = """# On Colab, or wherever the package is missing, this installs it.
from importlib.util import find_spec

if find_spec("demultiple") is None:
    %pip install --quiet {packages}"""


def launchers(chapter: str, repository: str = REPOSITORY) -> dict[str, str]:
    """Return the addresses at which Colab and Binder open a chapter."""
    if not repository:
        return {}
    name, path = urlsplit(repository).path.strip("/"), f"notebooks/{chapter}.ipynb"
    return {
        "Colab": f"https://colab.research.google.com/github/{name}/blob/{BRANCH}/{path}",
        "Binder": f"https://mybinder.org/v2/gh/{name}/{BRANCH}?urlpath=lab/tree/{path}",
    }


def plain_markdown(text: str, url: str) -> str:
    """Rewrite the book's roles and links for JupyterLab: as links to the site at `url`, or without one as words."""

    def role(match: re.Match) -> str:
        if match["role"] != "term" or not url:
            return match["words"]
        term = " ".join((match["target"] or match["words"]).split()).lower()
        anchor = {entry.lower(): entry for entry in glossary_lines()}[term]
        return f"[{match['words']}]({url}glossary.html#term-{re.sub(r'[^A-Za-z0-9]+', '-', anchor).strip('-')})"

    def link(match: re.Match) -> str:
        target = match["target"]
        if not url:
            return match[0] if ".ipynb" in target else match["words"]  # The other notebooks lie beside this one.
        page = f"api.html{target}" if target.startswith("#") else re.sub(r"\.(md|ipynb)", ".html", target)
        return f"[{match['words']}]({urljoin(f'{url}chapters/', page)})"

    return ROLE.sub(role, LINK_IN_THE_BOOK.sub(link, text))


def glossary_lines() -> list[str]:
    return (ROOT / "book/glossary.md").read_text(encoding="utf-8").splitlines()


def portable(path: Path, wheel: str, url: str = URL) -> nbformat.NotebookNode:
    """Return a chapter as it is downloaded. If the site has an address, the notebook can install the package."""
    url = url and url.rstrip("/") + "/"
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = plain_markdown(cell.source, url)
    if url:
        packages = f"{url}downloads/{wheel}"
        if any("import papermill" in cell.source for cell in notebook.cells):
            packages += " papermill"
        setup = nbformat.v4.new_code_cell(INSTALL.format(packages=packages))
    else:
        setup = nbformat.v4.new_markdown_cell(
            f'*If the package is not installed yet, download it from the book\'s page "Install and rerun", '
            f"and run `%pip install {wheel}` in a cell.*"
        )
    notebook.cells.insert(1, setup)
    notebook.nbformat_minor = nbformat.v4.nbformat_minor  # New cells have ids, which older versions forbid.
    return nbformat.validator.normalize(notebook)[1]


def main() -> None:
    (built,) = WheelBuilder(str(ROOT)).build(directory=str(SITE / "downloads"), versions=["standard"])
    wheel = Path(built)
    with zipfile.ZipFile(SITE / f"downloads/{CLASS}.zip", "w") as archive:
        archive.write(wheel, f"{CLASS}/{wheel.name}")
        archive.writestr(f"{CLASS}/requirements.txt", f"./{wheel.name}[class]\n")
        archive.writestr(f"{CLASS}/runtime.txt", "python-3.12\n")  # For Binder.
        for path in sorted(ROOT.glob("notebooks/*.ipynb")):
            text = nbformat.writes(portable(path, wheel.name))
            archive.writestr(f"{CLASS}/notebooks/{path.name}", text)
            (SITE / "_sources/chapters" / path.name).write_text(text, encoding="utf-8")  # What the page's buttons give.


if __name__ == "__main__":
    main()
