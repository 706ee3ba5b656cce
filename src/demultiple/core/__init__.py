"""What every part stands on: traces and their headers, refusals and warnings, kernels and threads."""

from .lazy import on_first_use

# These are the names that nearly every file needs. They load on first use, so `--help` does not wait for NumPy.
__getattr__, __dir__, __all__ = on_first_use(__name__, __file__)
