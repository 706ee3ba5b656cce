"""Records on evenly spaced stations, as wavefields that can be convolved; and the water under them."""
