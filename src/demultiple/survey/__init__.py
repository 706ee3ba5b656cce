"""The survey as a method sees it: what the record is, its geometry, grids of stations, and the water under them."""
