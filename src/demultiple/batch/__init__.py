"""A file through a flow, in pieces, in this process or on Dask. `demultiple.lines` is its public door."""
