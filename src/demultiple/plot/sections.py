"""Pictures in time or depth: gathers, sections, transform panels and earths."""

import math
from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core import Array, Separation, Traces, one_of
from ..core.traces import require_separation
from ..synthetic import Earth
from ..transforms.panel import Panel

MOST_WIGGLES = 60
MOST_OUTLINED = 30  # The outlines of more layers would hide their shades.


def panels(
    items: Mapping[str, Traces | Panel],
    *,
    columns: int | None = None,
    style: str = "image",
    clip: float | None = None,
    percentile: float = 99,
    times: tuple[float, float] | None = None,
    time_power: float = 0,
    height: float = 4.0,
) -> Figure:
    """Draw titled traces and transform panels side by side.

    All traces share one clip. A transform panel shares that of the first that has the same axes.

    Parameters
    ----------
    items
        What to draw, by its title.
    columns
        Panels in a row. By default all.
    style
        "image" or "wiggles".
    clip
        The amplitude that is drawn black. By default it follows from `percentile`.
    percentile
        Of the first traces' magnitudes.
    times
        The first and last time to show, in seconds.
    time_power
        Traces are shown with a gain of time to this power.
    height
        Of a row, in inches.

    Returns
    -------
    Figure

    Examples
    --------
    >>> shot = dm.Traces(np.eye(20, 50), dt=0.004)
    >>> figure = dm.plot.panels({"Shot": shot, "Its near half": shot[:10]}, time_power=1)
    """
    draw = image if one_of("style", style, ("image", "wiggles")) == "image" else wiggles
    columns = columns or len(items)
    rows = math.ceil(len(items) / columns)
    size = min(11, 0.6 + 2.9 * columns), height * rows
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    clips: dict[object, float] = {}
    before = None
    for index, (ax, (title, item)) in enumerate(zip(axes.flat, items.items(), strict=False)):
        if isinstance(item, Traces):
            item = for_display(item, times, time_power=time_power)
            clip = clip or clip_of(item.data, percentile)
            draw(ax, item, clip=clip)
        elif _is_fraction(item):
            image(ax, item, clip=1)
        else:
            image(ax, item, clip=clips.setdefault(item.labels, clip_of(item.values, 99.8)))
        if times and ax.get_ylabel().endswith("(s)"):
            ax.set_ylim(times[1], times[0])
        ax.set_title(title, fontsize=10, parse_math=False, y=1)  # Or every layout measures the axis to place it.
        scale = ax.get_ylabel(), ax.get_ylim()
        if index % columns and scale == before:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        before = scale
    for ax in axes.flat[len(items) :]:
        ax.set_axis_off()
    return figure


def separation(result: Separation, *, style: str = "image", percentile: float = 99) -> Figure:
    """Draw the input, the primaries and what was removed, and the transform panel if there is one.

    Parameters
    ----------
    result
        What a method returned.
    style
        "image" or "wiggles".
    percentile
        Of the input's magnitudes, at which all three are clipped.

    Returns
    -------
    Figure
    """
    require_separation(result)
    items: dict[str, Traces | Panel] = {
        "Input": result.input,
        "Primaries": result.primaries,
        "Removed": result.multiples,
    }
    panel = result.details.get("panel")
    if panel is not None:
        items["Transform"] = panel
    figure = panels(items, style=style, percentile=percentile, height=5.5)
    if panel is not None and not np.iscomplexobj(panel.values):
        mark_cut(figure.axes[3], result, like=figure.axes[0])
    return figure


def mark_cut(ax: Axes, result: Separation, *, like: Axes) -> None:
    """Give the picture of a result's panel the times of another, and draw any cut on it."""
    ax.set_ylim(like.get_ylim())
    if "cut" in result.details:
        ax.autoscale(False)  # The cut may leave the panel.
        ax.plot(result.details["cut"], result.details["panel"].down, "--", color="#D55E00", linewidth=1)
        ax.set_title("Transform, and the cut", fontsize=10)


def image(ax: Axes, item: Traces | Panel, *, clip: float | None = None) -> None:
    """Draw amplitudes in grey, positive black. Spectra, semblances and gains are drawn in colour.

    Parameters
    ----------
    ax
        The axes to draw on.
    item
        Traces, or a transform's panel.
    clip
        The amplitude that is drawn black. By default the 99th percentile of the magnitudes.
    """
    if isinstance(item, Traces):
        order, across, label = lateral_axis(item)
        values, down, labels = item.data[order], item.times, (label, "Time (s)")
    else:
        values, across, down, labels = item.values, item.across, item.down, item.labels
    clip = clip or clip_of(values, 99)
    is_magnitude = np.iscomplexobj(values) or (isinstance(item, Panel) and _is_fraction(item))
    steps = np.diff(across)
    if len(steps) and np.ptp(steps) > 0.1 * np.median(steps):  # Uneven: each pixel takes its nearest trace.
        even = np.linspace(across[0], across[-1], 8 * len(across))
        values, across = values[np.interp(even, across, np.arange(len(across))).round().astype(int)], even
    half = [np.ptp(axis) / (len(axis) - 1) / 2 if len(axis) > 1 else 0.5 for axis in (across, down)]
    shown = ax.imshow(
        np.abs(values.T) if is_magnitude else values.T,
        cmap="viridis" if is_magnitude else "gray_r",
        vmin=0 if is_magnitude else -clip,
        vmax=clip,
        extent=(across[0] - half[0], across[-1] + half[0], down[-1] + half[1], down[0] - half[1]),
        aspect="auto",
        interpolation="hanning",
    )
    if is_magnitude and not np.iscomplexobj(values):
        ax.figure.colorbar(shown, ax=ax, aspect=40, pad=0.02)
    ax.set(xlabel=labels[0], ylabel=labels[1])


