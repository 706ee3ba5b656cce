import numpy as np
import pytest
from records import OFFSETS, corrected, events

import demultiple as dm
from demultiple.flows import SUBTRACTIONS
from demultiple.scores import snr
from demultiple.signal.windows import overlapping

ADAPTIVE = sorted(set(SUBTRACTIONS) - {"straight"})
DATA, TRUTH = corrected()
CURVE = (OFFSETS / 1275) ** 2
MODEL = events([(0.854 + 0.15 * CURVE, -2.4), (1.304 + 0.25 * CURVE, 1.8)], frequency=22)


@pytest.mark.filterwarnings("ignore:.*too few live traces", "ignore:.*a model that")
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


def test_a_subtraction_says_whether_its_model_is_right_zero_or_of_another_shot():
    right = dm.subtract.matching(DATA, MODEL).details
    assert right["fit"] > 0.3 and right["notes"][0].startswith("The model fits:")
    with pytest.warns(UserWarning, match="all zeros"):
        assert dm.subtract.matching(DATA, MODEL - MODEL).details["notes"][0] == "The model is all zeros."
    with pytest.warns(UserWarning, match="no better than chance"):
        other = dm.subtract.matching(DATA, events([(0.6 + 0.5 * CURVE, 1), (1.0 + 0.6 * CURVE, -1)])).details
    assert other["fit"] == 0 and "chance" in other["notes"][0]
