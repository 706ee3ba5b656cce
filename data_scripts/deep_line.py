"""Model deep_line into data/: a sea-floor multiple that crosses dipping primaries."""

from line_flags import main

main("deep_line", __doc__)
