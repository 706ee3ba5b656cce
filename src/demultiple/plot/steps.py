"""The pictures by which a run is judged: the input, the output and what was removed, on one grey scale."""

import io
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from ..core import Separation, Traces
from ..core.gathers import gather_key, nearest_rows, rows_by_label
from ..core.notices import tallied
from ..core.traces import require_separation
from ..signal.spectra import band, spectrum
from ..survey.preparation import low_cut
from ..survey.record import precondition
from ..survey.spread import is_section
from ..transforms.panel import Panel
from .sections import clip_of, for_display, image, mark_cut
from .viewer import flip, page

WIDTH, ROW_HEIGHT = 15.0, 7.5  # Inches
NOTE_LETTERS = 170  # In a line of that width.
DOTS_AN_INCH = 120
ONSET = 0.2  # Of the greatest mean amplitude: where the sea floor begins.
WATER_SHOWN = 0.2  # The share of the time above that which stays in view, so that the floor is seen to come first.
PERCENTILE = 97  # Low enough for weak primaries to show among what was removed.
FEWEST_SHOTS = 12  # For a section of their nearest traces.
MARK = "#D55E00"


def cleaning(result: Separation, *, by: str | None = None) -> Figure:
    """Draw a result of `clean` as `--qc` does: a typical shot, below the nearest traces if there are many shots.

    Parameters
    ----------
    result
        What `clean` returned. A record that was left alone is shown with the reason.
    by
        The header word that tells shots apart, if it was given there.

    Returns
    -------
    Figure
    """
    require_separation(result)
    traces, notes = result.primaries, result.details.get("notes", [])
    if is_section(traces):
        return quality_figure({"Section": result}, notes=notes)
    key = gather_key(traces.headers, "shot", by)
    gathers, views = rows_by_label(traces.headers[key]), {}
    if len(gathers) >= FEWEST_SHOTS:
        nearest = nearest_rows(traces, key)
        views["Nearest traces"] = Separation(traces[nearest], result.multiples[nearest])
    typical = result.details.get("typical", gathers[len(gathers) // 2])
    shots = [shot for shot in result.details.get("shots", []) if shot["row"] in typical]
    views["Shot"] = Separation(traces[typical], result.multiples[typical], {"shots": shots})
    return quality_figure(views, notes=notes)


def stacks(result: Separation) -> Figure:
    """Draw a stack before and after, what was removed from it, and the amplitude spectra of all three.

    Parameters
    ----------
    result
        The stack of the primaries and that of the multiples, such as the `stacks` of `lines.process`.

    Returns
    -------
    Figure
    """
    require_separation(result)
    display = _display("Stack", result)
    figure = plt.figure(figsize=(WIDTH, 1.4 * ROW_HEIGHT), layout="constrained")
    above, below = figure.subfigures(2, squeeze=False, height_ratios=(1, 0.4)).flat
    _row(above, "Stack", result, display)
    ax, power = below.subplots(), display["time_power"]
    peak = spectrum(for_display(result.input, time_power=power))[1].max() or 1.0
    for (title, traces), colour in zip(display["panels"].items(), ("grey", "#0072B2", MARK), strict=False):
        frequencies, amplitudes = spectrum(for_display(traces, time_power=power))
        ax.plot(frequencies, 20 * np.log10(np.maximum(amplitudes / peak, 1e-10)), color=colour, label=title)
    ax.set(xlabel="Frequency (Hz)", ylabel="Amplitude (dB)", xlim=(0, band(result.input).high), ylim=(-60, 3))
    ax.legend()
    ax.grid(alpha=0.3)
    return figure


def picture(views: Mapping[str, Separation], *, title: str, notes: list[str], path: Path) -> bytes:
    """Return the picture of a run, in the format of a path's suffix. A web page flips between each view's panels."""
    if path.suffix.lower() not in (".html", ".htm"):
        return rendered(quality_figure(views, title=title, notes=notes), path)
    displays, remarks = quality_displays(views)
    return page(title, [*notes, *remarks, *(flip(**display) for display in displays.values())]).encode()


def quality_figure(views: Mapping[str, Separation], *, title: str = "", notes: list[str]) -> Figure:
    """Draw a row of panels for each view, under the notes. The last view is a gather or a section."""
    displays, remarks = quality_displays(views)
    lines = [line for note in [title, *notes, *remarks] for line in textwrap.wrap(note, NOTE_LETTERS)]
    figure = plt.figure(figsize=(WIDTH, ROW_HEIGHT * len(views) + 0.2 * len(lines)), layout="constrained")
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=11, parse_math=False)
    for row, name in zip(figure.subfigures(len(views), squeeze=False).flat, views, strict=True):
        _row(row, name, views[name], displays[name])
    return figure


def quality_displays(views: Mapping[str, Separation]) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Return for each view the keywords of `flip` that show it as the picture does, and any remarks on that."""
    with tallied():
        edits = precondition([*views.values()][-1].input, default_by="cdp", by=None, prepare=True).edits
    remarks, hertz = [], float(edits.low_cuts.max())
    if hertz:  # Swell would hide what was done.
        remarks = [f"Swell below {hertz:.1f} Hz is left out of this picture, but is still in the output."]

        def cut(traces: Traces) -> Traces:
            return traces.with_data(low_cut(traces.data, hertz, traces.dt))

        views = {name: Separation(cut(view.primaries), cut(view.multiples)) for name, view in views.items()}
    return {name: _display(name, result) for name, result in views.items()}, remarks


def rendered(figure: Figure, path: Path) -> bytes:
    """Close a figure, and return it in the format of a suffix such as .pdf or .svg; failing that, as PNG."""
    suffix, file = path.suffix.lower().removeprefix("."), io.BytesIO()
    format = suffix if suffix in figure.canvas.get_supported_filetypes() else "png"
    try:
        figure.savefig(file, format=format, dpi=DOTS_AN_INCH)
    finally:
        plt.close(figure)
    return file.getvalue()


def _display(name: str, result: Separation) -> dict[str, Any]:
    """Return the panels with one clip, one first time, and the gain from t^0 to t^2 that best levels the input."""
    traces = result.input
    panels = {f"{name}, input": traces, "Output": result.primaries, "Removed": result.multiples}
    if not result.multiples.data.any():
        panels = {f"{name}, left as it was": traces}
    times, sizes = traces.times, np.abs(traces.data).mean(axis=0)
    floor_time = times[np.argmax(sizes * np.abs(times) >= ONSET * (sizes * np.abs(times)).max())]
    is_below = (times > max(floor_time, times[-1] / 4, 0)) & (sizes > 0)
    power = 0.0
    if is_below.sum() > 1:
        decay = -np.polyfit(np.log(times[is_below]), np.log(sizes[is_below]), 1)[0]
        power = float(np.clip(round(2 * decay) / 2, 0, 2))
    start = max((1 - WATER_SHOWN) * floor_time - 0.02 * traces.duration, traces.t0)
    clip = clip_of(for_display(traces, time_power=power).data[:, times >= start], PERCENTILE)
    return {"panels": panels, "clip": clip, "time_power": power, "times": (start, times[-1])}


def _row(figure: SubFigure, name: str, result: Separation, display: dict[str, Any]) -> None:
    panels, power, transform = display["panels"], display["time_power"], result.details.get("panel")
    if not isinstance(transform, Panel) or np.iscomplexobj(transform.values):
        transform = None
    cdps = result.primaries.headers["cdp"].astype(float)
    is_by_cdp = name == "Stack" and (np.diff(cdps) > 0).all()
    axes = figure.subplots(1, len(panels) + (transform is not None), squeeze=False)[0]
    for ax, (title, traces) in zip(axes, panels.items(), strict=False):
        gained = for_display(traces, time_power=power)
        item = Panel(gained.data, cdps, traces.times, ("CDP", "Time (s)")) if is_by_cdp else gained
        image(ax, item, clip=display["clip"])
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.set_ylim(top=display["times"][0])
        ax.set_title(f"{title}, with a gain of $t^{{{power:g}}}$" if power and ax is axes[0] else title, fontsize=11)
    for ax in axes[1 : len(panels)]:
        ax.set_ylabel("")
        ax.tick_params(labelleft=False)
    if transform is not None:
        image(axes[-1], transform, clip=clip_of(transform.values, 99.8))
        mark_cut(axes[-1], result, like=axes[0])
    if shots := result.details.get("shots"):
        _mark_first_multiple(axes[len(panels) - 1], shots[0]["first_multiple"])


def _mark_first_multiple(ax: Axes, time: float) -> None:
    """Point at it from the margin, where the mark hides nothing."""
    edge = ax.get_yaxis_transform()
    ax.annotate("", (1, time), (1.06, time), xycoords=edge, arrowprops={"arrowstyle": "->", "color": MARK})
    ax.annotate("first multiple, near trace", (1.06, time), xycoords=edge, rotation=90, va="center", color=MARK)
