"""Try the built book and its slides in a real browser. `make site-test` runs this, and `make test` does not."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import threading
import zipfile
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import numpy as np
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect, sync_playwright

import demultiple as dm

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "book/_build/html"
CHAPTERS = sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb"))
PAGES = sorted(
    path.relative_to(BUILD).as_posix() for part in (".", "chapters") for path in (BUILD / part).glob("*.html")
)
FOUNDATIONS = ["primer", "classical", "srme", "matching", "closed_loop", "synthetics", "beyond"]
WITH_SLIDERS = [*FOUNDATIONS, "sellam", "ventosa_abstract", "ventosa", "poole", "sun_wang"]
DOWNLOADS = runpy.run_path(str(ROOT / "book/downloads.py"))
RAW_ROLE = re.compile(r"\{(?:term|doc|ref|py:\w+)\}")
PROJECTORS = [{"width": 1280, "height": 720}, {"width": 1024, "height": 768}]
PHONE = {"width": 390, "height": 844}
DESKTOP = {"width": 1440, "height": 900}
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
# No name resolves, so neither a page nor the browser itself can reach the network.
OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server", "--disable-quic"]
PATIENCE = 60_000  # Milliseconds. It matters only on a busy machine.

expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def site():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=BUILD)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else BROWSERS
    programs = [program for name in names if (program := shutil.which(name))]
    if not programs:
        pytest.exit(f"Found no {' or '.join(names)}. Install Chromium, or set CHROMIUM to its or Chrome's path.", 1)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=programs[0], args=OFFLINE)


@pytest.fixture
def visit(browser, site):
    """Return a function that opens a page. The test fails if it logs an error, or asks for what the site lacks."""
    page = browser.new_page(base_url=site)
    page.set_default_timeout(PATIENCE)
    asked, missing, errors = [], [], []
    page.on("pageerror", lambda error: errors.append(error.message))
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: asked.append(request.url))
    page.on("response", lambda response: missing.append(response.url) if response.status == 404 else None)

    def open_page(address, screen):
        page.set_viewport_size(screen)
        page.goto(address)
        page.evaluate("async () => { await window.MathJax?.startup?.promise; await document.fonts.ready; }")
        return page

    yield open_page
    page.close()
    assert not [address for address in asked if address.startswith("http") and not address.startswith(site)]
    assert not missing
    assert not errors


@cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@cache
def ids(path):
    return {element["id"] for element in parsed(path).select("[id]")}


def first_chapter_with(selector):
    addresses = (f"chapters/{name}.html" for name in CHAPTERS)
    return next(address for address in addresses if parsed(BUILD / address).select_one(selector))


def test_the_menu_of_chapters_opens_on_a_phone(visit):
    page = visit("chapters/primer.html", PHONE)
    glossary = page.locator(".bd-sidebar-primary a[href$='glossary.html']")
    expect(glossary).not_to_be_in_viewport()
    page.locator(".primary-toggle:visible").click()
    expect(page.locator("#pst-primary-sidebar-modal")).to_be_visible()
    glossary.click()
    expect(page).to_have_url(re.compile("glossary.html"))


def test_the_menu_of_contents_opens_on_a_phone(visit):
    page = visit("install.html", PHONE)
    section = page.locator(".bd-sidebar-secondary a[href='#rerun-a-chapter']")
    expect(section).not_to_be_in_viewport()
    page.locator(".secondary-toggle:visible").click()
    section.click()
    expect(page.locator("#pst-secondary-sidebar-modal")).to_be_hidden()
    expect(page.locator("#rerun-a-chapter > h2")).to_be_in_viewport()


def test_a_desktop_has_one_search_bar(visit):
    expect(visit("index.html", DESKTOP).locator(".search-button-field:visible")).to_have_count(1)


@pytest.mark.parametrize("address", PAGES)
def test_a_page_fits_a_phone_and_its_formulas_and_widgets_work(visit, address):
    page = visit(address, PHONE)
    page.evaluate("document.querySelectorAll('article details').forEach(fold => fold.open = true)")
    for widget in page.locator(".dm-widget").all():
        widget.scroll_into_view_if_needed()
        expect(widget.get_by_role("slider")).to_be_visible()
    assert page.locator("article .math:not(:has(mjx-math)), mjx-merror").all_text_contents() == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_a_wide_equation_scrolls(visit):
    page = visit(first_chapter_with("section > div.math"), PHONE)
    equation = page.locator("section > div.math mjx-container").first
    expect(equation).to_be_visible()
    equation.evaluate("box => box.style.fontSize = '200px'")  # So that it is too wide, whichever equation it is.
    assert equation.evaluate("box => { box.scrollLeft = 50; return box.scrollLeft; }") == 50
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


@pytest.mark.parametrize(
    "fold",
    ["details.hide:has(> .cell_input)", "details.hide:has(> .cell_output)", "section > details:not([class])"],
    ids=["code", "results", "answer"],
)
def test_a_fold_opens_and_closes(visit, fold):
    page = visit(first_chapter_with(fold), PHONE)
    summary, inside = (page.locator(fold).first.locator(f"> {part}").first for part in ("summary", ":not(summary)"))
    expect(inside).to_be_hidden()
    summary.click()
    expect(inside).to_be_visible()
    summary.click()
    expect(inside).to_be_hidden()


@pytest.mark.parametrize("screen", [PHONE, DESKTOP], ids=["phone", "desktop"])
@pytest.mark.parametrize("name", ["primer", "gallery"])
def test_a_figure_enlarges_by_mouse_and_by_keyboard(visit, name, screen):
    page = visit(f"chapters/{name}.html", screen)
    button, enlarged = page.locator("button.enlarge:visible").first, page.locator("#enlarged img")
    button.click()
    expect(enlarged).to_have_attribute("alt", button.locator("img").get_attribute("alt"))
    assert enlarged.bounding_box()["width"] > 1.1 * button.locator("img").bounding_box()["width"]
    page.get_by_role("button", name="Close", exact=True).click()
    expect(enlarged).to_be_hidden()

    button.press("Enter")
    expect(enlarged).to_be_visible()
    page.keyboard.press("Escape")
    expect(enlarged).to_be_hidden()
    expect(button).to_be_focused()


def test_every_figure_is_described():
    for address in PAGES:
        for image in parsed(BUILD / address).select("article img"):
            is_a_file_name = re.match(r"fig\d|\S*$", image.get("alt", ""))
            assert not is_a_file_name, f"{address} has the alt text {image.get('alt')!r}"


def test_no_link_is_dead_and_no_role_is_raw():
    for address in PAGES + [f"slides/{name}.html" for name in [*CHAPTERS, "index"]]:
        page = parsed(BUILD / address)
        content = page.select_one("article.bd-article") or page
        assert not RAW_ROLE.findall(content.text), address
        for element in content.select("[href], [src], [data-script]"):
            link = urlsplit(element.get("href") or element.get("src") or element["data-script"])
            if link.path and not link.scheme:
                target = ((BUILD / address).parent / unquote(link.path)).resolve()
                assert target.is_file(), f"{address}: {link.path}"
                if link.fragment and "_modules" not in target.parts:
                    assert unquote(link.fragment) in ids(target), f"{address}: {link.geturl()}"


def test_a_search_hit_is_marked_and_in_view(visit):
    page = visit("search.html?q=boulder", DESKTOP)
    page.locator("#search-results a[href$='beyond.html']").first.click()
    hit = page.locator("#beyond-the-surface-and-beyond-2d .highlighted:visible").first
    expect(hit).to_have_text(re.compile("boulder", re.IGNORECASE))
    expect(hit).to_be_in_viewport()
    expect(hit).not_to_have_css("background-color", "rgba(0, 0, 0, 0)")


@pytest.mark.parametrize("name", WITH_SLIDERS)
def test_a_chapters_slider_changes_its_picture(visit, name):
    widget = visit(f"chapters/{name}.html", DESKTOP).locator(".dm-slider:visible").first
    widget.scroll_into_view_if_needed()
    seen = []
    for key in "Home", "End":
        widget.get_by_role("slider").press(key)
        widget.locator("img").evaluate("picture => picture.decode()")
        seen.append((widget.locator("output").text_content(), widget.locator("img").screenshot()))
    assert seen[0][0] != seen[1][0] and seen[0][1] != seen[1][1]


def drawn(canvas):
    return canvas.evaluate("canvas => canvas.toDataURL()")


@pytest.mark.parametrize("from_disk", [False, True], ids=["served", "from the disk"])
def test_the_viewer_flips_and_shares_its_zoom_and_gain(visit, from_disk):
    address = (BUILD / "chapters/primer.html").as_uri() if from_disk else "chapters/primer.html"
    page = visit(address, DESKTOP)
    viewer = page.locator(".dm-flip")
    viewer.scroll_into_view_if_needed()
    canvas = viewer.locator("canvas")
    expect(canvas).to_have_attribute("aria-label", re.compile("^Before"))
    before = drawn(canvas)
    canvas.click()
    expect(canvas).to_have_attribute("aria-label", re.compile("^After"))
    assert drawn(canvas) != before
    whole = canvas.get_attribute("aria-label")

    canvas.press("+")
    zoomed = canvas.get_attribute("aria-label")
    assert zoomed != whole
    canvas.press("ArrowLeft")
    expect(canvas).to_have_attribute("aria-label", zoomed.replace("After", "Before"))
    canvas.drag_to(canvas, source_position={"x": 300, "y": 300}, target_position={"x": 300, "y": 250})
    assert canvas.get_attribute("aria-label") not in (zoomed, zoomed.replace("After", "Before"))

    faint = drawn(canvas)
    viewer.get_by_role("slider").press("End")
    assert drawn(canvas) != faint
    viewer.get_by_role("button", name="Reset").click()
    assert drawn(canvas) == before


def test_a_viewer_in_a_file_of_its_own_draws_each_sample_and_keeps_text_as_text(visit, tmp_path):
    text = '</script><img src=x onerror="document.title = 1"> & $é'
    data = np.zeros((3, 5000))
    data[1, 2499:2501] = 1  # In the middle of the picture, and thinner than a pixel.
    viewer = dm.plot.flip({text: dm.Traces(data, 0.001, [0, 10, 20])})
    (tmp_path / "qc.html").write_text(dm.plot.page(text, [text, viewer]), encoding="utf-8")
    page = visit((tmp_path / "qc.html").as_uri(), DESKTOP)
    expect(page.locator("h1, p, .dm-titles button")).to_have_text([text] * 3)
    assert page.title() == text

    canvas = page.locator("canvas")
    grey = "(canvas, x) => canvas.getContext('2d').getImageData(x, canvas.height / 2 - 16, 1, 1).data[0]"
    assert 80 < canvas.evaluate(grey, 560) < 128
    for _ in range(20):
        canvas.press("+")
    assert canvas.evaluate(grey, 560) < 10
    assert canvas.evaluate(grey, 100) == 128


def test_stills_stand_in_for_print_and_without_scripts(browser, site, visit):
    page = visit("chapters/primer.html", DESKTOP)
    page.locator(".dm-flip").scroll_into_view_if_needed()
    expect(page.locator(".dm-flip canvas")).to_be_visible()
    page.emulate_media(media="print")
    expect(page.locator(".dm-flip img")).to_be_visible()
    expect(page.locator(".dm-flip canvas")).to_be_hidden()

    plain = browser.new_page(java_script_enabled=False)
    plain.goto(f"{site}chapters/primer.html")
    for kind in "slider", "flip":
        assert plain.locator(f".dm-{kind} img").first.bounding_box()["width"] > 500
    plain.close()


def code_of(notebook):
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


def test_a_chapter_downloads_as_its_notebook(visit):
    page = visit("chapters/primer.html", DESKTOP)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the notebook").click()
    assert download.value.suggested_filename == "primer.ipynb"
    source = code_of(nbformat.read(ROOT / "notebooks/primer.ipynb", 4))
    assert code_of(nbformat.read(download.value.path(), 4))[-len(source) :] == source


def test_the_class_has_every_notebook_in_plain_markdown():
    with zipfile.ZipFile(BUILD / "downloads/demultiple-class.zip") as archive:
        wheel = archive.read("demultiple-class/requirements.txt").decode().removeprefix("./").partition("[")[0]
        assert f"demultiple-class/{wheel}" in archive.namelist()
        for name in CHAPTERS:
            text = archive.read(f"demultiple-class/notebooks/{name}.ipynb").decode()
            nbformat.validate(nbformat.reads(text, 4))
            assert not RAW_ROLE.findall(text) and "```{" not in text, name


def test_a_published_notebook_links_to_the_site_and_installs_the_package_from_it(site, tmp_path, monkeypatch):
    (wheel,) = BUILD.glob("downloads/*.whl")
    for name in CHAPTERS:
        notebook = DOWNLOADS["portable"](ROOT / f"notebooks/{name}.ipynb", wheel.name, site)
        prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
        for page, anchor in re.findall(rf"\]\({re.escape(site)}([^)#]+)#?([^)]*)\)", prose):
            assert anchor in ids(BUILD / page) | {""}, f"{name}: {page}#{anchor}"

    # As on Colab, the kernel lacks the package. It is installed into a folder of its own, without what it depends on.
    target = tmp_path / "packages"
    target.mkdir()
    for name, value in {"PIP_TARGET": target, "PIP_NO_DEPS": 1, "PIP_NO_INDEX": 1, "NO_PROXY": "127.0.0.1"}.items():
        monkeypatch.setenv(name, str(value))
    notebook = DOWNLOADS["portable"](ROOT / "notebooks/primer.ipynb", wheel.name, site)
    setting = f"import sys; sys.path = [{str(target)!r}, *(path for path in sys.path if not path.endswith('src'))]"
    use = f"""import importlib; importlib.invalidate_caches()
