"""The flags that the scripts of the lines take."""

import argparse
import sys

from demultiple import InputError
from demultiple.synthetic.lines import fill

FLAGS = {
    "water-depth": "m, at the middle of the line",
    "floor-velocity": "m/s",
    "floor-density": "kg/m3",
    "dip": "of the sea floor, degrees",
    "rugosity": "of the sea floor, m",
    "frequency": "peak of the wavelet, Hz",
}


def main(name: str, description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description, argument_default=argparse.SUPPRESS)
    for flag, text in FLAGS.items():
        parser.add_argument(f"--{flag}", type=float, help=text)
    parser.add_argument("--small", action="store_true", help="only the middle 400 m")
    try:
        folder = fill(name, progress=True, **vars(parser.parse_args()))
        print(f"The line is ready in {folder}.")
    except InputError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run it again to resume.")
