"""The water layer under a grid: its depth, where its events lie in the record, and its Green's function."""
