"""Our Sphinx extension: alt texts, plain labels on folds, light pages, and the links that run a chapter."""

import base64
import hashlib
import re
from html import escape
from pathlib import Path

import nbformat
from docutils import nodes
from downloads import REPOSITORY, launchers
from myst_nb.sphinx_ import HideCodeCellNode
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx_thebe import init_thebe_core

# MyST-NB's names for what a fold holds, and ours. To a geophysicist a "source" is an air gun.
FOLDED = {"source": "code", "output": "results", "outputs": "results", "content": "code and its results"}
# A slider or a viewer, as plot/viewer.py writes it.
WIDGET = re.compile(
    r'data-widget="(?P<key>\w+)"(?P<attributes>[^>]*)><img src="data:image/png;base64,(?P<still>[^"]*)"'
    r"(?P<rest>.*?)<script>(?P<script>.*?)</script>",
    re.DOTALL,
)


def describe_pictures(page: nodes.document, notebook: Path) -> None:
    """Give each picture its alt text. MyST-NB drops that, and names the picture's file by the hash of its bytes."""
    texts = {}
    for cell in nbformat.read(notebook, 4).cells:
        for output in cell.get("outputs", ()):
            for kind, about in output.get("metadata", {}).items():
                if kind.startswith("image/") and "alt" in about:
                    texts[hashlib.sha256(base64.b64decode(output.data[kind])).hexdigest()] = about["alt"]
    for image in page.findall(nodes.image):
        if text := texts.get(Path(image["uri"]).stem):
            image["alt"] = text


def label_folds(page: nodes.document) -> None:
    for fold in page.findall(HideCodeCellNode):
        for prompt in "prompt_show", "prompt_hide":
            verb, _, held = fold[prompt].partition(" the ")
            if held in FOLDED:
                fold[prompt] = f"{verb} the {FOLDED[held]}"


def move_widgets_to_files(page: nodes.document, folder: Path) -> None:
    """Keep frames and samples out of the page. widgets.js fetches them when the reader comes near."""

    def moved(widget: re.Match) -> str:
        key = widget["key"]
        folder.mkdir(exist_ok=True)
        (folder / f"{key}.png").write_bytes(base64.b64decode(widget["still"]))
        (folder / f"{key}.js").write_text(widget["script"], encoding="utf-8")
        address = f"../{folder.name}/{key}"
        return f'data-widget="{key}" data-script="{address}.js"><img src="{address}.png"{widget["rest"]}'

    for raw in list(page.findall(nodes.raw)):
        raw[:] = [nodes.Text(WIDGET.sub(moved, raw.astext()))]


def add_links(page: nodes.document, chapter: str) -> None:
    links = [f'<a href="../_sources/chapters/{chapter}.ipynb" download>Download the notebook</a>']
    links += [f'<a href="{escape(address)}">Open in {name}</a>' for name, address in launchers(chapter).items()]
    links += [
        '<a href="../install.html#for-a-class">How to run it</a>',
        f'<a href="../slides/{chapter}.html">Slides</a>',
    ]
    title = next(page.findall(nodes.title))
    title.parent.insert(1, nodes.raw("", f'<nav class="chapter-links">{" ".join(links)}</nav>', format="html"))


def finish_page(app: Sphinx, page: nodes.document, name: str) -> None:
    source = Path(app.env.doc2path(name))
    if source.suffix == ".ipynb":
        describe_pictures(page, source)
        label_folds(page)
        move_widgets_to_files(page, Path(app.outdir) / "_widgets")
        add_links(page, source.stem)


def configure(app: Sphinx, config: Config) -> None:
    if REPOSITORY:
        config.html_theme_options |= {
            "repository_url": REPOSITORY,
            "repository_provider": "github",
            "use_repository_button": True,
        }
    # Jupyter Book always loads Thebe, which we do not use, and whose script throws an error on every page.
    for listener in list(app.events.listeners["env-before-read-docs"]):
        if listener.handler is init_thebe_core:
            app.disconnect(listener.id)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", configure)
    app.connect("doctree-resolved", finish_page)
    return {"parallel_read_safe": True}
