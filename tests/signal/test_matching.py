import tracemalloc

import numpy as np
import pytest

from demultiple.core.checks import InputError
from demultiple.signal.matching import global_filter, match
from demultiple.signal.windows import overlapping


def dense_match(data, models, window, half, damping, reweightings, prior):
    """Write out each window's design matrix, and solve its normal equations in double precision."""
    padded = np.pad(np.pad(models, ((0, 0), (half[0],) * 2, (0, 0)), "edge"), ((0, 0), (0, 0), (half[1],) * 2))
    lags = list(np.ndindex(len(models), 2 * half[0] + 1, 2 * half[1] + 1))
    loading = np.array([(damping + 0.3 * (a != half[0])) * np.mean(models[m] ** 2) for m, a, _ in lags])
    target, result = (data, 0 * models) if prior is None else (data - prior, models.copy())
    for rows, across in zip(*overlapping(data.shape[0], window[0]), strict=True):
        for columns, along in zip(*overlapping(data.shape[1], window[1]), strict=True):
            cell = np.ix_(rows, columns)
            design = np.array([padded[m][np.ix_(rows + a, columns + b)].ravel() for m, a, b in lags])
            weights = live = 1.0 * (data[cell].ravel() != 0)
            for _ in range(reweightings + 1):
                normal = (design * weights) @ design.T
                normal += np.diag(1e-5 * normal.diagonal() + loading * weights.sum() + 1e-30)
                taps = np.linalg.solve(normal, (design * weights) @ target[cell].ravel())
                misfit = live * np.abs(target[cell].ravel() - taps @ design)
                knee = 0.1 * misfit.mean() + 1e-30
                weights = live * knee / np.maximum(misfit, knee)
            for (m, _, _), tap, column in zip(lags, taps, design, strict=True):
                result[m][cell] += tap * column.reshape(len(rows), -1) * np.outer(across, along)
    return result


@pytest.mark.parametrize("reweightings", [0, 3])
@pytest.mark.parametrize("has_prior", [False, True])
@pytest.mark.parametrize(
    ("window", "half", "holes"),
    [
        ((9, 400), (1, 7), 0.002),  # Long filters and few edges: the products are found by shifting.
        ((9, 400), (1, 7), 0.3),
        ((1, 400), (0, 6), 0),
        ((4, 50.4), (0, 2), 0.1),
        ((3, 30), (0, 0), 0),
    ],
)
def test_match_is_the_dense_reweighted_solution(window, half, holes, has_prior, reweightings):
    rng = np.random.default_rng(0)
    models = rng.normal(size=(2, 9, 400)) * np.array([1, 3])[:, None, None]
    data = np.roll(models[0], 1, axis=1) - 0.5 * models[1] + 0.3 * rng.laplace(size=(9, 400))
    data *= (rng.random(data.shape) >= holes) & (np.arange(400) > 60 + 5 * np.arange(9)[:, None])
    data[4] = 0
    prior = models.sum(axis=0) if has_prior else None
    found = match(data, models, window, half, damping=0.01, reweightings=reweightings, prior=prior)
    np.testing.assert_allclose(found, dense_match(data, models, window, half, 0.01, reweightings, prior), atol=2e-4)


def test_the_global_filter_is_found_in_spite_of_spikes():
    rng = np.random.default_rng(0)
    model, taps = 1e4 * rng.normal(size=(20, 300)), rng.normal(size=13)
    data = np.array([np.convolve(trace, taps, "same") for trace in model])
    data[::3, ::40] += 1e6
    assert global_filter(data, model, 6) == pytest.approx(taps, abs=2e-3)
    assert not global_filter(data, 0 * model, 6).any()


def test_memory_does_not_grow_with_the_number_of_lags():
    data = np.random.default_rng(0).normal(size=(100, 2000)).astype(np.float32)
    match(data[:2], data[None, :2], data.shape, (0, 1), damping=1e-6)  # Compiles.
    tracemalloc.start()
    match(data, data[None], data.shape, (1, 16), damping=1e-6, reweightings=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * data.nbytes


def test_a_filter_too_long_for_any_memory_is_refused():
    with pytest.raises(InputError, match="Shorten it"):
        match(np.ones((1, 9)), np.ones((1, 1, 9)), (1, 9), (1, 10**6), damping=0)