import demultiple as dm
assert dm.__file__.startswith({str(target)!r}) and dm.trials.findings("sellam")
dm.notebook.Chapter({{"output_dir": output_dir}}).replay("primer", only="fig02*")"""
    notebook.cells = [nbformat.v4.new_code_cell(code) for code in (setting, code_of(notebook)[0], use)]
    notebook.cells[0].metadata.tags = ["parameters"]
    nbformat.write(notebook, tmp_path / "colab.ipynb")
    assert list(dm.notebook.rerun(tmp_path / "colab.ipynb", tmp_path / "run")) == ["fig02_ringing"]


def test_a_published_book_links_to_its_repository_and_to_colab_and_binder(site, tmp_path):
    book = tmp_path / "book"
    shutil.copytree(ROOT / "book", book, ignore=shutil.ignore_patterns("_build", "chapters", "*.md"))
    (book / "_toc.yml").write_text("format: jb-book\nroot: toy\n")
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("# Toy")]), book / "toy.ipynb")
    addresses = {"BOOK_URL": site, "BOOK_REPOSITORY": f"{site}made/up"}
    builder = Path(sys.executable).with_name("jupyter-book")
    subprocess.run([builder, "build", book, "-q"], env=os.environ | addresses, capture_output=True, check=True)
    assert {
        f"{site}made/up",
        "https://colab.research.google.com/github/made/up/blob/published-notebooks/notebooks/toy.ipynb",
        "https://mybinder.org/v2/gh/made/up/published-notebooks?urlpath=lab/tree/notebooks/toy.ipynb",
    } <= {link["href"] for link in parsed(book / "_build/html/toy.html").select("a[href]")}


def test_every_class_leads_to_slides_that_step(visit):
    page = visit("teaching.html", DESKTOP)
    expect(page.locator("#a-syllabus tbody tr:has(a[href^='slides/'])")).to_have_count(10)
    page.locator("#a-syllabus a[href='slides/srme.html']").click()
    slides = page.locator("body > section")
    expect(slides.nth(0)).to_be_visible()
    for key, number in ("Space", 1), ("ArrowRight", 2), ("ArrowLeft", 1):
        page.keyboard.press(key)
        expect(slides.nth(number)).to_be_visible()
        expect(page.locator("body > section:visible")).to_have_count(1)


# Step through a deck with its answers open, and return the numbers of the slides that have each fault.
SLIDE_FAULTS = """() => {
  const faults = [];
  document.querySelectorAll("details").forEach((fold) => (fold.open = true));
  document.querySelectorAll("body > section").forEach((slide, index) => {
    show(index + 1);
    const edge = slide.getBoundingClientRect();
    const boxes = [...slide.querySelectorAll("p, pre, li, tr, img, canvas, label, mjx-math")]
      .map((element) => element.getBoundingClientRect()).filter((box) => box.height);
    const pictures = [...slide.querySelectorAll("img, canvas")].map((picture) => picture.clientHeight);
    const found = {
      "has no heading": !slide.querySelector("h2").textContent.trim(),
      "is cut off": boxes.some((box) => box.bottom > edge.bottom + 1 || box.right > edge.right || box.top < 0),
      "has a small picture": pictures.length && Math.max(...pictures) < 0.4 * innerHeight,
    };
    for (const fault in found) if (found[fault]) faults.push(`${index + 1} ${fault}`);
  });
  return faults;
}"""


@pytest.mark.parametrize("name", CHAPTERS)
def test_slides_have_headings_and_fit_the_screen(visit, name):
    page = visit((BUILD / f"slides/{name}.html").as_uri(), PROJECTORS[0])
    assert page.locator(".math:not(:has(mjx-math)), mjx-merror").count() == 0
    expect(page.locator(".dm-widget:not(:has(input))")).to_have_count(0)
    for screen in PROJECTORS:
        page.set_viewport_size(screen)
        assert page.evaluate(SLIDE_FAULTS) == []
