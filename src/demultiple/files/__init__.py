"""Reading and writing: SEG-Y, SU, tables and pipes. Also progress and Dask, for work on many files or gathers."""