def wiggles(ax: Axes, traces: Traces, *, clip: float | None = None, colour: str = "black", fill: bool = True) -> None:
    """Draw up to 60 traces as curves.

    Parameters
    ----------
    ax
        The axes to draw on.
    traces
        Of more than 60, every second, third or so is drawn.
    clip
        The amplitude that reaches the next trace. By default the 99th percentile of the magnitudes.
    colour
        Any that Matplotlib knows.
    fill
        Whether to fill the positive lobes.
    """
    order, across, label = lateral_axis(traces)
    every = math.ceil(len(order) / MOST_WIGGLES)
    spacing = every * np.median(np.diff(across)) if len(across) > 1 else 1.0
    swings = spacing * np.clip(np.nan_to_num(traces.data[order[::every]]) / (clip or clip_of(traces.data, 99)), -2, 2)
    for x, swing in zip(across[::every], swings, strict=True):
        ax.plot(x + swing, traces.times, color=colour, linewidth=0.4 if fill else 0.8)
        if fill:
            ax.fill_betweenx(traces.times, x, x + np.maximum(swing, 0), color=colour, linewidth=0)
    ax.set(xlabel=label, ylabel="Time (s)", xlim=(across[0] - 2 * spacing, across[-1] + 2 * spacing))
    ax.set_ylim(traces.t0 + traces.duration, traces.t0)


def earth(ax: Axes, earth: Earth, extent: tuple[float, float], *, bottom: float | None = None) -> None:
    """Draw an earth's layers, shaded and labelled by velocity.

    Parameters
    ----------
    ax
        The axes to draw on.
    earth
        Its diffractors are drawn as stars.
    extent
        The first and last position along the line, in metres.
    bottom
        The greatest depth to show, in metres. By default a fifth more than that of the deepest interface.
    """
    x = np.linspace(*extent, 400)
    depths = earth.depths(x)
    bottom = bottom or 1.2 * depths.max()
    edges = np.vstack([np.zeros_like(x), depths, np.full_like(x, bottom)])
    is_outlined = len(depths) <= MOST_OUTLINED
    for index, velocity in enumerate(earth.velocity):
        top, base = edges[index], np.minimum(edges[index + 1], bottom)
        shade = 0.95 - (0.45 if is_outlined else 0.8) * (velocity - min(earth.velocity)) / (np.ptp(earth.velocity) or 1)
        colour = "#d6eaf8" if not index and velocity < 1600 else (shade, 0.93 * shade, 0.78 * shade)
        ax.fill_between(x, top, base, facecolor=colour, edgecolor="black" if is_outlined else colour, linewidth=0.5)
        if base[-30] - top[-30] > bottom / 28:
            middle, ink = (top[-30] + base[-30]) / 2, "black" if shade > 0.45 else "white"
            ax.text(x[-5], middle, f"{velocity:.0f} m/s", ha="right", va="center", size=8, color=ink)
    for position, depth, _ in earth.diffractors:
        ax.plot(position, depth, "k*")
    ax.set(xlim=extent, ylim=(bottom, 0), xlabel="Position (m)", ylabel="Depth (m)")


def for_display(traces: Traces, times: tuple[float, float] | None = None, *, time_power: float) -> Traces:
    """Return the traces between two times, with a gain of time to a power."""
    traces = traces if times is None else traces.between(*times)
    return traces.with_data(traces.data * np.abs(traces.times) ** time_power)


def lateral_axis(traces: Traces) -> tuple[Array, Array, str]:
    """Return the order in which to draw traces, and the first coordinate that tells them all apart."""
    middles = (traces.sources + traces.receivers) / 2
    along = middles[:, np.ptp(middles, axis=0).argmax()]
    is_gather = not (np.ptp(traces.headers["cdp"]) and np.ptp(traces.headers["shot"]))
    for values, label in (traces.offsets if is_gather else None, "Offset (m)"), (along, "Midpoint (m)"):
        if values is not None and len(np.unique(values.round(1))) == len(traces) > 1:
            order = np.argsort(values)
            return order, values[order], label
    return np.arange(len(traces)), np.arange(len(traces)) + 1.0, "Trace"


def clip_of(values: Array, percentile: float) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return max(float(np.percentile(sizes, percentile)), 1e-3 * float(sizes.max())) if sizes.size else 1.0


def _is_fraction(panel: Panel) -> bool:
    return not np.iscomplexobj(panel.values) and np.nanmin(panel.values) >= 0 and 0 < np.nanmax(panel.values) <= 1
