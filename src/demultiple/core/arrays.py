"""Arrays: their type, taking them a block or a few rows at a time, and how much memory they may have."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import InputError

Array = NDArray[Any]  # Docstrings give the axes.
BLOCK = 2**20  # Elements. A few temporary copies of this many cost little, and calls on them hide Python's overhead.
ALWAYS_FITS = 5e8  # Bytes. Work this small is not worth the third of a second in which Dask loads.


def blocks(count: int, each: int, size: int = BLOCK) -> Iterator[slice]:
    """Cut `count` rows of `each` elements into runs of about `size` elements, and at least one row."""
    step = max(1, size // max(each, 1))
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def thinned(count: int, *, to: int) -> slice:
    """Return every second, third or so of `count` rows, so that about `to` of them are left, and no fewer."""
    return slice(None, None, max(count // to, 1))


def spread_out(items: Array, most: int) -> Array:
    """Return at most so many of the items, evenly from the first to the last."""
    return items[np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)]


def odd(length: float) -> int:
    """Return the length of a window as an odd number of points, so that it has a centre."""
    return round(length) | 1


def fits_in_memory(size: float, what: str, cure: str) -> None:
    """Refuse work that needs `size` bytes if the machine, its container or this process may have fewer."""
    if size <= ALWAYS_FITS:
        return
    from distributed.system import MEMORY_LIMIT

    limits = [MEMORY_LIMIT]
    if os.name == "posix":  # Dask does not read these two.
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_DATA, resource.RLIMIT_AS)]
    limit = min(limit for limit in limits if limit > 0)  # "Unlimited" is -1.
    if size > limit:
        raise InputError(
            f"{what} needs {size / 1e9:.1f} GB of memory, and the machine, the container or ulimit allows "
            f"{limit / 1e9:.1f} GB. {cure}"
        )
