"""Model shallow_line into data/: peg-legs over a faulted section, in 80-150 m of water."""

from line_flags import main

main("shallow_line", __doc__)
