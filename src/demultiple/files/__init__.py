"""Reading and writing: SEG-Y, SU, tables and pipes. Also Dask, for work on many gathers."""
