"""Subtraction among events that fill the record, as they do in the field."""

import numpy as np
from scipy.signal import fftconvolve

import demultiple as dm
from demultiple.scores import snr

DT, TRACES, SAMPLES, FREQUENCY = 0.004, 40, 1000, 25
TIMES = DT * np.arange(SAMPLES)


def wavelets(spikes):
    lag = (np.pi * FREQUENCY * DT * np.arange(-20, 21)) ** 2
    data = fftconvolve(spikes, [(1 - 2 * lag) * np.exp(-lag)], mode="same", axes=1)
    return dm.Traces(data, DT, 100 + 25.0 * np.arange(TRACES))


def beds(seed):
    """Flat events at every sample."""
    return np.tile(np.random.default_rng(seed).normal(size=SAMPLES), (TRACES, 1))


def test_among_dense_events_the_default_spares_more_than_two_passes():
    truth, multiples = (wavelets(beds(seed) * np.exp(-TIMES)) for seed in (0, 1))
    default, twice = (
        dm.subtract.matching(truth + multiples, multiples, iterations=count).primaries for count in (None, 2)
    )
    assert snr(truth, default) > snr(truth, twice) + 1


def test_between_sparse_events_the_default_is_two_passes():
    truth, multiples = (wavelets(beds(seed) * (np.arange(SAMPLES) % 200 == 50 + 40 * seed)) for seed in (0, 1))
    default, twice = (dm.subtract.matching(truth + multiples, multiples, iterations=count) for count in (None, 2))
    assert (default.primaries.data == twice.primaries.data).all()
