import numpy as np
import pytest
from records import OFFSETS, corrected, events

import demultiple as dm
from demultiple.flows import SUBTRACTIONS
from demultiple.scores import snr
from demultiple.signal.windows import overlapping
from demultiple.subtract.unary_kernels import apply_filters, fit_filters

ADAPTIVE = sorted(set(SUBTRACTIONS) - {"straight"})
DATA, TRUTH = corrected()
CURVE = (OFFSETS / 1275) ** 2
MODEL = events([(0.854 + 0.15 * CURVE, -2.4), (1.304 + 0.25 * CURVE, 1.8)], frequency=22)


@pytest.mark.filterwarnings("ignore:.*too few live traces")
@pytest.mark.parametrize("method", ADAPTIVE)
def test_every_subtraction_helps_at_any_scale_and_spares_mutes(method):
    run = SUBTRACTIONS[method]
    result = run(DATA, MODEL)
    assert snr(TRUTH, result.primaries) > snr(TRUTH, DATA) + 8
    assert snr(result.primaries, run(DATA, MODEL.with_data(1e7 * MODEL.data)).primaries) > 50
    assert (run(DATA, MODEL - MODEL).primaries.data == DATA.data).all()
    live = (DATA.times > 0.9) & (np.arange(48) != 7)[:, None]
    assert not run(DATA.with_data(DATA.data * live), MODEL).primaries.data[~live].any()
    assert np.isfinite(run(DATA[0], MODEL[0]).primaries.data).all()
    with pytest.raises(dm.InputError, match=r"\(48, 500\).*\(40, 500\)"):
        run(DATA, MODEL[:40])
    with pytest.raises(dm.InputError, match="not a ndarray"):
        run(DATA, MODEL.data)


def test_l1_spares_a_strong_primary_that_l2_does_not():
    truth, multiples = events([(1.0, 5)]), events([(t + 0.05 * CURVE, 1) for t in (0.8, 0.98, 1.15)])
    l1, l2 = (
        snr(truth, dm.subtract.matching(truth + multiples, multiples, norm=norm).primaries) for norm in ("l1", "l2")
    )
    assert l1 > l2 + 3


def test_two_models_are_fitted_jointly():
    first, second = events([(1.0 + 0.1 * CURVE, 1)]), events([(1.05 - 0.1 * CURVE, 1)])
    data = first.with_data(2 * first.data - 0.5 * second.data)
    assert snr(data, dm.subtract.matching(data, [first, second]).multiples) > 50
    assert snr(data, dm.subtract.matching(data, first + second).multiples) < 20


@pytest.mark.parametrize(("size", "length"), [(1, 5), (10, 1), (10, 3), (101, 20), (7, 50)])
def test_tapers_sum_to_one(size, length):
    indices, tapers = overlapping(size, length)
    assert np.bincount(indices.ravel(), tapers.ravel()) == pytest.approx(np.ones(size))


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


@pytest.mark.parametrize(
    ("delay_half", "reach", "by_error"), [(4, 0, False), (4, 1, True), (2, 0, False), (7, 2, True)]
)
def test_the_kernel_is_equations_6_and_7(delay_half, reach, by_error):
    rng = np.random.default_rng(0)
    d, x = (rng.normal(size=(2, 1, 7, 30)) + 1j * rng.normal(size=(2, 1, 7, 30))).astype("c8")
    filters, delays = fit_filters(d, x, 4, delay_half, 2, reach, by_error, 0.0, 2)
    filtered = apply_filters(x.copy(), filters, delays)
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


@pytest.mark.parametrize("options", [{}, {"window": 0}, {"phase_smoothing": 2}])
def test_unary_follows_a_shift_of_a_whole_period(options):
    late, model = events([(1.04, -3)]), events([(1.0, 1)])
    assert snr(late, dm.subtract.unary(late, model, max_delay=0.07, **options).multiples) > 20
    assert snr(late, dm.subtract.unary(late, model, max_delay=0, **options).multiples) < 12
