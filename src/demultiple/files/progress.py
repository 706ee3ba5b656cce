"""Progress on standard error: a bar on a terminal, and a plain line now and then in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from ..core.notices import listening

LINE_INTERVAL = 30.0  # Seconds: a short run prints nothing, and an hour's run about two screens.
LINE = "{elapsed}  {n} of {total} traces done{postfix}\n"


@contextmanager
def progress_of(total: int, *, shown: bool) -> Iterator[Callable[[int], object]]:
    """Give a function that counts traces as done. The step that a method last announced is shown beside the count."""
    style: dict[str, Any] = {"unit": "trace"}
    if not sys.stderr.isatty():
        style = {"bar_format": LINE, "delay": LINE_INTERVAL, "mininterval": LINE_INTERVAL, "maxinterval": LINE_INTERVAL}
    with tqdm(total=total, disable=not shown, leave=False, miniters=0, **style) as bar:

        def show(step: str) -> None:
            bar.set_postfix_str(step, refresh=False)
            bar.update(0)

        with listening(show):
            yield bar.update
