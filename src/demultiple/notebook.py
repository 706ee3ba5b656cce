"""What every chapter needs: checked parameters, saved figures, results and claims, and a way to rerun it."""

import ast
import json
import os
import re
import textwrap
from collections.abc import Callable, Mapping, MutableMapping, Sequence
from fnmatch import fnmatchcase
from html import escape
from pathlib import Path
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .core import InputError, Traces, one_of, whole, within
from .core.checks import MissingError
from .plot import sections, viewer
from .trials.claims import BOOK, Claim, Finding

__all__ = ["Chapter", "rerun"]

T = TypeVar("T")

LONGEST_ALT = 250  # Characters of a caption that stand in for its picture.
STAR_TOLERANCE = 1.5  # dB. A lead is the difference of two measures, on one earth.
VERDICT_PARTS = {"all": "claims", "main": "main claims", "rest": "other claims"}
INJECTED = "# Parameters\n"  # papermill heads the cell that it injects with this comment.
PAPERMILLS_OWN = {"PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH"}  # What --inject-paths adds.

VERDICT_COLOURS = {"holds": "#0077BB", "does not hold": "#CC3311", "undecided": "#888888"}
LABEL_WIDTH = 58  # Characters


class Chapter:
    """One run of a notebook, which writes its figures and `results.json` into `output_dir`.

    If a cell fails, the files of an older run in that folder are put back.

    Parameters
    ----------
    namespace
        The notebook's `globals()`. Parameters that papermill passed as text are converted in place.
    **rules
        One for every parameter but `output_dir`: (low, high) for a number, which must be whole if both are ints; a
        list of choices; or one of the types bool, str and dict. A parameter with no rule stops the run.

    Attributes
    ----------
    folder
        `output_dir`, as a path.
    is_batch
        Whether papermill passed any parameter.
    """

    def __init__(self, namespace: MutableMapping[str, Any], **rules: Any) -> None:
        history = namespace.get("In", [])
        injected = _injected_names(history)
        self.is_batch = injected is not None
        rules["output_dir"] = str
        for name in sorted((injected or set()) - PAPERMILLS_OWN):
            one_of("parameter", name, rules)
        for name, rule in rules.items():
            namespace[name] = _checked(name, namespace[name], rule)
        namespace["output_dir"] = namespace["output_dir"] or _default_folder(history)
        self.folder = Path(namespace["output_dir"])
        self.folder.mkdir(parents=True, exist_ok=True)
        self.results: dict[str, dict[str, Any]] = {}
        self._is_quick = bool(namespace.get("quick"))
        self._has_said: set[str] = set()
        self._files = _Files(self.folder)
        if "get_ipython" in namespace:
            self._files.watch(namespace["get_ipython"]().events)

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """Save a figure as `name`.png, under 300 kB, and show it with its caption."""
        self._show(self._keep(viewer.png(figure), name, caption), caption)

    def slider(
        self, draw: Callable[[Any], Figure], name: str, caption: str, *, label: str, values: Sequence[Any], still: Any
    ) -> None:
        """Show `draw(value)` under a slider over `values`, and save the figure of the value `still` as `name`.png.

        `label` names the slider, and `caption` goes below it. Every frame is drawn now, so that the slider needs no
        kernel. A `quick` run draws two.
        """
        values = list(values) if still in values else sorted([*values, still])
        if self._is_quick:
            values = [value for value in values if value != still][:1]
            values.append(still)
        frames = {_as_label(value): viewer.png(draw(value)) for value in values}
        self._keep(frames[_as_label(still)], name, caption)
        self._show(viewer.slider(frames, label=label, still=_as_label(still), alt=plain_words(caption)), caption)

    def flip(
        self,
        panels: Mapping[str, Traces],
        name: str,
        caption: str,
        *,
        columns: int | None = None,
        height: float = 4.0,
        **display: Any,
    ) -> None:
        """Show `panels` in the viewer of `plot.flip` with their `caption`, and save them side by side as `name`.png.

        `columns` and `height`, in inches, lay out that still. The `display` keywords are those of `plot.flip`.
        """
        figure = sections.panels(panels, columns=columns or min(len(panels), 4), height=height, **display)
        still = self._keep(viewer.png(figure), name, caption)
        self._show(viewer.flip(panels, still=still, **display), caption)

    def optional(self, make: Callable[..., T], *arguments: Any, **keywords: Any) -> T | None:
        """Return `make(*arguments, **keywords)`. If that lacks Devito or a field record, say so and return None.

        The chapter can then `replay` its stored figures, and go on.
        """
        try:
            return make(*arguments, **keywords)
        except MissingError as missing:
            if str(missing) not in self._has_said:
                self._has_said.add(str(missing))
                reason = escape(str(missing))
                _display(viewer.Html(f'<small class="dm-aside">This part shows stored figures. {reason}</small>'))
            return None

    def replay(self, chapter: str | Path, *, only: str | Sequence[str] = "*") -> None:
        """Take over the results of a `chapter` of the book, or of the run in a folder, and show its figures.

        `only` chooses among them, by a name, a pattern such as "fig09*", or a list of these.
        """
        folder = chapter if isinstance(chapter, Path) else BOOK / "figures" / chapter
        stored = read_results(folder)
        for pattern in [only] if isinstance(only, str) else only:
            names = [name for name in stored if fnmatchcase(name, pattern)] or [one_of("result", pattern, stored)]
            for name in names:
                entry = stored[name]
                self._record(name, **entry)
                if entry["unit"] == "figure":
                    picture = (folder / f"{name}.png").read_bytes()
                    self._show(self._keep(picture, name, entry["value"]), entry["value"])

    def say(self, text: str) -> None:
        """Show `text` as Markdown. Prose that states a number or an outcome goes through here."""
        from IPython.display import Markdown

        _display(Markdown(text))

    def result(self, name: str, value: float, unit: str = "dB", tolerance: float | None = 0.5) -> float:
        """Record a `value` and its `unit` under a `name`, and return it. A timing has a `tolerance` of None."""
        self._record(name, value=float(f"{value:.4g}"), unit=unit, tolerance=tolerance)
        return value

    def table(
        self, name: str, rows: Mapping[str, Mapping[str, float]], unit: str = "dB", tolerance: float | None = 0.5
    ) -> None:
        """Show `rows`, as {row: {column: value}}, and record each under `name` with its `unit` and `tolerance`."""
        columns = list(dict.fromkeys(column for row in rows.values() for column in row))
        lines = [[f"{name} ({unit})" if unit else name, *columns], ["---", *["--:"] * len(columns)]]
        for label, row in rows.items():
            cells = dict.fromkeys(columns, "")
            for column, value in row.items():
                self.result(f"{name}: {label}, {column}", value, unit, tolerance)
                cells[column] = f"{value:.1f}" if unit == "dB" or abs(value) >= 100 else f"{value:.3g}"
            lines.append([label, *cells.values()])
        self.say("\n".join(f"| {' | '.join(line)} |" for line in lines))

    def verdicts(self, findings: Sequence[Finding], name: str, *, part: str = "all") -> None:
        """Record and show the stored trials' `findings`: the paper's claims, and then the rows that stand beside them.

        Each kind gets a figure, saved as `<name>` and `<name>_beside`, and a table. `part` may be "main" or "rest", so
        that a chapter can show its main claims in one cell, and fold the others in the next.
        """
        main = [finding for finding in findings if finding.claim.main]
        rest = [finding for finding in findings if not finding.claim.main]
        chosen = {"all": findings, "main": main, "rest": rest}[one_of("part", part, VERDICT_PARTS)]
        first = 1 + len(main) if part == "rest" else 1
        deciding = [finding for finding in chosen if finding.claim.decides]
        beside = [finding for finding in chosen if not finding.claim.decides]
        if deciding:
            caption = (
                f"**The paper's {VERDICT_PARTS[part]}** (ours). Each dot is one earth of the **stored trials**, and "
                "each bar the 95 % interval of their mean. A claim holds if its bar lies wholly to the right of its "
                "black stroke."
            )
            self.figure(_plot_leads(deciding, first=first), name, caption)
            self._findings(deciding, first=first)
        if beside:
            caption = "**Beside the verdicts** (ours): other earths, rivals or forms of the method than the paper's."
            self.figure(_plot_leads(beside, first=first + len(deciding)), f"{name}_beside", caption)
            self._findings(beside, first=first + len(deciding))

    def claim(self, statement: str, measured: str, *tests: Any) -> None:
        """Record a `statement` of algebra, and what was `measured`. It holds if all `tests` do, and partly if some."""
        verdict = "holds" if all(tests) else "partly" if any(tests) else "does not hold"
        self._record(statement, value=verdict, unit="verdict", tolerance=0, measured=measured)

    def claims(self) -> None:
        """Show the table of claims."""
        rows = [
            f"| {statement} | {entry['measured']} | **{entry['value']}** |"
            for statement, entry in self.results.items()
            if entry["unit"] == "verdict"
        ]
        self.say("\n".join(["| Claim | What we measure | Verdict |", "|---|---|---|", *rows]))

    def _findings(self, findings: Sequence[Finding], *, first: int) -> None:
        rows = ["| Claim, and what is measured | Verdict, lead and interval |", "|---|---|"]
        for number, finding in enumerate(findings, first):
            claim = finding.claim
            statement = f"{number}. **{claim.statement}** ({claim.section}; {claim.regime})"
            shares = " against ".join(f"{share:.2f}" for share in finding.kept.values())
            outcome = f"**{finding.verdict}**: {finding.lead}" + (f". Primaries kept: {shares}" if shares else "")
            rows.append(f"| {statement}. {_test_in_words(claim)} | {outcome} |")
            title = f"{claim.statement} ({claim.regime})"
            self._record(
                title,
                value=finding.verdict,
                unit="verdict" if claim.decides else "verdict beside",
                tolerance=0,
                measured=f"{finding.lead}; needs {claim.margin:g}",
                main=claim.main,
                kept=shares,
            )
            if finding.own is not None:
                self.result(f"star: {title}", finding.own, tolerance=STAR_TOLERANCE)
        self.say("\n".join(rows))

    def _keep(self, picture: bytes, name: str, caption: str) -> bytes:
        self._files.write(f"{name}.png", picture)
        self._record(name, value=caption, unit="figure", tolerance=None)
        return picture

    def _show(self, picture: bytes | viewer.Html, caption: str) -> None:
        from IPython.display import Image

        _display(Image(picture, alt=plain_words(caption)) if isinstance(picture, bytes) else picture)
        self.say(caption)

    def _record(self, name: str, **entry: Any) -> None:
        self.results[name] = entry
        lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in self.results.items())
        self._files.write("results.json", f"{{\n{lines}\n}}\n".encode())


