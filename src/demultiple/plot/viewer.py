"""Pictures that respond in a browser, with no kernel and no network: the flip viewer and the slider.

Each is a still picture, followed by a script that holds its data and takes the still's place.
"""

import base64
import hashlib
import io
import json
import zlib
from collections.abc import Iterable, Mapping
from html import escape
from importlib.resources import files
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..core import Array, InputError, Traces
from . import sections

LARGEST_PICTURE = 295_000  # Bytes
# Samples travel as one byte each, on a scale that is linear near zero and logarithmic beyond. It spans this factor on
# each side of the clip, in steps of 5 %, which the eye cannot see at any gain that the viewer offers.
AMPLITUDE_RANGE = 16
PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>body {{ max-width: 70em; margin: auto; padding: 1em; font: 16px/1.4 sans-serif; overflow-wrap: anywhere; }}
p {{ white-space: pre-wrap; }}</style>
<h1>{title}</h1>
{body}
</html>
"""


class Html(str):
    """Text that is HTML already. A notebook shows it, and `page` includes it as it is."""

    def _repr_html_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return f"<{len(self)} characters of HTML>"


def flip(
    panels: Mapping[str, Traces],
    *,
    clip: float | None = None,
    percentile: float = 99,
    times: tuple[float, float] | None = None,
    time_power: float = 0,
    still: Figure | bytes | None = None,
) -> Html:
    """Make a viewer that flips between panels in the same place, with one zoom, pan and gain for them all.

    Parameters
    ----------
    panels
        Traces by their titles. Every sample is kept.
    clip
        The amplitude that is drawn black. By default it follows from `percentile`.
    percentile
        Of the first panel's magnitudes.
    times
        The first and last time to show, in seconds.
    time_power
        Traces are shown with a gain of time to this power.
    still
        What print, and a reader without scripts, get: a figure or a PNG picture. By default the panels side by side.

    Returns
    -------
    Html
        It shows itself in a notebook, and `page` makes a file of it.

    Examples
    --------
    >>> before = dm.Traces(np.eye(20, 50), dt=0.004)
    >>> viewer = dm.plot.flip({"Before": before, "After": before.with_data(before.data / 2)})
    >>> document = dm.plot.page("Line 7", ["Half was removed.", viewer])
    """
    if not panels or not all(isinstance(traces, Traces) for traces in panels.values()):
        raise InputError('The viewer needs Traces by their titles, as in {"Before": shot, "After": result.primaries}.')
    shown = {title: sections.for_display(traces, times, time_power=time_power) for title, traces in panels.items()}
    clip = clip or sections.clip_of(next(iter(shown.values())).data, percentile)
    still = still or sections.panels(shown, clip=clip, columns=min(len(shown), 4))
    content = {"range": AMPLITUDE_RANGE, "panels": [_packed(title, traces, clip) for title, traces in shown.items()]}
    picture = still if isinstance(still, bytes) else png(still)
    return _widget("flip", content, picture, alt=f"Seismic panels: {', '.join(panels)}")


def slider(frames: Mapping[str, bytes], *, label: str, still: str, alt: str) -> Html:
    """Make a slider over PNG pictures, each under its value as text. It starts at the value `still`."""
    others = [None if value == still else _address(picture) for value, picture in frames.items()]
    return _widget("slider", {"label": label, "values": list(frames), "frames": others}, frames[still], alt=alt)


def page(title: str, parts: Iterable[str]) -> str:
    """Make a whole HTML document, which needs no other file.

    Parameters
    ----------
    title
        Its heading, as plain text.
    parts
        Viewers made by `flip`, and paragraphs. A paragraph stays plain text, whatever marks it holds.

    Returns
    -------
    str
        To be saved as UTF-8.
    """
    body = "\n".join(part if isinstance(part, Html) else f"<p>{escape(part)}</p>" for part in parts)
    return PAGE.format(title=escape(title), body=body)


def png(figure: Figure) -> bytes:
    """Close a figure, and return it as a PNG picture of under 300 kB."""
    plt.close(figure)
    canvas = FigureCanvasAgg(figure)  # Drawn on directly, since `savefig` would draw everything twice.
    for dpi in 110, 95, 80, 65, 50:
        figure.set_dpi(dpi)
        canvas.draw()
        picture = io.BytesIO()
        _with_palette(np.asarray(canvas.buffer_rgba())[..., :3]).save(picture, "png")
        if picture.tell() < LARGEST_PICTURE:
            break
        figure.set_layout_engine("none")  # Laying out again would double the cost of each retry.
    return picture.getvalue()


def _with_palette(pixels: Array) -> Image.Image:
    """Reduce to 128 greys and 128 colours. One adaptive palette would tint the grey of a seismic image."""
    red, green, blue = np.moveaxis(pixels, 2, 0)
    index = np.round(red / 255 * 127).astype(np.uint8)
    palette = np.repeat(np.linspace(0, 255, 128).round().astype(int), 3).tolist()
    coloured = (red != green) | (green != blue)
    if coloured.any():
        colours = Image.fromarray(pixels[coloured][None]).quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2)
        index[coloured] = 128 + np.asarray(colours)[0]
        palette += (colours.getpalette() or [])[: 3 * 128]
    picture = Image.fromarray(index)
    picture.putpalette(palette)
    return picture


def _packed(title: str, traces: Traces, clip: float) -> dict[str, Any]:
    order, across, label = sections.lateral_axis(traces)
    in_clips = np.clip(np.nan_to_num(traces.data[order]) / clip, -AMPLITUDE_RANGE, AMPLITUDE_RANGE)
    levels = np.round(127 * np.arcsinh(AMPLITUDE_RANGE * in_clips) / np.arcsinh(AMPLITUDE_RANGE**2))
    return {
        "title": title,
        "label": label,
        "across": across.astype(float).round(2).tolist(),
        "t0": float(traces.t0),
        "dt": float(traces.dt),
        "levels": base64.b64encode(zlib.compress(levels.astype(np.int8).tobytes())).decode(),
    }


def _widget(kind: str, content: Mapping[str, Any], still: bytes, *, alt: str) -> Html:
    data = json.dumps(content).replace("<", "\\u003c")  # So that no title can end the script.
    key = hashlib.sha256(data.encode() + still).hexdigest()[:16]
    script = files(__package__).joinpath(f"{kind}.js").read_text(encoding="utf-8")
    # The last attribute stops JupyterLab from taking the keys for its own shortcuts.
    return Html(
        f'<div class="dm-widget dm-{kind}" data-widget="{key}" data-lm-suppress-shortcuts>'
        f'<img src="{_address(still)}" alt="{escape(alt)}" style="max-width: 100%"></div>\n'
        f"<script>{{\n{script}\n"
        f"for (const root of document.querySelectorAll('[data-widget=\"{key}\"]:not(.dm-live)')) start(root, {data});\n"
        "}</script>"
    )


def _address(picture: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(picture).decode()}"
