"""Turn the executed chapters into slides, in book/_build/slides. Name some chapters, or none for the whole course."""

import re
import sys
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path

import nbformat
from nbconvert import SlidesExporter
from nbformat import NotebookNode

BOOK = Path(__file__).parent
MOST_WORDS = 90  # Of prose on a slide, unless one paragraph has more.
HIDDEN = {"hide-input", "remove-input", "parameters"}
STYLE = """<style>
.reveal { font-size: 22px; --jp-content-font-size1: 22px; --jp-code-font-size: 15px; }
.reveal img { max-height: 500px; width: auto; }
.reveal table { font-size: 14px; }
.reveal .slides > section, .reveal .slides > section > section { max-height: 700px; overflow-y: auto; }
</style></head>"""


def paragraphs(text: str) -> list[str]:
    """Split Markdown at its blank lines, but keep a folded answer, or a block of code, whole."""
    return re.findall(r"<details>.*?</details>|```.*?```|\S.*?(?=\n\n|\Z)", text, flags=re.S)


def prose_slides(text: str) -> Iterator[str]:
    """Start a slide at each heading and each exercise, and when one is full. An equation stays with its sentence."""
    slide: list[str] = []
    for paragraph in paragraphs(text):
        is_full = len(" ".join([*slide, paragraph]).split()) > MOST_WORDS
        follows_on = paragraph.startswith(("$$", "<details>")) or paragraph[0].islower()
        is_bare = all(each.startswith("#") for each in slide)
        if not is_bare and (re.match(r"#|\*\*\d\.", paragraph) or (is_full and not follows_on)):
            yield "\n\n".join(slide)
            slide = []
        slide.append(paragraph)
    yield "\n\n".join(slide)


def code_slides(cell: NotebookNode) -> Iterator[NotebookNode]:
    """Give the code a slide unless the book hides it, and each picture one with the caption that follows it."""
    if not HIDDEN & set(cell.metadata.get("tags", ())):
        yield nbformat.v4.new_code_cell(cell.source)
    groups: list[list[NotebookNode]] = []
    for output in cell.outputs:
        is_picture = any(kind.startswith("image/") for kind in output.get("data", ()))
        if is_picture or not groups or len(groups[-1]) == 2:
            groups.append([])
        groups[-1].append(output)
    for outputs in groups:
        yield nbformat.v4.new_code_cell(outputs=outputs, metadata={"transient": {"remove_source": True}})


def as_slides(notebook: NotebookNode) -> NotebookNode:
    deck = deepcopy(notebook)
    deck.cells = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            deck.cells += code_slides(cell)
        elif "reference-links" not in cell.metadata.get("tags", ()):
            deck.cells += map(nbformat.v4.new_markdown_cell, prose_slides(cell.source))
    for cell in deck.cells:
        cell.metadata["slideshow"] = {"slide_type": "slide"}
    return deck


def main() -> None:
    folder = BOOK / "_build/slides"
    folder.mkdir(parents=True, exist_ok=True)
    exporter = SlidesExporter(
        exclude_input_prompt=True, exclude_output_prompt=True, reveal_number="c/t", reveal_width="1200"
    )
    for name in sys.argv[1:] or sorted(path.stem for path in BOOK.glob("chapters/*.ipynb")):
        path = BOOK / f"chapters/{name}.ipynb"
        if not path.exists():
            sys.exit(f"error: {name} has not been run. Run make {name} first.")
        page, _ = exporter.from_notebook_node(as_slides(nbformat.read(path, 4)), {"metadata": {"name": name}})
        (folder / f"{name}.html").write_text(page.replace("</head>", STYLE, 1), encoding="utf-8")
    print("The slides are in book/_build/slides")


if __name__ == "__main__":
    main()
