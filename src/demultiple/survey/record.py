"""What every method does first: check the traces, tell their gathers apart, and prepare a working copy.

From then on samples are finite, traces are seismic and of one sensor, one word tells gathers apart, and the geometry is
settled. No method checks a record again.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import Array, Separation, Traces, blocks, switch
from ..core.gathers import SPARE, rows_by_label
from ..core.headers import PASSED, is_seismic, require_time
from ..core.notices import listed, notice
from ..core.parallel import in_parallel
from ..core.traces import finite, normalised, require_alike, require_same_order, require_traces
from ..signal.spectra import band
from .diagnosis import Diagnosis, Kind, diagnose
from .mutes import onset_mute, without_new_frequencies
from .preparation import Edits, working_copy
from .sensors import Sensor, sensors_of
from .spread import Spread, along_the_line, is_section, sample_of

Details = dict[str, Any]


@dataclass(eq=False)
class WorkingRecord:
    """The caller's traces, with their working copy. Reports count them by `numbers`: their rows in the file.

    Methods fit and predict on the sensors' traces, which are the working copy. `edits` says how that differs from the
    caller's.
    """

    traces: Traces
    sensors: list[Sensor]
    numbers: Array
    edits: Edits
    is_prepared: bool = False
    diagnosed: Diagnosis | None = None

    @classmethod
    def of_chunk(
        cls, traces: Traces, *, key: str, spread: Spread | None, numbers: Array, diagnosis: Diagnosis | None = None
    ) -> "WorkingRecord":
        """Return a chunk of a file whose headers have been checked already, with the file's `diagnosis`."""
        traces = finite(traces)
        sensor = Sensor(np.arange(len(traces)), traces, key, settled=spread)
        return cls(traces, [sensor], numbers, Edits.none(len(traces)), diagnosed=diagnosis)

    @property
    def seismic(self) -> Traces:
        """The traces from which a method takes its defaults: those of the commonest sensor."""
        return self.sensors[0].traces if self.sensors else self.traces

    @property
    def period(self) -> float:
        """At the centre of the record's band, in seconds: the unit of every length of time in a method."""
        return band(self.seismic).period

    @property
    def diagnosis(self) -> Diagnosis:
        """What the record is, to judge by three of its fuller gathers. It is found when a method first asks."""
        if self.diagnosed is None:
            gathers = live_gathers(self.seismic, self.sensors[0].key) if self.sensors else []
            self.diagnosed = diagnose([self.seismic[rows] for rows in sample_of(gathers)])
        return self.diagnosed

    @property
    def kind(self) -> Kind:
        return self.diagnosis.kind

    def samples_of(self, model: Traces) -> Array:
        """Return the finite samples of a model, which must match the record trace for trace."""
        require_alike(self.traces, model)
        require_same_order(self.traces.headers, model.headers, self.traces.offsets, model.offsets)
        return finite(model).data

    def subtract(self, multiples: Traces) -> Separation:
        """Take multiples from the untouched record, and pass on their details. They are given its mutes, in place."""
        removed = self.traces.with_data(multiples.data)
        for rows in blocks(*removed.data.shape):
            removed.data[rows][self.traces.data[rows] == 0] = 0
        return Separation(self.traces.with_data(self.traces.data - removed.data), removed, multiples.details)

    def recorded_traces(self, numbers: Array) -> Traces:
        """Return the caller's own traces at these rows of the file."""
        order = np.argsort(self.numbers)
        return self.traces[order[np.searchsorted(self.numbers, numbers, sorter=order)]]

    def with_sensitivities(self, multiples: Array, details: Details) -> Traces:
        """Return multiples of the working copy with the channels' own sensitivities, which they are given in place."""
        multiples *= self.edits.sensitivities[:, None]
        return self.traces.with_data(multiples, details)


def precondition(
    traces: Traces | WorkingRecord,
    *,
    by: str | None,
    prepare: bool,
    default_by: str = "shot",
    needs_positions: bool = False,
    takes: Collection[Kind] | None = None,
    force: bool = False,
) -> WorkingRecord:
    """Check traces, and `prepare` their working copy. A record that another method passes on keeps the copy it has.

    Gathers go by the header word `by`, or else by `default_by` if that is set. A method that uses the positions of
    sources and receivers says so with `needs_positions`, and gets them without their outliers.
    A method names the kinds of record that it `takes`. Any other, or one whose samples contradict its headers, is
    refused unless it is forced.
    """
    if isinstance(traces, WorkingRecord):  # From another method, or a chunk of a file. Its headers have been checked.
        record = traces
    else:
        record = _checked(traces, default_by=default_by, by=by, needs_positions=needs_positions)
    if not record.is_prepared:
        if switch("prepare", prepare):
            record = _with_working_copy(record, are_shots=default_by == "shot")
        record = replace(record, is_prepared=True)
    if takes is not None:
        record.diagnosis.require(takes, force=switch("force", force))
        if force:  # The methods that this one calls must not refuse it either.
            record.diagnosed = Diagnosis(record.kind if record.kind in takes else "unknown")
    return record


def precondition_shots(
    traces: Traces | WorkingRecord,
    *,
    by: str | None,
    prepare: bool,
    force: bool,
    takes: Collection[Kind] = ("raw", "section"),
) -> WorkingRecord:
    """Call `precondition` for a method that predicts multiples, which needs raw shots and their positions."""
    return precondition(traces, by=by, prepare=prepare, needs_positions=True, takes=takes, force=force)


