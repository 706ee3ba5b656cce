"""What an engine returns."""

from dataclasses import dataclass
from typing import Any

from ..core.traces import Traces


@dataclass(frozen=True, eq=False)
class Record:
    """A modelled record, and what perfect methods would make of it.

    Indexing selects the same traces from each part. Truths keep ghosts and internal multiples. Only `shoot`
    models the direct wave.

    Attributes
    ----------
    recorded
        With every multiple.
    truth
        Without any surface multiple.
    water_layer_truth
        Without water-layer multiples only, where the engine knows it.
    """

    recorded: Traces
    truth: Traces
    water_layer_truth: Traces | None = None

    def __getitem__(self, index: Any) -> "Record":
        third = None if self.water_layer_truth is None else self.water_layer_truth[index]
        return Record(self.recorded[index], self.truth[index], third)
