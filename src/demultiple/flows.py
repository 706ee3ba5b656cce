"""Named recipes from data to a `Separation`. The command line and the notebooks draw on this table."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from . import separate
from .checks import one_of
from .io.reader import SeismicFile
from .separate.moveout import default_moveouts
from .traces import Separation
from .transforms.moveout import as_picks
from .transforms.radon import moveout_range, reference_of

__all__ = ["FLOWS", "Flow"]

Options = dict[str, Any]


class Flow(NamedTuple):
    """One method, and what is needed to run it on a file a gather at a time.

    Attributes
    ----------
    run
        Takes `Traces`, then options as keywords, and returns a `Separation`.
    key
        The header word by which its gathers usually go.
    settle
        Takes the file, a typical gather of it and the options. Returns the options with those
        filled in that must be the same for the whole file, and a sentence on each.
    """

    run: Callable[..., Separation]
    key: str
    settle: Callable[[SeismicFile, SeismicFile, Options], tuple[Options, list[str]]]


def checked(name: str, options: Mapping[str, Any]) -> Flow:
    """Return a flow, after making sure that it has every one of these options."""
    flow = FLOWS[one_of("flow", name, FLOWS)]
    known = list(inspect.signature(flow.run).parameters)[1:]
    for option in options:
        one_of(f"{name} option", option, known)
    return flow


def _settle_radon(file: SeismicFile, typical: SeismicFile, options: Options) -> tuple[Options, list[str]]:
    gather = typical.read()
    reference = reference_of(file.geometry(), options.get("reference_offset"))
    curve = options.get("curve", "parabolic")
    moveout, cut = default_moveouts(gather, options.get("moveout"), options.get("cut"), reference, curve)
    options = options | {"moveout": moveout, "cut": cut, "reference_offset": reference}
    low, high = moveout_range(gather, moveout)
    where = f"at {cut:.3g} s" if isinstance(cut, int | float) else "as picked"
    notes = [f"Moveout from {low:.3g} to {high:.3g} s at {reference:.0f} m, cut {where}."]
    if options.get("velocity") is None:
        return options, [*notes, "No velocity was given, so the gathers are taken as NMO-corrected."]
    return options | {"velocity": as_picks(options["velocity"])}, notes


FLOWS = {
    "radon": Flow(separate.radon, "cdp", _settle_radon),
}