def _with_working_copy(record: WorkingRecord, *, are_shots: bool) -> WorkingRecord:
    sensors, edits = [], Edits.none(len(record.traces))
    for sensor in record.sensors:
        gathers = live_gathers(sensor.traces, sensor.key)
        samples, sensor_edits = working_copy(sensor.traces, gathers, are_shots=are_shots)
        edits.put(sensor.rows, sensor_edits)
        sensors.append(replace(sensor, traces=sensor.traces.with_data(samples)))
    edits.warn(record.traces.headers)
    return replace(record, sensors=sensors, edits=edits)


def prepare(traces: Traces, *, by: str | None = None) -> Traces:
    """Return the working copy on which every method fits and predicts, unless it is given `prepare=False`.

    Bias, and swell below the signal's band, are cut. Spikes are removed, and channels are evened. Traces that are
    noisy, reversed, auxiliary or misfired become zero, and a warning names them. A sound record comes back as it is.
    There is no need to call this before a method: methods subtract from the record that they are given.

    Parameters
    ----------
    traces
        Gathers, or a section.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.

    Returns
    -------
    Traces
        The copy. Its `details` hold "notes" in words, and for each trace: its "sensitivity", the "low_cut" in hertz,
        the "bias" and the number of "spikes" that were removed, and the "flaw" for which it was set aside, or "".

    Examples
    --------
    >>> biased = dm.Traces(np.sin(np.arange(100)) + 5, dt=0.004)
    >>> dm.prepare(biased).details["notes"]
    ['For the fit alone, a bias was taken from 1 trace.']
    """
    record = precondition(traces, by=by, prepare=True)
    samples = np.zeros_like(record.traces.data)
    for sensor in record.sensors:
        samples[sensor.rows] = sensor.traces.data
    return record.traces.with_data(samples, record.edits.details())


def _checked(traces: Traces, *, default_by: str, by: str | None, needs_positions: bool) -> WorkingRecord:
    require_traces(traces)
    require_time(traces.headers, "The record")
    traces = finite(traces)
    sensors = sensors_of(traces, default_by=default_by, by=by, needs_positions=needs_positions)
    if passed := int((~is_seismic(traces.headers)).sum()):
        notice(passed, PASSED)
    for sensor in sensors:
        _warn_of_empty_gathers(sensor)
    return WorkingRecord(traces, sensors, np.arange(len(traces)), Edits.none(len(traces)))


def _warn_of_empty_gathers(sensor: Sensor) -> None:
    labels = sensor.traces.headers[sensor.key]
    empty = np.setdiff1d(labels, labels[sensor.traces.data.any(axis=1)]).tolist()
    if empty:
        named = listed("gather" if sensor.key == SPARE else sensor.key, empty)
        notice(len(empty), f"gathers hold only zeros, so nothing was done there: {named}.")


def live_gathers(traces: Traces, key: str) -> list[Array]:
    """Return the rows of each gather's live traces, in order of offset; or a section's, along the line."""
    is_live = np.asarray(traces.data.any(axis=1))
    gathers = [rows[is_live[rows]] for rows in rows_by_label(traces.headers[key]) if is_live[rows].any()]
    if is_section(traces):
        return [rows[along_the_line(traces.headers[rows])] for rows in gathers]
    if traces.offsets is None:
        return gathers
    return [rows[np.argsort(traces.offsets[rows], kind="stable")] for rows in gathers]


def each_gather(
    estimate: Callable[..., Traces], record: WorkingRecord, *models: Traces, masks: bool = True
) -> Separation:
    """Run `estimate(gather, *models)` on each gather, and subtract the multiples that it returns.

    It sees live traces in order of offset, with data and models each scaled to a peak of 1. The details that come back
    are those of the commonest sensor's largest gather. Nothing is removed before the models begin. A method that
    `masks` the data makes frequencies that the gather lacks, and these are taken out. Reshaping a model makes none.
    """
    modelled = [record.samples_of(model) for model in models]
    multiples = np.zeros_like(record.traces.data)
    gathers = [
        (sensor, rows)
        for sensor in reversed(record.sensors)
        for rows in sorted(live_gathers(sensor.traces, sensor.key), key=len)
    ]

    def separate(index: int) -> Details:
        sensor, rows = gathers[index]
        gather, peak = normalised(sensor.traces[rows])
        in_record = sensor.rows[rows]
        predicted = [normalised(gather.with_data(samples[in_record]))[0] for samples in modelled]
        predicted = [record.edits.applied_to(model, in_record) for model in predicted]
        result, period = estimate(gather, *predicted), band(gather).period
        estimated = result.data
        if masks:
            estimated = without_new_frequencies(estimated, gather, period=period)
        if models:
            estimated = estimated * onset_mute([samples[in_record] for samples in modelled], period / gather.dt)
        multiples[in_record] = estimated * np.float32(peak)
        return result.details if index == len(gathers) - 1 else {}

    details = in_parallel(separate, range(len(gathers)))
    of_largest = details[-1] if details else {}
    notes = [*of_largest.get("notes", []), *record.edits.notes()]
    return record.subtract(record.with_sensitivities(multiples, of_largest | {"notes": notes}))
