"""Curves, bars and dots, with one colour for each method."""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

# Paul Tol's colour-blind-safe palettes. A label takes the colour of the first name that it starts with.
COLOURS = {
    "input": "#888888", "record": "#888888", "truth": "#000000", "f-k": "#DDAA33", "linear": "#44AA99",
    "parabolic": "#0077BB", "radon": "#0077BB", "sparse": "#332288", "unary": "#CC3311", "l2 1d": "#88CCEE",
    "l2": "#009988", "l1": "#AA4499", "srme": "#999933", "decon": "#EE7733", "mwd": "#117733",
    "local": "#882255", "semblance": "#CC6677", "butterworth": "#DDCC77", "clean": "#000000", "closed": "#EE3377",
    # A paper has the colour of its method.
    "sellam": "#DDCC77", "gain": "#DDCC77", "ventosa": "#CC3311", "poole": "#EE7733", "sun": "#882255",
}  # fmt: skip
OTHERS = ("#0077BB", "#EE7733", "#009988", "#AA4499", "#CC3311", "#999933")


def curves(
    x: ArrayLike, series: Mapping[str, ArrayLike], xlabel: str, ylabel: str, *, ax: Axes | None = None
) -> Figure:
    """Draw labelled curves. Those of one method share its colour and differ in their dashes.

    Parameters
    ----------
    x
        The values along the bottom.
    series
        Each curve's values, by its label. A label that starts with a name in `COLOURS` takes that colour.
    xlabel, ylabel
        Of the axes, with their units.
    ax
        The axes to draw on. By default new ones.

    Returns
    -------
    Figure
    """
    ax = ax or plt.subplots(figsize=(7, 3.8), layout="constrained")[1]
    for (label, values), (colour, repeat) in zip(series.items(), _colours(series), strict=True):
        marker = "os^D"[repeat % 4] if np.size(x) <= 20 else None
        style = ("-", "--", ":", "-.")[repeat % 4]
        ax.plot(x, values, color=colour, linestyle=style, marker=marker, markersize=4, label=label)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.3)
    ax.legend(fontsize=8)
    return plt.figure(ax.figure)  # type: ignore[arg-type]


def bars(groups: Mapping[str, Mapping[str, float]], xlabel: str, *, columns: int | None = None) -> Figure:
    """Draw one panel for each group, with a bar for each method in it.

    Parameters
    ----------
    groups
        As {group: {method: value}}.
    xlabel
        What the values are, with their unit.
    columns
        Panels in a row. By default all.

    Returns
    -------
    Figure
    """
    labels = list(dict.fromkeys(label for group in groups.values() for label in group))
    columns = columns or len(groups)
    rows = math.ceil(len(groups) / columns)
    size = (min(11, 3 + 2.5 * columns), rows * (1.1 + 0.24 * len(labels)))
    figure, axes = plt.subplots(
        rows, columns, figsize=size, sharex=True, sharey=True, layout="constrained", squeeze=False
    )
    for ax, (title, group) in zip(axes.flat, groups.items(), strict=False):
        values = [group.get(label, np.nan) for label in labels]
        drawn = ax.barh(labels, values, color=[colour for colour, _ in _colours(labels)])
        ax.bar_label(drawn, fmt="%.1f", fontsize=8, padding=2)
        ax.set(title=title, xlabel=xlabel, ylim=(len(labels) - 0.4, -0.6))
        ax.margins(x=0.18)
    return figure


def dots(
    groups: Mapping[str, Mapping[str, ArrayLike]], xlabel: str, *, marked: Collection[tuple[str, str]] = ()
) -> Figure:
    """Draw one panel for each group and one row for each method, with a dot for each value and a stroke at their mean.

    Parameters
    ----------
    groups
        As {group: {method: values}}.
    xlabel
        What the values are, with their unit.
    marked
        The rows to shade, as (group, method).

    Returns
    -------
    Figure
    """
    labels = list(dict.fromkeys(label for group in groups.values() for label in group))
    size = min(11, 3.5 + 2.2 * len(groups)), 1.3 + 0.36 * len(labels)
    figure, axes = plt.subplots(
        1, len(groups), figsize=size, sharex=True, sharey=True, layout="constrained", squeeze=False
    )
    for ax, (title, group) in zip(axes.flat, groups.items(), strict=True):
        for row, (label, (colour, _)) in enumerate(zip(labels, _colours(labels), strict=True)):
            if (title, label) in marked:
                ax.axhspan(row - 0.5, row + 0.5, color="#DCE6F2", linewidth=0)
            if label in group:
                values = np.ravel(group[label])
                apart = np.linspace(-0.22, 0.22, len(values) + 2)[1:-1]  # So that equal values can be seen.
                ax.plot(values, row + apart, "o", color=colour, markersize=4, alpha=0.75, markeredgewidth=0)
                ax.vlines(values.mean(), row - 0.4, row + 0.4, color="black", linewidth=1.5, zorder=3)
        ax.axvline(0, color="grey", linewidth=0.8)
        ax.grid(axis="x", alpha=0.3)
        ax.set(title=title, yticks=range(len(labels)), yticklabels=labels, ylim=(len(labels) - 0.5, -0.5))
    figure.supxlabel(xlabel, fontsize="medium")
    return figure


def _colours(labels: Iterable[str]) -> list[tuple[str, int]]:
    """Return each label's colour, and how many labels had it before."""
    others = cycle(OTHERS)
    colours = [
        next((colour for name, colour in COLOURS.items() if label.lower().startswith(name)), None) or next(others)
        for label in labels
    ]
    return [(colour, colours[:index].count(colour)) for index, colour in enumerate(colours)]
