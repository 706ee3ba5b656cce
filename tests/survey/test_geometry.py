"""Geometry as ships record it: each flawed record gives the geometry of the tidy one, or a warning that says why."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from records import OFFSETS, corrected, events, headers, raw_file

import demultiple as dm
from demultiple.core.gathers import even_offsets
from demultiple.grids.depth import depth_candidates
from demultiple.grids.gather import GatherGrid
from demultiple.grids.grid import GridSettings
from demultiple.survey.sensors import sensors_of
from demultiple.survey.spread import Acquisition

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHOT, CHANNEL = np.divmod(np.arange(12 * 16), 16)
RANGES = 50 + 25.0 * CHANNEL
HEADING = np.array([-0.6, 0.8])
SOURCES = np.array([5e5, 6e6]) + 25 * SHOT[:, None] * HEADING
RECEIVERS = SOURCES - RANGES[:, None] * HEADING
RADON = {"moveout": (-0.1, 0.4), "cut": 0.06, "method": "ls", "prepare": False}


def line(sources=SOURCES, receivers=RECEIVERS, offsets=RANGES, **words):
    places = zip(("source_x", "source_y", "receiver_x", "receiver_y"), (*sources.T, *receivers.T), strict=True)
    usual = {"shot": 101 + SHOT, "channel": 1 + CHANNEL, "offset": offsets}
    own = headers(len(SHOT), **usual | {word: (100 * metres).round() for word, metres in places} | words)
    return dm.Traces(np.ones((len(SHOT), 1)), 0.004, offsets, headers=own)


def assert_is_the_tidy_line(traces, rows=slice(None)):
    (sensor,) = sensors_of(traces, default_by="shot", by=None, needs_positions=True)
    assert sensor.spread.acquisition is Acquisition.LINE and len(sensor.spread.gathers) == len(np.unique(SHOT[rows]))
    assert np.allclose(sensor.traces.sources, SOURCES[rows], rtol=0, atol=0.05)
    assert np.allclose(sensor.traces.receivers, RECEIVERS[rows], rtol=0, atol=0.05)
    assert np.allclose(np.abs(sensor.traces.offsets), RANGES[rows], rtol=0, atol=0.05)


@pytest.mark.parametrize(
    ("words", "places"),
    [
        ({"channel": 0, "trace_id": [2, 1, 3, 1, 1]}, [1, 3, 4]),
        ({"channel": [1, 2, 3, 4, 5], "trace_id": [9, 2, 1, 1, 1]}, [1, 2, 3]),
        ({"channel": [9, 8, 5, 4]}, [0, 1, 4, 5]),
        ({"channel": [1, 2, 4, 2, 3, 4], "shot": [1, 1, 1, 2, 2, 2]}, [0, 1, 3, 1, 2, 3]),
        ({"channel": [1, 2, 4, 5, 6, 7], "shot": [1, 1, 1, 2, 2, 2]}, [0, 1, 3, 0, 1, 2]),
        ({"channel": [1, 2, 3, 4, 5, 6], "trace_id": [11, 2, 11, 12, 11, 12]}, [0, 1, 1, 2, 2]),
        ({"channel": [1, 2, 3, 4, 5, 6], "trace_id": [11, 11, 11, 2, 12, 12]}, [0, 1, 2, 1, 2]),
        ({"channel": [1, 9000, 3]}, [0, 1, 2]),
    ],
    ids=["dead", "auxiliary", "descending", "missing", "running on", "types in turn", "types in blocks", "unsound"],
)
def test_given_offsets_put_each_channel_at_its_place(words, places):
    own = headers(max(np.size(values) for values in words.values()), **words)
    is_live = np.isin(own["trace_id"], (1, 11, 12))
    assert even_offsets(own, (100, 25), default_by="shot")[is_live].tolist() == [100 + 25 * place for place in places]


@pytest.mark.parametrize("receivers", [0 * SOURCES, SOURCES], ids=["unset", "the ship's"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_cable_trails_behind_the_ship(receivers, sign):
    with pytest.warns(UserWarning, match="trail along"):
        assert_is_the_tidy_line(line(receivers=receivers, offsets=sign * RANGES))


def test_the_ship_alone_gives_no_offsets(tmp_path):
    dm.write(tmp_path / "in.sgy", replace(line(receivers=0 * SOURCES, offset=0), offsets=None))
    assert dm.read(tmp_path / "in.sgy").offsets is None


@pytest.mark.parametrize("shot", [0, 4, 11])
@pytest.mark.parametrize("error", [(300, 0), 5000 * HEADING])
@pytest.mark.parametrize("moves_cable", [True, False])
def test_a_stray_fix_is_put_back(shot, error, moves_cable):
    errors = np.outer(shot == SHOT, error)
    sources, receivers = SOURCES + errors, RECEIVERS + moves_cable * errors
    with pytest.warns(UserWarning, match=f"track.*shot {101 + shot}"):
        assert_is_the_tidy_line(line(sources, receivers, np.hypot(*(receivers - sources).T)))


@pytest.mark.parametrize("missing", [(1, 2, 3, 4), (4, 5, 6, 7), (7, 8, 9, 10)])
def test_a_gap_in_the_shots_is_no_stray_fix(missing):
    rows = ~np.isin(SHOT, missing)
    assert_is_the_tidy_line(line()[rows], rows)


@pytest.mark.parametrize("words", [{"shot": 0}, {"shot": np.arange(len(SHOT))}, {"shot": 1, "cdp": 2 * SHOT - CHANNEL}])
def test_shots_are_known_by_their_coordinates(words):
    assert_is_the_tidy_line(line(**words))


@pytest.mark.parametrize(("word", "value"), [("offset", 20_000), ("receiver_x", 0)])
def test_one_false_word_leaves_a_line_a_line(tmp_path, word, value):
    traces = line()
    traces.headers[word][37] = value
    dm.write(tmp_path / "in.sgy", replace(traces, offsets=None))
    with pytest.warns(UserWarning, match="trace 38 has an offset word"):
        traces = dm.read(tmp_path / "in.sgy")
    with pytest.warns(UserWarning, match="implausible offset.*channel 6 of shot 103"):
        assert_is_the_tidy_line(traces, np.arange(len(SHOT)) != 37)


@pytest.mark.parametrize(("byte", "value"), [(37, 20_000), (37, 2**30), (37, 0), (109, 32_000), (109, -32_000)])
@pytest.mark.parametrize("is_command", [True, False])
def test_an_outlying_trace_is_named_and_passed_through(tmp_path, byte, value, is_command):
    gather, is_outlier = corrected(duration=1.2)[0], np.arange(48) == 20
    words = {9: ("i", 7), 13: ("i", 1 + np.arange(48)), 21: ("i", 1), 37: ("i", OFFSETS), 109: ("h", 0)}
    words[byte] = words[byte][0], np.where(is_outlier, value, words[byte][1])
    (tmp_path / "in").write_bytes(raw_file(gather.data, words=words))
    with pytest.warns(UserWarning, match="1 trace has an implausible.*channel 21 of shot 7"):
        if is_command:
            dm.lines.process("radon", tmp_path / "in", tmp_path / "out", RADON)
            result = dm.read(tmp_path / "out")
        else:
            result = dm.separate.radon(dm.read(tmp_path / "in"), **RADON).primaries
    assert (result.data[is_outlier] == gather.data[is_outlier]).all()
    assert dm.scores.snr(dm.separate.radon(gather[~is_outlier], **RADON).primaries, result[~is_outlier]) > 80


def over_a_floor(depth, dip=0, offsets=OFFSETS, duration=2.4):
    """Return the floor's echo and its first multiple, from the images of the source."""
    images = [2j * depth * np.exp(1j * np.radians(dip)), 4j * depth * np.exp(2j * np.radians(dip))]
    arrivals = [(np.abs(offsets - image) / 1500, size) for image, size in zip(images, (1, -0.4), strict=True)]
    return events(arrivals, offsets, duration=duration)


def test_the_depth_search_takes_memory_in_proportion_to_the_record():
    peaks = []
    for duration in 4, 12:
        grid = GatherGrid(over_a_floor(150, offsets=OFFSETS[:12], duration=duration), GridSettings(1500, padding=1.0))
        tracemalloc.start()
        (depth,) = depth_candidates(grid, count=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert depth == pytest.approx(150, abs=3)
    assert peaks[1] < 4 * peaks[0]
