"""The tables of flows and subtractions."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from .. import papers, predict, separate, subtract
from ..core import WATER_VELOCITY, InputError, Separation, Traces, one_of
from ..core.traces import finite
from ..grids.depth import depth_table
from ..grids.grid import checked_velocity
from ..grids.water import usual_aperture
from ..signal.spectra import band
from ..survey.diagnosis import WRONG_KIND
from ..survey.record import precondition
from ..survey.spread import is_section
from ..transforms.panel import reference_of
from ..transforms.radon import default_moveouts, moveout_range
from .clean import clean

Options = dict[str, Any]


class Flow(NamedTuple):
    """One method, and what is needed to run it on a file a chunk at a time.

    Attributes
    ----------
    run
        Takes `Traces`, then options as keywords, and returns a `Separation`. Its `details` may hold
        "notes" to print, and "settings": options that the rest of the file must share.
    documented_by
        The function whose docstring explains the options.
    key
        The header word by which its gathers usually go.
    settle
        Takes the file's geometry, a typical gather and the options. Returns the options with those
        filled in that depend on the whole file, and notes on them.
    reach
        For a method in which a shot needs its neighbours: takes what `settle` does, and returns how
        far away they can be, in metres.
    """

    run: Callable[..., Separation]
    documented_by: Callable[..., Any]
    key: str = "shot"
    settle: Callable[[Traces, Traces, Options], tuple[Options, list[str]]] = lambda _, __, options: (options, [])
    reach: Callable[[Traces, Traces, Options], float] | None = None

    @property
    def takes_shots(self) -> bool:
        """Whether it needs raw shots with their positions, and not just gathers."""
        return self.reach is not None


def checked(name: str, options: Mapping[str, Any]) -> Flow:
    """Return a flow, after making sure that it has every one of these options."""
    flow = FLOWS[one_of("flow", name, FLOWS)]
    functions = [flow.run, flow.documented_by]
    if name == "subtract":
        if "model" not in options:
            raise InputError("The subtract flow needs the option model: the file of predicted multiples.")
        name = one_of("method", options.get("method", "l1"), SUBTRACTIONS)
        functions[1] = SUBTRACTIONS[name]
    parameters = [p for function in functions for p in list(inspect.signature(function).parameters.values())[1:]]
    known = dict.fromkeys(parameter.name for parameter in parameters if parameter.kind != parameter.VAR_KEYWORD)
    for option in options:
        one_of(f"{name} option", option, known)
    return flow


def _straight(traces: Traces, model: Traces, *, by: str | None = None, prepare: bool = True) -> Separation:
    record = precondition(traces, by=by, prepare=False)  # Nothing is fitted.
    return record.subtract(record.traces.with_data(record.samples_of(model).copy()))


def _subtract(traces: Traces, model: Traces, *, method: str = "l1", **options: Any) -> Separation:
    return SUBTRACTIONS[one_of("method", method, SUBTRACTIONS)](traces, model, **options)


def _predict_and_subtract(
    prediction: Callable[..., Traces],
    traces: Traces,
    *,
    subtraction: str,
    by: str | None = None,
    prepare: bool = True,
    **options: Any,
) -> Separation:
    one_of("subtraction", subtraction, SUBTRACTIONS)
    if subtraction == "straight" and not options.get("undo_wavelet", True):
        raise InputError("Without undo_wavelet the model has no true scale, so choose an adaptive subtraction.")
    record = precondition(traces, by=by, prepare=prepare, needs_positions=True)
    model = prediction(record, **options)
    if subtraction == "straight":  # The model is our own, so it need be neither checked nor copied.
        return record.subtract(model)
    result = SUBTRACTIONS[subtraction](record, model)
    return replace(result, details=model.details)


def _settle_radon(geometry: Traces, gather: Traces, options: Options) -> tuple[Options, list[str]]:
    if is_section(geometry):
        raise InputError(WRONG_KIND["section"])
    reference = reference_of(geometry, options.get("reference_offset"))
    curve = options.get("curve", "parabolic")
    moveout, cut = default_moveouts(gather, options.get("moveout"), options.get("cut"), reference, curve)
    options = {"widen": options.get("cut") is None} | options
    options |= {"moveout": moveout, "cut": cut, "reference_offset": reference}
    low, high = moveout_range(gather, moveout)
    where = f"at {cut:.3g} s" if isinstance(cut, int | float) else "as picked"
    where += ", or further out where few offsets are live" if options["widen"] else ""
    return options, [f"Moveout from {low:.3g} to {high:.3g} s at {reference:.0f} m, cut {where}."]


def _longest_offset(geometry: Traces, gather: Traces, options: Options) -> float:
    return options.get("aperture") or reference_of(geometry, None)


def _water_aperture(geometry: Traces, gather: Traces, options: Options) -> float:
    """Return the longest path through the water that an operator will span anywhere on the line."""
    longest = _longest_offset(geometry, gather, options)
    if options.get("aperture"):
        return longest
    given: Any = options.get("water_depth")
    if given is None and not geometry.water_depths.any():
        return longest
    deepest = geometry.water_depths.max() if given is None else depth_table(given)[:, 1].max()
    wavelength = checked_velocity(options.get("water_velocity", WATER_VELOCITY)) * band(finite(gather)).period
    return min(usual_aperture(deepest, wavelength), longest)


def _predicting(prediction: Callable[..., Traces], subtraction: str) -> Callable[..., Separation]:
    return partial(_predict_and_subtract, prediction, subtraction=subtraction)


SUBTRACTIONS: dict[str, Callable[..., Separation]] = {
    "l1": partial(subtract.matching, norm="l1"),
    "l2": partial(subtract.matching, norm="l2"),
    "unary": subtract.unary,
    "semblance": partial(subtract.local_filter, method="semblance"),
    "butterworth": partial(subtract.local_filter, method="butterworth"),
    "straight": _straight,
}

FLOWS = {
    "radon": Flow(separate.radon, separate.radon, "cdp", _settle_radon),
    "subtract": Flow(_subtract, subtract.matching),
    "srme": Flow(_predicting(predict.srme, "l1"), predict.srme, reach=_longest_offset),
    "closed-loop": Flow(_predicting(predict.closed_loop, "straight"), predict.closed_loop, reach=_longest_offset),
    "mwd": Flow(_predicting(predict.mwd, "straight"), predict.mwd, reach=_water_aperture),
    "local-mwd": Flow(_predicting(predict.local_mwd, "straight"), predict.mwd, reach=_water_aperture),
    "decon": Flow(separate.deconvolve, separate.deconvolve, reach=_water_aperture),
    "clean": Flow(clean, clean, reach=_longest_offset),
    "sellam": Flow(papers.sellam, papers.sellam, reach=_water_aperture),
    "ventosa": Flow(papers.ventosa, papers.ventosa, reach=_longest_offset),
    "poole": Flow(papers.poole, papers.poole, reach=_water_aperture),
    "sun_wang": Flow(papers.sun_wang, papers.sun_wang, reach=_water_aperture),
}
