"""The `demultiple` command: a thin door to `lines.process`."""

import re
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .core.checks import InputError, one_of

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
Qc = Annotated[Path | None, Option(metavar="PNG|PDF", help="Draw a line's stack, and a typical gather.")]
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
Aperture = Annotated[float | None, Option(metavar="M", help="The longest hop that the operator makes.")]
MaxFrequency = Annotated[float | None, Option(metavar="HZ", help="The top of the band; lower needs less memory.")]
Prepare = Annotated[
    bool, Option("--prepare/--no-prepare", help="Keep swell, spikes, bad traces and uneven channels out of the fit.")
]
Protect = Annotated[
    str | None, Option(metavar="S|FILE", help="Change nothing above this time, or this horizon of CDP and time.")
]
Picks = Annotated[Path | None, Option(metavar="FILE", help="Save the picks, as a table for --velocity.")]
FILE_SETTINGS = (
    "input_file",
    "output_file",
    "multiples",
    "qc",
    "picks",
    "format",
    "offsets",
    "dt",
    "by",
    "words",
    "workers",
    "scheduler",
)


def number(unit: str, text: str) -> Any:
    return Option(metavar=unit, help=text)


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
    from .files.info import describe

    rows = describe(input_file, dt=dt, offsets=offsets, by=by, words=words, map_file=map_file)
    _say([f"{name:13}{value}" for name, value in rows.items()], outputs=[map_file])


@app.command()
def clean(
    input_file: In,
    output_file: Out,
    water_depth: WaterDepth = None,
    velocity: Annotated[
        Path | None, Option(metavar="FILE", help="Picks of [CDP,] time, RMS velocity; else they are picked.")
    ] = None,
    strength: Annotated[
        str, Option(metavar="mild|usual|harsh", help="Mild spares more primaries; harsh takes more multiples.")
    ] = "usual",
    radon: Annotated[bool, Option("--radon/--no-radon", help="Also use moveout, on lone shots in deep water.")] = True,
    protect: Protect = None,
    force: Annotated[bool, Option("--force", help="Go on even if the evidence of multiples is weak.")] = False,
    source: Source = None,
    water_velocity: WaterVelocity = None,
    max_frequency: MaxFrequency = None,
    multiples: Multiples = None,
    qc: Annotated[
        Path | None, Option(metavar="PNG|PDF", help="Draw a line's stack, and each step on a typical shot.")
    ] = None,
    picks: Picks = None,
    format: Format = None,
    prepare: Prepare = True,
    offsets: Offsets = None,
    dt: Dt = None,
    by: By = None,
    words: Words = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Remove surface multiples from raw shots. Start here."""
    _process("clean", dict(locals()))


@app.command()
def stack(
    input_file: In,
    output_file: Annotated[Path, Argument(metavar="OUT", help="Where to write the stack, or - for standard output.")],
    velocity: Annotated[
        Path | None, Option(metavar="FILE", help="Picks of [CDP,] time, RMS velocity; else they are picked.")
    ] = None,
    picks: Picks = None,
    nmo: Annotated[bool, Option("--nmo/--no-nmo", help="Whether IN still needs its NMO correction.")] = True,
    stretch: Annotated[float, number("X", "The NMO stretch mute; 1 is 100 %.")] = 0.5,
    format: Format = None,
    offsets: Offsets = None,
    dt: Dt = None,
    by: By = None,
    words: Words = None,
) -> None:
    """Stack traces in any order into one for each CDP."""
    given = dict(locals())
    from .files.stacking import stack_file

    _say(stack_file(**given), outputs=[output_file, picks])


@app.command()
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
    multiples: Multiples = None,
    qc: Qc = None,
    format: Format = None,
    prepare: Prepare = True,
    offsets: Offsets = None,
    dt: Dt = None,
    by: By = None,
    words: Words = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Remove multiples from CDP gathers by their moveout."""
    _process("radon", dict(locals()))


@app.command()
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
    qc: Qc = None,
    format: Format = None,
    prepare: Prepare = True,
    offsets: Offsets = None,
    dt: Dt = None,
    by: By = None,
    words: Words = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Predict the multiples, with their recorded sign."""
    given = dict(locals())
    flow = one_of("method", given.pop("method"), ("mwd", "local-mwd", "srme", "closed-loop"))
    _process(flow, given | {"output_file": None, "multiples": output_file, "subtraction": "straight"})


@app.command()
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
    qc: Qc = None,
    format: Format = None,
    prepare: Prepare = True,
    offsets: Offsets = None,
    dt: Dt = None,
    by: By = None,
    words: Words = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Adapt a model of the multiples to the data, and subtract it."""
    _process("subtract", dict(locals()))


@app.command()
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
    multiples: Multiples = None,
    qc: Qc = None,
    format: Format = None,
    prepare: Prepare = True,
    offsets: Offsets = None,
    dt: Dt = None,
    by: By = None,
    words: Words = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Remove water-layer multiples by second-order predictive deconvolution."""
    _process("decon", dict(locals()))


def _process(flow: str, given: dict[str, Any]) -> None:
    from .files.process import process

    settings = {name: given.pop(name) for name in FILE_SETTINGS if name in given}
    notes = process(flow, options=given, progress=True, **settings).notes
    _say(notes, outputs=[settings.get(name) for name in ("output_file", "multiples", "qc", "picks")])


def _say(lines: list[str], *, outputs: list[Path | None]) -> None:
    """Print on standard output, unless data has gone there."""
    from .files.streams import is_standard_output

    is_taken = any(path is not None and is_standard_output(path) for path in outputs)
    print(*map(_as_advice, lines), sep="\n", file=sys.stderr if is_taken else sys.stdout, flush=True)


def _as_advice(message: object) -> str:
    """Return a message without the cures that need a flag which the running command lacks.

    Methods serve several commands, so their messages offer every cure, each as a sentence or joined by "or".
    """
    text = str(message)
    if "--" not in text:
        return text
    commands = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    flags = {name: {flag for each in command.params for flag in each.opts} for name, command in commands.items()}
    running = next((word for word in sys.argv if word in flags), None)
    lacking = set() if running is None else set().union(*flags.values()) - flags[running]
    return " ".join(filter(None, (_without(lacking, sentence) for sentence in re.split(r"(?<=[.?]) (?=[A-Z])", text))))


def _without(flags: set[str], sentence: str) -> str:
    cures = re.split(r",? or (?![^(]*\))", sentence.removesuffix("."))
    kept = [cure for cure in cures if flags.isdisjoint(re.findall(r"(?<![\w/-])--[a-z-]+", cure))]
    if kept == cures:
        return sentence
    text = ", or ".join(kept)
    if text.startswith("--"):  # It shared its verb with the first.
        text = cures[0].partition("--")[0] + text
    return text and f"{text[0].upper()}{text[1:]}."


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
    warnings.formatwarning = lambda message, *_, **__: f"warning: {_as_advice(message)}\n"  # type: ignore[misc]
    _exit_on_signals()
    try:
        app(prog_name="demultiple")
    except InputError as error:
        sys.exit(f"error: {_as_advice(error)}")
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}." if error.filename else f"error: {error}")
    except MemoryError:
        cures = "Lower --max-frequency or --aperture, or check what tells gathers apart (--by)."
        sys.exit(f"error: out of memory. {_as_advice(cures)}")
