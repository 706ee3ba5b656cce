"""What real files bring, through the path that all commands share, for every method."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import demultiple as dm
from demultiple.scores import snr
from demultiple.synthetic import Earth, Survey, reflectivity

EARTH = Earth.layers([225, 300], [1500, 1800, 2400])
WATER = {"source": "line", "water_depth": 225}
METHODS = {
    "radon": ("radon", {"velocity": EARTH.rms_velocity(), "moveout": (-0.05, 0.2), "cut": [(0.45, 0.2), (0.5, 0.02)]}),
    **{each: ("subtract", {"method": each}) for each in ("l1", "l2", "unary", "semblance", "butterworth")},
    "srme": ("srme", WATER | {"obliquity": 1}),
    "decon": ("decon", WATER | {"iterations": 2}),
    **{each: (each, WATER) for each in ("closed-loop", "mwd", "local-mwd", "clean")},
}
pytestmark = [pytest.mark.parametrize("method", METHODS), pytest.mark.filterwarnings("ignore:.*began to diverge")]


@cache
def shot(dt=0.004):
    return reflectivity(EARTH, Survey.streamer(0, 25, 25, 32, dt=dt, duration=1.2 + dt, frequency=14))


def processed(method, data, model):
    flow, options = METHODS[method]
    with TemporaryDirectory() as name:
        folder = Path(name)
        source, output = folder / "levé $1.sgy", folder / "a b.sgy"
        dm.write(source, data)
        if flow == "subtract":
            dm.write(folder / "model.sgy", model)
            options = options | {"model": folder / "model.sgy"}
        dm.lines.process(flow, source, output, options, by="shot")
        result = dm.read(output)
        assert result.headers.tobytes() == dm.read(source).headers.tobytes()
    return result


@cache
def tidy_result(method):
    return processed(method, *parts(shot()))


def parts(record):
    return record.recorded, record.recorded - record.truth


def test_sampling_and_a_delay_change_little(method):
    gains = [snr(shot().truth, tidy_result(method)) - snr(shot().truth, shot().recorded)]
    for dt, start in (0.002, 0), (0.008, 0), (0.004, 0.12):
        data, model, truth = (each.between(start, 2) for each in (*parts(shot(dt)), shot(dt).truth))
        gains.append(snr(truth, processed(method, data, model)) - snr(truth, data))
    assert min(gains) > max(3, min(0.7 * gains[0], 20))


@pytest.mark.filterwarnings("ignore:.*too few live traces", "ignore:.*only zeros", "ignore:.*left as")
def test_each_gather_of_an_untidy_file_is_as_if_alone(method):
    """Loud, faint, lone and dead gathers, shuffled together under labels that descend."""
    rows = np.r_[:32, :32, 5, :32]
    label, scale = (np.repeat(each, [32, 32, 1, 32]) for each in ([90, 41, 40, 3], [1e20, 1e-20, 1, 0]))
    order = np.random.default_rng(0).permutation(len(rows))
    data, model = (each[rows].with_data(each.data[rows] * scale[:, None]) for each in parts(shot()))
    data.headers["shot"] = model.headers["shot"] = label
    together = processed(method, data[order], model[order]).data[np.argsort(order)].astype(float)
    alone = tidy_result(method)
    assert snr(alone, together[:32] / 1e20) > 35 and snr(alone, together[32:64] * 1e20) > 35
    assert np.isfinite(together).all() and not together[65:].any()


def test_mutes_dead_traces_and_bad_samples(method):
    data, model = parts(shot())
    live = (data.times > data.offsets[:, None] / 3000 + 0.1) & ~np.isin(np.arange(32), (6, 20))[:, None]
    samples = data.data * live
    samples[10, 280] = np.inf
    with pytest.warns(UserWarning, match="^1 sample "):
        result = processed(method, data.with_data(samples), model)
    truth = shot().truth.data * live
    assert not result.data[~live].any() and snr(truth, result) > snr(truth, data.data * live) + 3


def test_the_other_side_of_the_shot_and_a_file_in_feet(method):
    def turned(traces):
        headers = traces.headers.copy()
        headers["offset"], headers["receiver_x"] = (np.round(-headers[k] / 0.3048) for k in ("offset", "receiver_x"))
        return replace(traces, headers=headers, offsets=-traces.offsets, header_unit=0.3048)

    result = processed(method, *map(turned, parts(shot())))
    assert result.offsets == pytest.approx(-shot().recorded.offsets, abs=0.01)
    assert snr(tidy_result(method), result) > 25
