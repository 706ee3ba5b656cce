from dataclasses import replace

import numpy as np
import pytest
from records import OFFSETS, assert_nmo_uses, events

import demultiple as dm

GATHER = events([(np.hypot(1.0, OFFSETS / 2000), 1)], t0=0.2)


def peaks(traces):
    return traces.times[traces.data.argmax(axis=1)]


def test_nmo_flattens_at_true_times_and_is_undone():
    picks = [(0, 1500), (2, 2500)]
    flat = dm.transforms.nmo(GATHER, picks)
    assert peaks(flat) == pytest.approx(1.0)
    assert dm.scores.snr(GATHER, dm.transforms.inverse_nmo(flat, picks)) > 50
    assert dm.transforms.stack(flat).data.max() == pytest.approx(1, abs=0.01)


def test_the_stretch_mute_falls_where_the_formula_says():
    flat = dm.transforms.nmo(dm.Traces(np.ones(500), 0.004, [1000]), 2000, stretch=0.25)
    assert flat.times[flat.data[0].nonzero()[0][0]] == pytest.approx(0.5 / 0.75, abs=0.004)


def test_residual_nmo_finishes_a_wrong_correction():
    partly = dm.transforms.nmo(GATHER, 2400)
    assert dm.scores.snr(dm.transforms.nmo(GATHER, 2000), dm.transforms.residual_nmo(partly, 2400, 2000)) > 50


def test_t_squared_makes_a_parabola_and_is_undone():
    stretched = dm.transforms.t_squared(GATHER)
    assert peaks(stretched) == pytest.approx((1 + (OFFSETS / 2000) ** 2) / GATHER.times[-1], abs=0.002)
    assert dm.scores.snr(GATHER, dm.transforms.inverse_t_squared(stretched, GATHER)) > 50


def test_the_velocity_spectrum_peaks_at_the_velocity():
    panel = dm.transforms.velocity_spectrum(GATHER, np.arange(1500, 2600, 50))
    at_event = panel.values[:, 200]
    assert panel.across[at_event.argmax()] == 2000 and at_event.max() > 0.95


def test_the_semblance_kernel_is_a_sum_along_hyperbolas():
    noise = dm.Traces(np.random.default_rng(0).normal(size=(48, 200)), 0.004, OFFSETS, t0=0.3)
    arrivals = np.hypot(noise.times, OFFSETS[:, None] / 2000)
    flat = np.array([np.interp(at, noise.times, row, right=0) for at, row in zip(arrivals, noise.data, strict=True)])
    flat *= arrivals <= 2 * noise.times
    fold = np.maximum(np.count_nonzero(flat, axis=0), 12)
    expected = flat.sum(axis=0) ** 2 / np.maximum(fold * (flat**2).sum(axis=0), 1e-30)
    found = dm.transforms.velocity_spectrum(noise, [2000], window=0.004, damping=0).values[0]
    assert found[:-2] == pytest.approx(expected[:-2], abs=1e-3)


def test_velocity_is_interpolated_between_cdp_labels():
    assert_nmo_uses([(100, 0, 2000), (200, 0, 3000)], [3000, 2500, 2000, 2000], cdp=[900, 150, 100, 3])


def test_fk_puts_a_dip_at_its_moveout_and_goes_back():
    gather = events([(0.5 + 0.3 * OFFSETS / 1275, 1)])[np.random.default_rng(0).permutation(48)]
    panel = dm.transforms.fk(gather)
    assert panel.moveout.flat[np.abs(panel.values).argmax()] == pytest.approx(0.3, abs=0.02)
    assert dm.scores.snr(gather, panel.inverse(panel.values)) > 100
    with pytest.raises(dm.InputError, match="evenly"):
        dm.transforms.fk(replace(gather, offsets=OFFSETS**1.3))


def test_a_velocity_spectrum_needs_a_velocity():
    with pytest.raises(dm.InputError, match="trial velocities is 0"):
        dm.transforms.velocity_spectrum(GATHER, [])
