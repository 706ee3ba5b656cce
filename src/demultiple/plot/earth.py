"""Earth models."""

import numpy as np
from matplotlib.axes import Axes

from ..synthetic.earth import Earth

MOST_OUTLINED = 30  # The outlines of more layers would hide their shades.


def earth(ax: Axes, earth: Earth, extent: tuple[float, float], *, bottom: float | None = None) -> None:
    """Draw the layers between two positions in metres, shaded and labelled by velocity."""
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
