from functools import cache

import numpy as np
import pytest
from records import judged

import demultiple as dm
from demultiple.scores import snr


@cache
def shot():
    beds = dm.synthetic.draw("shelf", 0)[0]
    return dm.synthetic.shoot(beds, dm.synthetic.Boat(cable=1500, duration=2.2)), beds


@cache
def result_of(paper):
    return getattr(dm.papers, paper)(shot()[0].recorded)


@pytest.mark.parametrize("paper", ["sellam", "ventosa"])
def test_the_record_is_all_that_they_need(paper):
    record, beds = shot()
    gain, kept = judged(record, result_of(paper).primaries)
    assert gain > 5 and kept > 0.55
    assert not result_of(paper).multiples.between(0, 4 * beds.water_depth / 1500 - 0.15).data.any()


def test_sellam_picks_the_primaries_velocities():
    times, picked = result_of("sellam").details["velocity"].T
    assert np.median(np.abs(picked / np.interp(times, *shot()[1].rms_velocity().T) - 1)) < 0.04


def test_sellams_gain_paints_no_bias():
    record = shot()[0].truth + result_of("sellam").details["model"]
    result = dm.papers.sellam(record, model=result_of("sellam").details["model"])
    before, after = (np.abs(np.fft.rfft(each.data * each.times**2)[:, :6]) for each in (record, result.primaries))
    assert np.square(after).sum() < 2 * np.square(before).sum()


def test_sellam_refuses_corrected_gathers():
    record, beds = shot()
    with pytest.raises(dm.InputError, match="NMO-corrected"):
        dm.papers.sellam(dm.transforms.nmo(record.recorded, beds.rms_velocity()))


def test_ventosa_takes_each_trace_alone():
    record, model = shot()[0].recorded, result_of("ventosa").details["model"]
    published = {"window": 0.636, "max_delay": 0.012, "octaves": (1, 4), "prepare": False}
    whole, part = (dm.papers.ventosa(record[rows], model=model[rows], **published) for rows in np.s_[:, ::5])
    assert snr(whole.multiples[::5], part.multiples) > 30