class _Files:
    """What a run writes. While its latest cell has failed, the folder shows the older run's files instead."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.older: dict[str, bytes] = {}
        self.newer: dict[str, bytes] = {}
        self.has_failed = False

    def write(self, name: str, content: bytes) -> None:
        path = self.folder / name
        if name not in self.newer and path.exists():
            self.older[name] = path.read_bytes()
        self.newer[name] = content
        path.write_bytes(content)

    def watch(self, events: Any) -> None:
        """Have IPython call this after each cell, in place of any earlier run in the same kernel."""
        for callback in list(events.callbacks["post_run_cell"]):
            if isinstance(callback, _Files):
                events.unregister("post_run_cell", callback)
        events.register("post_run_cell", self)

    def __call__(self, outcome: Any) -> None:
        has_failed = outcome is None or not outcome.success
        if has_failed or self.has_failed:
            for name in self.older:
                (self.folder / name).write_bytes(self.older[name] if has_failed else self.newer[name])
        self.has_failed = has_failed


def rerun(notebook: str | Path, output_dir: str | Path, **parameters: Any) -> dict[str, dict[str, Any]]:
    """Run a chapter by papermill, over an encrypted connection to its kernel, which its command has no flag for.

    Parameters
    ----------
    notebook
        The name of one of the book's chapters, such as "primer", or the path of a file that ends in .ipynb.
    output_dir
        The folder for its figures, its `results.json`, and the executed notebook, `out.ipynb`.
    **parameters
        Those of the notebook.

    Returns
    -------
    dict
        What `results.json` holds: by its name, each result's "value", "unit" and "tolerance".
    """
    import papermill
    import zmq
    from traitlets.config import Config

    chapters = {path.stem: path for path in sorted(BOOK.glob("notebooks/*.ipynb"))}
    is_a_path = str(notebook).endswith(".ipynb")
    path = Path(notebook).expanduser() if is_a_path else chapters[one_of("chapter", str(notebook), chapters)]
    folder = Path(output_dir).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    papermill.execute_notebook(
        path,
        folder / "out.ipynb",
        parameters | {"output_dir": str(folder)},
        kernel_name="python3",
        progress_bar=False,
        request_save_on_cell_execute=False,  # Or the notebook is written, figures and all, twice for each cell.
        # Some builds of ZeroMQ cannot encrypt. The kernel then warns of it, and its messages are still signed.
        config=Config(KernelManager={"transport_encryption": "auto" if zmq.has("curve") else "disabled"}),
    )
    return read_results(folder)


def read_results(folder: Path) -> dict[str, dict[str, Any]]:
    return json.loads((folder / "results.json").read_bytes())


def plain_words(caption: str) -> str:
    """Return a caption without its Markdown, to stand in for the picture."""
    without_links = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", caption)
    return textwrap.shorten(re.sub(r"[][*`$\\]", "", without_links), LONGEST_ALT, placeholder="...")


def _display(output: object) -> None:
    from IPython.display import display

    display(output)


def _as_label(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _test_in_words(claim: Claim) -> str:
    measure = claim.measure.replace("_", " ").replace("gain", "improvement")
    if claim.rival is None:
        return f"The {measure} of *{claim.contender}*, signed so that more is better, must pass {claim.margin:g} dB."
    if claim.margin < 0:
        return f"In {measure}, *{claim.contender}* may trail *{claim.rival}* by at most {-claim.margin:g} dB."
    by = f" by more than {claim.margin:g} dB" if claim.margin else ""
    return f"In {measure}, *{claim.contender}* must beat *{claim.rival}*{by}."


def _injected_names(history: Sequence[str]) -> set[str] | None:
    """Return the names that papermill's cell set, or None if the notebook's own parameters were run more lately."""
    for cell in reversed(history):
        if cell.startswith(INJECTED):
            names = (node for node in ast.walk(ast.parse(cell)) if isinstance(node, ast.Name))
            return {name.id for name in names if isinstance(name.ctx, ast.Store)}
        if re.search(r"^output_dir = ", cell, re.MULTILINE):
            break
    return None


def _default_folder(history: Sequence[str]) -> str:
    """Return the `output_dir` that the notebook itself sets, for a rerun that passed None or nothing."""
    folders = re.findall(r'^output_dir = "(.+?)"', "\n".join(history), re.MULTILINE)
    return folders[0] if folders else "runs"


def _checked(name: str, value: Any, rule: Any) -> Any:
    if rule is str:
        if isinstance(value, float):  # 2026.10 would become 2026.1.
            raise InputError(f"{name} must be text, but came as the number {value}. Pass it with -r in place of -p.")
        return "" if value is None else os.path.expanduser(str(value))
    if isinstance(rule, list):
        return one_of(name, value, rule)
    value = parsed(value)
    if isinstance(rule, tuple):
        check = whole if all(isinstance(bound, int) for bound in rule) else within
        return check(name, value, *rule)
    if not isinstance(value, rule):
        raise InputError(f"{name} is {value!r}, but must be a {rule.__name__}.")
    return value


def parsed(value: Any) -> Any:
    """Undo papermill's and YAML's habit of leaving `1e-3`, `false` and `(1, 2)` as text."""
    if isinstance(value, dict):
        return {key: parsed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [parsed(item) for item in value]
    if not isinstance(value, str):
        return value
    try:
        return ast.literal_eval(value.capitalize() if value in ("true", "false") else value)
    except (ValueError, SyntaxError):
        return value


def _plot_leads(findings: Sequence[Finding], *, first: int = 1) -> Figure:
    """Draw a row for each claim, numbered from `first`: its earths, its interval, and the margin to be cleared."""
    figure, ax = plt.subplots(figsize=(10, 1.3 + 0.55 * len(findings)), layout="constrained")
    labels = []
    for row, finding in enumerate(findings):
        claim, colour, lead = finding.claim, VERDICT_COLOURS.get(finding.verdict, "black"), finding.lead
        apart = np.linspace(-0.25, 0.25, len(finding.leads))
        ax.plot(finding.leads, row + apart, "o", color=colour, markersize=4, alpha=0.6, markeredgewidth=0)
        if not finding.one_earth:
            ax.hlines(row, lead.low, lead.high, color=colour, linewidth=5)
        ax.vlines(claim.margin, row - 0.45, row + 0.45, color="black", linewidth=1.2)
        if finding.own is not None:
            ax.plot(finding.own, row - 0.3, "*", color="#FFCC00", markeredgecolor="black", markersize=11)
        statement = textwrap.shorten(claim.statement, LABEL_WIDTH, placeholder="...")
        labels.append(f"{first + row}. {statement}\n({claim.regime})")
    ax.set(
        yticks=range(len(labels)), ylim=(len(labels) - 0.5, -0.5), xlabel="Lead (dB): further right supports the claim"
    )
    ax.set_yticklabels(labels, fontsize=9)
    ax.grid(axis="x", alpha=0.3)
    key = [Line2D([], [], color=colour, linewidth=5, label=name) for name, colour in VERDICT_COLOURS.items()]
    key.append(Line2D([], [], color="black", marker="|", markersize=12, linestyle="", label="margin"))
    if any(finding.own is not None for finding in findings):
        key.append(Line2D([], [], color="#FFCC00", marker="*", mec="black", ms=11, ls="", label="this run's earth"))
    figure.legend(handles=key, loc="outside upper right", ncols=len(key), fontsize=9)
    return figure
