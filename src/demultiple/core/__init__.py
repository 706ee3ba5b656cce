"""What every part stands on: traces and their headers, refusals and warnings, kernels and threads."""

import lazy_loader

# These are the names that nearly every file needs. They load on first use, so `--help` does not wait for NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
