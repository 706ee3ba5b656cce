"""The `demultiple` command: a thin layer over `lines.process`, which runs a flow on any file."""

import atexit
import gc
import signal
import sys
import warnings
from ast import literal_eval
from collections.abc import Callable
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from . import lines
from .core import InputError, one_of
from .files.streams import is_standard_output

app = typer.Typer(
    help="Attenuate multiples in marine SEG-Y and Seismic Unix files. Units: seconds, metres, hertz.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

In = Annotated[Path, Argument(metavar="IN", help="A SEG-Y or SU file, or - for standard input.")]
Out = Annotated[Path, Argument(metavar="OUT", help="Where to write the primaries, or - for standard output.")]
Multiples = Annotated[Path | None, Option(metavar="FILE", help="Also write what was removed.")]
Qc = Annotated[Path | None, Option(metavar="PNG|PDF|HTML", help="Draw the input, the output and what was removed.")]
Force = Annotated[bool | None, Option("--force", help="Go on if the record seems unfit for this method.")]
Velocity = Annotated[
    Path | None, Option(metavar="FILE", help="Picks of [CDP,] time, RMS velocity; else they are picked.")
]
Format = Annotated[
    str | None,
    Option(metavar="segy|su|su-big|su-little", help="For outputs whose suffix does not say, such as -; else as IN."),
]
Offsets = Annotated[
    tuple[float, float] | None, Option(metavar="FIRST STEP", help="Each gather's offsets, in place of the headers'.")
]
Dt = Annotated[float | None, Option(metavar="S", help="The sample interval, in place of the headers'.")]
By = Annotated[str | None, Option(metavar="HEADER", help="What tells gathers apart: cdp, shot, inline,crossline...")]
Words = Annotated[
    list[str] | None,
    Option("--word", metavar="NAME=BYTE[:TYPE]", help="A header word that is kept elsewhere, such as offset=37:f4."),
]
Workers = Annotated[int | None, Option(metavar="N", help="Run on a local Dask cluster of this many processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, which must see the files.")]
WaterDepth = Annotated[float | None, Option(metavar="M", help="Else from the headers, else from the data.")]
WaterVelocity = Annotated[float | None, Option(metavar="M/S", help="Else 1500.")]
Source = Annotated[str | None, Option(metavar="line|point", help="How the wave spreads; else whichever leaves less.")]
Aperture = Annotated[float | None, Option(metavar="M", help="How far a bounce may lie from its receiver.")]
MaxFrequency = Annotated[float | None, Option(metavar="HZ", help="The top of the band; lower needs less memory.")]
Prepare = Annotated[
    bool | None, Option("--prepare/--no-prepare", help="Keep swell, spikes and bad traces out of the fit; the default.")
]
Protect = Annotated[
    str | None, Option(metavar="S|FILE", help="Change nothing above this time, or this horizon of CDP and time.")
]
Picks = Annotated[Path | None, Option(metavar="FILE", help="Save the picks, as a table for --velocity.")]


def number(unit: str, text: str) -> Any:
    return Option(metavar=unit, help=text)


def _shared(
    *,
    qc: Qc = None,
    format: Format = None,
    prepare: Prepare = None,
    offsets: Offsets = None,
    dt: Dt = None,
    by: By = None,
    words: Words = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """The flags of every command that runs a flow."""


def flow_command(function: Callable[..., None]) -> Callable[..., None]:
    """Make a command of a function whose last parameter, `**shared`, stands for the flags above."""
    *own, _ = signature(function).parameters.values()
    function.__signature__ = Signature([*own, *signature(_shared).parameters.values()])  # type: ignore[attr-defined]
    function.__annotations__ |= _shared.__annotations__
    return app.command()(function)


@app.command()
def info(
    input_file: In,
    dt: Dt = None,
    offsets: Offsets = None,
    by: By = None,
    words: Words = None,
    map_file: Annotated[Path | None, Option("--map", metavar="PNG|PDF", help="Draw the sources and receivers.")] = None,
) -> None:
    """Describe a file, and what would be decided about it."""
    from .lines.opening import describe

    rows = describe(input_file, dt=dt, offsets=offsets, by=by, words=words, map_file=map_file)
    _say([f"{name:13}{value}" for name, value in rows.items()], outputs=[map_file])


@flow_command
def clean(
    input_file: In,
    output_file: Out,
    water_depth: WaterDepth = None,
    velocity: Annotated[
        Path | None,
        Option(metavar="FILE", help="Picks of [CDP,] time, RMS velocity. Lone shots then get Radon in any depth."),
    ] = None,
    strength: Annotated[
        str,
        Option(
            metavar="mild|usual|harsh",
            help="Mild matches less, and uses Radon only with --velocity; harsh does more of both.",
        ),
    ] = "usual",
    radon: Annotated[bool, Option("--radon/--no-radon", help="Also use moveout, on lone shots in deep water.")] = True,
    protect: Protect = None,
    force: Force = None,
    source: Source = None,
    water_velocity: WaterVelocity = None,
    max_frequency: MaxFrequency = None,
    multiples: Multiples = None,
    picks: Picks = None,
    **shared: Any,
) -> None:
    """Remove surface multiples from raw shots or a section. Start here."""
    _process("clean", dict(locals()))


@app.command()
def stack(
    input_file: In,
    output_file: Annotated[Path, Argument(metavar="OUT", help="Where to write the stack, or - for standard output.")],
    velocity: Velocity = None,
    picks: Picks = None,
    nmo: Annotated[bool | None, Option("--nmo/--no-nmo", help="Whether IN needs NMO; else its events decide.")] = None,
    stretch: Annotated[float, number("X", "The NMO stretch mute; 1 is 100 %.")] = 0.5,
    force: Force = None,
    format: Format = None,
    offsets: Offsets = None,
    dt: Dt = None,
    by: By = None,
    words: Words = None,
) -> None:
    """Stack traces in any order into one for each CDP."""
    given = {name: value for name, value in locals().items() if value is not None}
    section = lines.stack(**given, progress=True)
    _say(section.details["notes"], outputs=[output_file, picks])


@flow_command
def radon(
    input_file: In,
    output_file: Out,
    moveout: Annotated[tuple[float, float] | None, number("MIN MAX", "Residual moveouts to model.")] = None,
    cut: Annotated[float | None, number("S", "The moveout at which multiples begin.")] = None,
    widen: Annotated[
        bool | None,
        Option("--widen/--no-widen", help="Move the cut out where few offsets are live; else only without --cut."),
    ] = None,
    velocity: Annotated[
        Path | None, Option(metavar="FILE", help="Picks of [CDP,] time, RMS velocity, if IN is not NMO-corrected.")
    ] = None,
    method: Annotated[str, Option(metavar="sparse|ls|rho", help="Sparse, least squares, or a rho filter.")] = "sparse",
    curve: Annotated[str, Option(metavar="parabolic|linear", help="The shape of the events.")] = "parabolic",
    reference_offset: Annotated[float | None, number("M", "Where moveout is measured; else the largest.")] = None,
    taper: Annotated[float | None, number("S", "The width of the cut.")] = None,
    stretch: Annotated[float | None, number("X", "The NMO stretch mute; 1 is 100 %.")] = None,
    protect: Protect = None,
    moveout_step: Annotated[float | None, number("S", "The sampling of moveout.")] = None,
    max_frequency: MaxFrequency = None,
    damping: Annotated[float | None, number("X", "For ls: the share added to the diagonal.")] = None,
    sparsity: Annotated[float | None, number("X", "For sparse: the weakest event, over the strongest.")] = None,
    iterations: Annotated[int | None, number("N", "For sparse: the number of steps.")] = None,
    force: Force = None,
    multiples: Multiples = None,
    **shared: Any,
) -> None:
    """Remove multiples from CDP gathers by their moveout."""
    _process("radon", dict(locals()))


@flow_command
def predict(
    input_file: In,
    output_file: Annotated[Path, Argument(metavar="MODEL", help="Where to write the predicted multiples.")],
    method: Annotated[str, Option(metavar="mwd|local-mwd|srme|closed-loop", help="How to predict.")] = "mwd",
    water_depth: WaterDepth = None,
    water_velocity: WaterVelocity = None,
    source: Source = None,
    max_frequency: MaxFrequency = None,
    aperture: Aperture = None,
    iterations: Annotated[int | None, number("N", "For srme and closed-loop: the number of steps.")] = None,
    obliquity: Annotated[float | None, number("X", "For srme: 1 if deghosted, -1 with ghosts.")] = None,
    reflection: Annotated[float | None, number("R", "For MWD: a constant sea-floor coefficient; else fitted.")] = None,
    force: Force = None,
    **shared: Any,
) -> None:
    """Predict the multiples, with their recorded sign."""
    given = dict(locals())
    flow = one_of("method", given.pop("method"), ("mwd", "local-mwd", "srme", "closed-loop"))
    _process(flow, given | {"output_file": None, "multiples": output_file, "subtraction": "straight"})


@flow_command
def subtract(
    input_file: In,
    model: Annotated[Path, Argument(metavar="MODEL", help="The predicted multiples, trace for trace.")],
    output_file: Out,
    method: Annotated[
        str, Option(metavar="l1|l2|unary|semblance|butterworth", help="How to adapt the model; straight does not.")
    ] = "l1",
    width: Annotated[int | None, number("N", "Traces in a window; 1 makes l1, l2 and unary 1D.")] = None,
    window: Annotated[float | None, number("S", "The length of a window; 0 for none.")] = None,
    length: Annotated[float | None, number("S", "For l1, l2: the length of the local filters.")] = None,
    global_length: Annotated[float | None, number("S", "For l1, l2: the length of the global filter.")] = None,
    iterations: Annotated[int | None, number("N", "For l1, l2: how many times to run both steps.")] = None,
    max_delay: Annotated[float | None, number("S", "For unary: the search for a delay, each way.")] = None,
    threshold: Annotated[float | None, number("X", "For semblance, butterworth: lower removes more.")] = None,
    order: Annotated[float | None, number("X", "For semblance, butterworth: the steepness.")] = None,
    multiples: Multiples = None,
    **shared: Any,
) -> None:
    """Adapt a model of the multiples to the data, and subtract it."""
    _process("subtract", dict(locals()))


@flow_command
def decon(
    input_file: In,
    output_file: Out,
    water_depth: WaterDepth = None,
    iterations: Annotated[int | None, number("N", "Second-order steps; 0 is conventional deconvolution.")] = None,
    gap: Annotated[float | None, number("S", "When the operator starts; else from the water depth.")] = None,
    length: Annotated[float | None, number("S", "How long the operator lasts.")] = None,
    aperture: Aperture = None,
    water_velocity: WaterVelocity = None,
    source: Source = None,
    max_frequency: MaxFrequency = None,
    force: Force = None,
    multiples: Multiples = None,
    **shared: Any,
) -> None:
    """Remove water-layer multiples by predictive deconvolution."""
    _process("decon", dict(locals()))


@flow_command
def paper(
    name: Annotated[str, Argument(metavar="NAME", help="sellam, ventosa, poole or sun_wang.")],
    input_file: In,
    output_file: Out,
    water_depth: WaterDepth = None,
    velocity: Annotated[Path | None, Option(metavar="FILE", help="For sellam: picks; else they are picked.")] = None,
    model: Annotated[Path | None, Option(metavar="FILE", help="Predicted multiples, in place of the paper's.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEYWORD=VALUE", help="Of dm.papers.NAME, such as threshold=0.5.")
    ] = None,
    force: Force = None,
    multiples: Multiples = None,
    **shared: Any,
) -> None:
    """Run one of the papers' methods on raw shots, as published."""
    given = dict(locals())
    flow = one_of("paper", given.pop("name"), ("sellam", "ventosa", "poole", "sun_wang"))
    keywords = dict(map(_keyword, given.pop("settings") or []))
    _process(flow, given | keywords)


def _keyword(setting: str) -> tuple[str, Any]:
    name, equals, text = setting.partition("=")
    name = name.replace("-", "_")
    if not equals or name in (*signature(lines.process).parameters, "shared"):
        raise InputError(f"--set takes one of the paper's keywords with its value, as in order=8; not {setting!r}.")
    try:
        return name, literal_eval(text)
    except (SyntaxError, ValueError):  # It is a word.
        return name, text


def _process(flow: str, given: dict[str, Any]) -> None:
    """Run a flow. What `lines.process` does not take by name is an option of the flow."""
    options = given.pop("shared") | given
    files = {name: options.pop(name) for name in signature(lines.process).parameters if name in options}
    notes = lines.process(flow, options=options, progress=True, **files).notes
    _say(notes, outputs=[files.get(name) for name in ("output_file", "multiples", "qc", "picks")])


def _say(notes: list[str], *, outputs: list[Path | None]) -> None:
    """Print on standard output, unless data has gone there."""
    is_taken = any(path is not None and is_standard_output(path) for path in outputs)
    print(*notes, sep="\n", file=sys.stderr if is_taken else sys.stdout, flush=True)


def _exit_on_signals() -> None:
    """Leave by an exception, so that partial files are deleted. A signal that nohup ignores stays ignored."""

    def leave(number: int, _: object) -> None:
        if number != signal.SIGTERM:  # The others come again, and would cut the deleting short.
            signal.signal(number, signal.SIG_IGN)
        sys.exit(128 + number)

    for name in "SIGTERM", "SIGHUP", "SIGXCPU":
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), leave)


def main() -> None:
    """Run the command, with one line on standard error for each warning or mistake."""
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"  # type: ignore[misc]
    _exit_on_signals()
    atexit.register(gc.freeze)  # Taking numba and SciPy apart, object by object, is a fifth of a short run.
    try:
        app(prog_name="demultiple")
    except InputError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}." if error.filename else f"error: {error}")
    except MemoryError:
        sys.exit("error: out of memory. Check what tells gathers apart (--by), or work in a narrower band.")
