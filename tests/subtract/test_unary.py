from importlib import import_module

import numpy as np
import pytest
from records import corrected, events

import demultiple as dm
from demultiple.scores import snr
from demultiple.subtract.unary import _adapt_in_place

DATA, _ = corrected()


def test_morlet_coefficients_are_the_inner_products_and_the_dual_undoes_them():
    trace = dm.Traces(np.cos(2 * np.pi * 35 * DATA.times) * np.exp(-(((DATA.times - 1) / 0.04) ** 2)), 0.004)
    frame = dm.transforms.MorletFrame(trace, octaves=(1, 4))
    coefficients = frame.forward(trace.data)
    for j, v, r in (2, 3, 125), (3, 0, 60), (2, 1, 130):
        scale = 2 ** (j + v / 4)
        t = (np.arange(500) - r * 2**j * 0.5) / scale
        wavelet = np.pi**-0.25 * np.exp(6.3j * t - t**2 / 2) / np.sqrt(scale)
        assert coefficients[j - 1][v, 0, r] == pytest.approx(np.vdot(wavelet, trace.data[0]), abs=1e-4)
    assert snr(trace, frame.inverse(coefficients)) > 60


def test_a_delay_turns_the_phase_of_a_coefficient_backwards():
    hertz, delay = 31.25, 0.003
    tones = dm.Traces(np.cos(2 * np.pi * hertz * (DATA.times - np.array([[0], [delay]]))), 0.004)
    on_time, late = dm.transforms.MorletFrame(tones, octaves=(3, 3)).forward(tones.data)[0][0, :, 60]
    assert np.angle(late / on_time) == pytest.approx(-2 * np.pi * hertz * delay, abs=1e-3)


@pytest.mark.parametrize(
    ("delay_half", "reach", "by_error"), [(4, 0, False), (4, 1, True), (2, 0, False), (7, 2, True)]
)
def test_the_kernel_is_equations_6_and_7(delay_half, reach, by_error):
    rng = np.random.default_rng(0)
    d, x = (rng.normal(size=(2, 1, 7, 30)) + 1j * rng.normal(size=(2, 1, 7, 30))).astype("c8")
    filtered, windows = x.copy(), {"half_window": 4, "half_delay_window": delay_half, "reach": reach}
    filters, delays = _adapt_in_place(
        d, filtered, **windows, max_lag=2, by_error=by_error, damping=0.0, reported=7, zero=0.0
    )
    for trace, r in np.ndindex(7, 30):
        fit, test = (
            np.s_[0, max(trace - reach, 0) : trace + reach + 1, max(r - h, 0) : r + h + 1] for h in (4, delay_half)
        )
        trials = []
        for lag in range(-2, 3):
            late = np.roll(x, lag, axis=2)
            a = np.vdot(late[fit], d[fit]) / np.vdot(late[fit], late[fit])
            correlation = np.vdot(a * late[test], d[test]).real / np.linalg.norm(a * late[test])
            trials.append(
                (-np.linalg.norm(d[test] - a * late[test]) if by_error else correlation, lag, a * late[0, trace, r])
            )
        _, lag, adapted = max(trials)
        assert delays[0, trace, r] == lag
        assert filtered[0, trace, r] == pytest.approx(adapted, abs=1e-4)
        assert filters[0, trace, r] * x[0, trace, (r - lag) % 30] == pytest.approx(adapted, abs=1e-4)


@pytest.mark.parametrize("damping", [1e-2, 1e-3, 1e-8])
def test_sums_in_single_precision_are_used_only_where_they_change_nothing(damping, monkeypatch):
    data, truth = corrected()
    fading = np.geomspace(1, 1e-4, data.data.shape[1])  # Late sums are small differences of large ones.
    data, model = data.with_data(data.data * fading), data.with_data((data - truth).data * fading)
    chosen = dm.subtract.unary(data, model, width=1, damping=damping).multiples.data
    monkeypatch.setattr(import_module("demultiple.subtract.unary"), "DAMPING_OVER_ROUNDING", np.inf)
    double = dm.subtract.unary(data, model, width=1, damping=damping).multiples.data
    assert snr(double, chosen) > 60
    assert snr(double / fading, chosen / fading) > 40


@pytest.mark.parametrize("options", [{}, {"window": 0}, {"phase_smoothing": 2}])
def test_unary_follows_a_shift_of_a_whole_period(options):
    late, model = events([(1.04, -3)]), events([(1.0, 1)])
    assert snr(late, dm.subtract.unary(late, model, max_delay=0.07, **options).multiples) > 20
    assert snr(late, dm.subtract.unary(late, model, max_delay=0, **options).multiples) < 12


def test_the_frame_spares_its_coefficients_and_refuses_another_frames():
    frame = dm.transforms.MorletFrame(DATA, octaves=(1, 4))
    coefficients = frame.forward(DATA.data)
    assert (frame.inverse(coefficients) == frame.inverse(coefficients)).all()
    with pytest.raises(dm.InputError, match="shapes"):
        dm.transforms.MorletFrame(DATA, octaves=(2, 5)).inverse(coefficients)
