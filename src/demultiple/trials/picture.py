"""The paired differences on which verdicts rest."""

import textwrap
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .claims import Finding

VERDICT_COLOURS = {"holds": "#0077BB", "does not hold": "#CC3311", "undecided": "#888888"}
LABEL_WIDTH = 58  # Characters


def leads(findings: Sequence[Finding], *, first: int = 1) -> Figure:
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
