"""The working copy of a record, on which methods fit and predict; and the account of how it differs."""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.gathers import normalised
from ..core.notices import counted, notice_traces
from ..core.outliers import SET_ASIDE
from ..core.threads import in_parallel
from ..core.traces import Traces
from ..signal.noise import bias_of, likeness, low_cut, sensitivities, swell_limit, unlike_neighbours, without_spikes
from ..signal.spectra import wavelet_period
from .spread import is_section

FEWEST_TRACES = 9  # In a gather. With fewer, neighbours cannot outvote a bad trace, and only bias is removed.
SHORTEST = 8.0  # Periods. A shorter record has too few windows to judge a trace by.
MISFIRE = 0.15  # Of the usual shot's strength. A fainter one is a misfire, if no event runs across it.
LEAST_LIKENESS = 0.2  # Of neighbouring traces that share events.

NOISY, REVERSED, MISFIRED = "noisy", "reversed", "misfired"
WARNINGS = {
    NOISY: f"traces hold noise or an auxiliary signal, unlike their neighbours, {SET_ASIDE}",
    REVERSED: f"traces have reversed polarity, {SET_ASIDE}",
    MISFIRED: f"traces of misfired shots hold only faint noise, {SET_ASIDE}",
}
SPIKES = "traces have spikes. The spikes were kept out of every fit, and are still in the output"


class Edits(NamedTuple):
    """For each trace: what it was divided by, the hertz below which it was cut, the bias and the number of spikes that
    were removed, and the flaw for which it was set aside."""

    sensitivities: Array
    low_cuts: Array
    biases: Array
    spikes: Array
    flaws: Array

    @classmethod
    def none(cls, count: int) -> "Edits":
        zeros = np.zeros(count, np.float32)
        return cls(zeros + 1, zeros.copy(), zeros.copy(), np.zeros(count, int), np.zeros(count, "U8"))

    def put(self, rows: Array, part: "Edits") -> None:
        for ours, theirs in zip(self, part, strict=True):
            ours[rows] = theirs

    def applied_to(self, model: Traces, rows: Array) -> Traces:
        """Cut and even the model of a gather at these rows, as the gather was."""
        samples = low_cut(model.data, self.low_cuts[rows[0]], model.dt)
        uneven = np.log(self.sensitivities[rows])
        # Our own predictions carry the channels' sensitivities. One from elsewhere is even already.
        if uneven.any():
            in_model = np.log(sensitivities(samples, _samples_a_period(model)))
            if in_model @ uneven > uneven @ uneven / 2:
                samples = samples / self.sensitivities[rows, None]
        return model.with_data(samples)

    def warn(self, headers: Array) -> None:
        for flaw, message in WARNINGS.items():
            notice_traces(headers[self.flaws == flaw], message)
        notice_traces(headers[(self.spikes > 0) & (self.flaws == "")], SPIKES)

    def notes(self) -> list[str]:
        done = []
        if self.biases.any():
            done.append(f"a bias was taken from {counted(int(np.count_nonzero(self.biases)), 'traces')}")
        if self.low_cuts.any():
            done.append(f"swell was cut below {np.median(self.low_cuts[self.low_cuts > 0]):.1f} Hz")
        evened = self.sensitivities[self.sensitivities != 1]
        if evened.size:
            factor = np.exp(np.median(np.abs(np.log(evened))))
            done.append(counted(evened.size, f"traces were evened, by a median factor of {factor:.2f}"))
        return [f"For the fit alone, {'; '.join(done)}."] if done else []

    def details(self) -> dict[str, Any]:
        keys = "sensitivity", "low_cut", "bias", "spikes", "flaw"
        return {"notes": self.notes(), **dict(zip(keys, self, strict=True))}


def working_copy(traces: Traces, gathers: list[Array], *, are_shots: bool) -> tuple[Array, Edits]:
    """Return the prepared samples of one sensor's gathers, each given as its live rows in order of offset."""
    samples, edits = traces.data.copy(), Edits.none(len(traces))
    has_channels = not is_section(traces)  # Along a section, it is the earth that changes from trace to trace.

    def prepare(rows: Array) -> float:
        """Return the gather's strength, which one loud trace cannot sway."""
        prepared, gather_edits = _prepared_gather(traces[rows], has_channels=has_channels)
        samples[rows] = prepared
        edits.put(rows, gather_edits)
        return float(np.median(np.abs(prepared).max(axis=1)))

    strengths = np.array(in_parallel(prepare, gathers))
    if are_shots and len(gathers) > 1:
        period = _samples_a_period(traces[gathers[strengths.argmax()]])  # A misfire has none.
        usual = np.quantile(strengths, 0.75, method="higher")  # Even if half the shots misfired.
        for index in np.flatnonzero(strengths < MISFIRE * usual):
            rows = gathers[index]
            if _lacks_events(traces.with_data(samples)[rows], period):
                samples[rows], edits.flaws[rows] = 0, MISFIRED
    is_sound = not (edits.notes() or edits.spikes.any() or (edits.flaws != "").any())
    return (traces.data if is_sound else samples), edits


def _samples_a_period(gather: Traces) -> float:
    return wavelet_period(gather) / gather.dt


def _can_be_judged(gather: Traces, period: float) -> bool:
    return len(gather) >= FEWEST_TRACES and gather.data.shape[1] >= SHORTEST * period


def _lacks_events(shot: Traces, period: float) -> bool:
    if not _can_be_judged(shot, period):
        return False
    of_neighbours, *_ = likeness(normalised(shot)[0].data, period)
    return bool(np.median(of_neighbours) < LEAST_LIKENESS)


def _prepared_gather(gather: Traces, *, has_channels: bool) -> tuple[Array, Edits]:
    """Each step clears the way for the next: a filter would smear a spike, and swell would pass for a bad channel."""
    edits, dt, is_live = Edits.none(len(gather)), gather.dt, gather.data != 0
    edits.biases[:] = bias_of(gather.data)
    samples = (gather.data - edits.biases[:, None]) * is_live if edits.biases.any() else gather.data
    scale = np.float32(np.median(np.abs(samples).max(axis=1)))
    period = _samples_a_period(gather.with_data(samples))
    if not _can_be_judged(gather, period) or not scale:
        return samples, edits

    unit, edits.spikes[:] = without_spikes(samples / scale, period)
    edits.low_cuts[:] = swell_limit(gather.with_data(unit), is_section=not has_channels)
    unit = low_cut(unit, edits.low_cuts[0], dt)
    if edits.spikes.any() or edits.low_cuts.any():
        samples = unit * scale
    if not has_channels:
        return samples, edits
    if edits.low_cuts.any():
        period = _samples_a_period(gather.with_data(unit))
    is_noisy, is_reversed = unlike_neighbours(unit, period)
    edits.flaws[is_noisy], edits.flaws[is_reversed] = NOISY, REVERSED
    is_sound = edits.flaws == ""
    edits.sensitivities[is_sound] = sensitivities(unit[is_sound], period)
    return samples * (is_sound / edits.sensitivities)[:, None], edits
