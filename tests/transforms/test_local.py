import numpy as np
import pytest
from records import events

import demultiple as dm
from demultiple.scores import snr
from demultiple.transforms import LocalTauP

X = np.random.default_rng(0).permutation(12.5 * np.arange(45) + np.random.default_rng(1).uniform(-3, 3, 45))
PRIMARY, MULTIPLE = (events([(0.6 - 2e-4 * X, 1)], X, duration=1), events([(0.45 + 3e-4 * X, 1)], X, duration=1))


@pytest.mark.parametrize(
    ("options", "floor"), [({}, 30), ({"window": 0.3, "iterations": 3}, 30), ({"method": "slant"}, 12)]
)
def test_crossing_events_come_back(options, floor):
    transform = LocalTauP(PRIMARY + MULTIPLE, **options)
    assert snr(PRIMARY + MULTIPLE, transform.inverse(transform.values)) > floor


def test_an_event_and_its_semblance_peak_at_its_slope():
    transform = LocalTauP(MULTIPLE, width=21)
    centre = transform.centres[1]
    time = np.abs(transform.times - 0.45 - 3e-4 * centre).argmin()
    semblance = transform.semblance(MULTIPLE, noise_floor=0)[1, :, time]
    for values in transform.values[1, :, time], semblance:
        assert transform.slopes[values.argmax()] == pytest.approx(3e-4, abs=3e-5)
    assert semblance.max() > 0.95


@pytest.mark.parametrize("method", ["semblance", "binary", "butterworth"])
def test_the_filter_parts_crossing_events(method):
    model = events([(0.453 + 3e-4 * X, -5)], X, duration=1, frequency=22)
    assert snr(PRIMARY, dm.subtract.local_filter(PRIMARY + MULTIPLE, model, method=method).primaries) > 10


def test_semblance_is_equation_14():
    x, noise = 12.5 * np.arange(5), np.random.default_rng(0).normal(size=(5, 200))
    gather = dm.Traces(noise, 12.5 / 1400, x)  # The steepest slope is then one sample a trace.
    transform = LocalTauP(gather, width=5)
    padded = np.pad(noise, ((0, 0), (transform.pad,) * 2))
    aligned = np.array([np.roll(trace, 2 - k) for k, trace in enumerate(padded)])
    box = np.ones(2 * round(3 * transform.period / gather.dt / 2) + 1)
    stack_power, trace_power = aligned.sum(axis=0) ** 2, (aligned**2).sum(axis=0)
    expected = np.convolve(stack_power, box, "same") / (5 * np.convolve(trace_power, box, "same") + 1e-30)
    found = transform.semblance(gather, smoothing=3, noise_floor=0)[0, -1]
    inside = slice(transform.pad, -transform.pad)
    assert found[inside] == pytest.approx(expected[inside], abs=0.02)


def test_the_default_filter_beats_a_longer_sum_in_shallow_water():
    case = dm.trials.declared("sun_wang")["subtraction"].family("interfering").draw(203)
    data, truth = case.given.traces, case.truth
    model = dm.predict.mwd(data, source="line", by_angle=False)
    usual = dm.subtract.local_filter(data, model, window=0.3)
    blurred = dm.subtract.local_filter(data, model, window=0.3, smoothing=1, noise_floor=0.03)
    assert snr(truth, usual) > max(snr(truth, blurred) + 1, snr(truth, data) + 2)
    assert snr(truth, dm.subtract.local_filter(data, model)) > snr(truth, usual)


@pytest.mark.parametrize(("given", "cure"), [(np.ones((24, 99)), "from an array"), ("in.sgy", "Open the file")])
def test_what_is_not_traces_is_explained(given, cure):
    gather, transform = events([(0.2, 1)], duration=0.4), dm.transforms.LocalTauP
    for call in transform, transform(gather).semblance, lambda like: transform(gather, like=like):
        with pytest.raises(dm.InputError, match=cure):
            call(given)
