"""Model thin_bed_line into data/: 2 km of cable over a rough floor, thin beds, a fault and diffractors."""

from line_flags import main

main("thin_bed_line", __doc__)
