"""The `demultiple` command: a thin door to `lines.process`."""

import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .checks import InputError

app = typer.Typer(
    help="Attenuate multiples in marine SEG-Y and Seismic Unix files. Units: seconds, metres, hertz.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

In = Annotated[Path, Argument(metavar="IN", help="A SEG-Y or SU file.")]
Out = Annotated[Path, Argument(metavar="OUT", help="Where to write the primaries.")]
Multiples = Annotated[Path | None, Option(metavar="FILE", help="Also write what was removed.")]
Qc = Annotated[Path | None, Option(metavar="PNG", help="Draw a typical gather before and after.")]
Offsets = Annotated[
    tuple[float, float] | None,
    Option(metavar="FIRST STEP", help="Each gather's offsets, in place of the headers'."),
]
Dt = Annotated[float | None, Option(metavar="S", help="The sample interval, in place of the headers'.")]
By = Annotated[str | None, Option(metavar="HEADER", help="The word that tells gathers apart: cdp, shot...")]
FILE_SETTINGS = ("input_file", "output_file", "multiples", "qc", "offsets", "dt", "by")


def number(unit: str, text: str) -> Any:
    return Option(metavar=unit, help=text)


@app.command()
def info(input_file: In, dt: Dt = None) -> None:
    """Describe a file: its format, sampling and geometry."""
    from .io.summary import summary

    for name, value in summary(input_file, dt=dt).items():
        print(f"{name:13}{value}")


@app.command()
def radon(
    input_file: In,
    output_file: Out,
    moveout: Annotated[tuple[float, float] | None, number("MIN MAX", "Residual moveouts to model.")] = None,
    cut: Annotated[float | None, number("S", "The moveout at which multiples begin.")] = None,
    velocity: Annotated[
        Path | None,
        Option(metavar="FILE", help="Picks of [CDP,] time, RMS velocity, if IN is not NMO-corrected."),
    ] = None,
    method: Annotated[str, Option(metavar="sparse|ls", help="Sparse, or least squares.")] = "sparse",
    curve: Annotated[str, Option(metavar="parabolic|linear", help="The shape of the events.")] = "parabolic",
    reference_offset: Annotated[
        float | None, number("M", "Where moveout is measured; else the largest.")
    ] = None,
    taper: Annotated[float | None, number("S", "The width of the cut.")] = None,
    stretch: Annotated[float | None, number("X", "The NMO stretch mute; 1 is 100 %.")] = None,
    moveout_step: Annotated[float | None, number("S", "The sampling of moveout.")] = None,
    max_frequency: Annotated[float | None, number("HZ", "The top of the band.")] = None,
    damping: Annotated[float | None, number("X", "For ls: the share added to the diagonal.")] = None,
    sparsity: Annotated[
        float | None, number("X", "For sparse: the weakest event, over the strongest.")
    ] = None,
    iterations: Annotated[int | None, number("N", "For sparse: the number of steps.")] = None,
    multiples: Multiples = None,
    qc: Qc = None,
    offsets: Offsets = None,
    dt: Dt = None,
    by: By = None,
) -> None:
    """Remove multiples from CDP gathers by their moveout."""
    _process("radon", dict(locals()))


def _process(flow: str, given: dict[str, Any]) -> None:
    from .lines import process

    settings = {name: given.pop(name) for name in FILE_SETTINGS if name in given}
    print(*process(flow, options=given, progress=True, **settings).notes, sep="\n")


def main() -> None:
    """Run the command, with one line on standard error for each warning or mistake."""
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"  # type: ignore[misc]
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # So that partial files are deleted.
    try:
        app(prog_name="demultiple")
    except InputError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}." if error.filename else f"error: {error}")
    except MemoryError:
        sys.exit("error: out of memory. Use smaller gathers (--by) or a shorter --aperture.")
