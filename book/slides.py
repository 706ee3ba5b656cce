"""Cut each chapter into slides, in the folder `slides` of the built site.

They are cut from the chapters' pages, in which Sphinx has already resolved every link and role. They take their
pictures and MathJax from the site, so they need no network. slides.html shrinks whatever is still too long.
"""

import copy
import html
import math
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from string import Template
from typing import NamedTuple
from urllib.parse import urlsplit

from bs4 import BeautifulSoup, Tag

BOOK = Path(__file__).parent
PAGES = BOOK / "_build/html/chapters"
SLIDES = BOOK / "_build/html/slides"
# What a slide holds at its full size of type.
MOST_WORDS = 90
MOST_WORDS_IN_A_TABLE = 170
MOST_ROWS = 11
MOST_LINES = 22
HEADINGS = ("h1", "h2", "h3", "h4")
# The parameters, what the book folds, the links to elsewhere, notes on stored figures, and the marks beside headings.
LEFT_OUT = ".tag_parameters, details.hide, #in-the-package, .chapter-links, .dm-aside, .headerlink, script"


class Slide(NamedTuple):
    heading: str
    blocks: list[Tag]

    def as_html(self) -> str:
        parts = (f'<div class="picture">{block}</div>' if is_picture(block) else str(block) for block in self.blocks)
        return f'<section><h2>{self.heading}</h2><div class="content">{"".join(parts)}</div></section>'


def is_picture(block: Tag) -> bool:
    return block.name == "img" or block.img is not None


def is_code(block: Tag) -> bool:
    return "cell_input" in block.get("class", ())


def words_in(*blocks: Tag) -> int:
    return sum(len(block.text.split()) for block in blocks)


def blocks_of(parent: Tag) -> Iterator[Tag]:
    """Yield a page's headings, paragraphs, code and outputs in order, out of their sections and cells."""
    for child in parent.find_all(recursive=False):
        if child.name == "section" or {"cell", "cell_output"} & set(child.get("class", ())):
            yield from blocks_of(child)
        elif is_code(child):
            yield from code_in_parts(child)
        elif child.name != "details" and child.find("tbody"):
            yield from in_parts(child, "tbody > tr", MOST_WORDS_IN_A_TABLE)
        elif child.name in ("ul", "ol"):
            yield from in_parts(child, ":scope > li", MOST_WORDS)
        elif is_picture(child) or child.text.strip():
            yield child


def in_parts(block: Tag, selector: str, most_words: int) -> Iterator[Tag]:
    """Yield copies of a table or list, which share out its rows so that each fits a slide."""
    rows = block.select(selector)
    count = max(math.ceil(len(rows) / MOST_ROWS), math.ceil(words_in(*rows) / most_words), 1)
    size = max(math.ceil(len(rows) / count), 1)
    for first in range(0, len(rows), size):
        part = copy.copy(block)
        for index, row in enumerate(part.select(selector)):
            if not first <= index < first + size:
                row.extract()
        if part.name == "ol":
            part["start"] = int(block.get("start", 1)) + first
        yield part


def code_in_parts(block: Tag) -> Iterator[Tag]:
    lines = block.pre.decode_contents().rstrip().split("\n")  # Pygments closes its spans at the end of each line.
    size = math.ceil(len(lines) / math.ceil(len(lines) / MOST_LINES))
    for first in range(0, len(lines), size):
        code = "\n".join(lines[first : first + size])
        yield BeautifulSoup(f'<div class="cell_input highlight"><pre>{code}</pre></div>', "html.parser").div


def starts_a_slide(block: Tag, before: list[Tag]) -> bool:
    """Start at each exercise, picture, table and cell of code, and when a slide is full."""
    if not before:
        return False
    text = block.text.strip()
    is_exercise = block.name == "p" and re.match(r"\d+\. ", text)
    if is_picture(block) or is_code(block) or is_exercise or (block.name != "details" and block.find("tbody")):
        return True
    if is_picture(before[-1]):  # This is its caption.
        return False
    if any(is_picture(other) or is_code(other) or other.find("tbody") for other in before):
        return True
    # An equation stays with its sentence, and an answer with its exercise.
    if "math" in block.get("class", ()) or block.name == "details" or text[:1].islower():
        return False
    return words_in(*before, block) > MOST_WORDS


def from_the_slides(address: str, chapter: str) -> str:
    """Return what an address on a chapter's page becomes in the folder of slides."""
    if urlsplit(address).scheme:
        return address
    if address.startswith("#"):
        address = f"{chapter}.html{address}"
    return posixpath.normpath(f"../chapters/{address}")


def cut(chapter: str) -> list[Slide]:
    article = BeautifulSoup((PAGES / f"{chapter}.html").read_bytes(), "html.parser").article
    for element in article.select(LEFT_OUT):
        element.extract()
    for attribute in "href", "src":
        for element in article.select(f"[{attribute}]"):
            element[attribute] = from_the_slides(element[attribute], chapter)
    slides: list[Slide] = []
    for block in blocks_of(article):
        if block.name in HEADINGS:
            slides.append(Slide(block.decode_contents(), []))
        elif starts_a_slide(block, slides[-1].blocks):
            slides.append(Slide(slides[-1].heading, [block]))
        else:
            slides[-1].blocks.append(block)
    return slides[:1] + [slide for slide in slides[1:] if slide.blocks]


def write(name: str, slides: list[Slide]) -> None:
    template = Template((BOOK / "slides.html").read_text(encoding="utf-8"))
    title = html.escape(BeautifulSoup(slides[0].heading, "html.parser").text)
    page = template.substitute(title=title, slides="\n".join(slide.as_html() for slide in slides))
    (SLIDES / f"{name}.html").write_text(page, encoding="utf-8")


def main() -> None:
    SLIDES.mkdir(exist_ok=True)
    links = []
    for name in re.findall(r"file: chapters/(\w+)", (BOOK / "_toc.yml").read_text(encoding="utf-8")):
        if (BOOK.parent / f"notebooks/{name}.ipynb").exists():
            slides = cut(name)
            write(name, slides)
            links.append(f'<li><a href="{name}.html">{slides[0].heading}</a></li>')
    write("index", [Slide("Slides", [BeautifulSoup(f"<ol>{''.join(links)}</ol>", "html.parser").ol])])


if __name__ == "__main__":
    main()
