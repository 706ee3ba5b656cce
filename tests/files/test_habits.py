"""Files as processors have them: each gives the result of the tidy file, or says why not."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from records import corrected, raw_file
from typer.testing import CliRunner

import demultiple as dm
from demultiple.cli import app
from demultiple.synthetic import Earth, Survey, reflectivity

RADON = {"moveout": (-0.1, 0.4), "cut": 0.06, "method": "ls"}
DATA = np.random.default_rng(0).integers(-100, 100, (6, 50)).astype(float)
GATHER = corrected(duration=1.2)[0]
TIDY = dm.separate.radon(GATHER, **RADON).primaries


def opened(folder, raw, **settings):
    (folder / "in").write_bytes(raw)
    return dm.read(folder / "in", **settings)


def info(path, *flags):
    return CliRunner().invoke(app, ["info", str(path), *map(str, flags)], catch_exceptions=False).stdout


def written(folder, traces):
    dm.write(folder / "in.sgy", traces)
    return folder / "in.sgy"


def through_a_file(folder, traces, flow="radon", options=RADON, **settings):
    dm.write(folder / "in.sgy", traces)
    dm.lines.process(flow, folder / "in.sgy", folder / "out.sgy", options, **settings)
    result = dm.read(folder / "out.sgy")
    assert result.headers.tobytes() == dm.read(folder / "in.sgy").headers.tobytes()
    return result


@pytest.fixture(params=["in memory", "file"])
def radon(request, tmp_path):
    if request.param == "file":
        return lambda traces, **settings: through_a_file(tmp_path, traces, **settings)
    return lambda traces, **settings: dm.separate.radon(traces, **RADON, **settings).primaries


def two_gathers(**words):
    """The second has other events, so that merging them would show."""
    both = GATHER[np.tile(np.arange(48), 2)]
    both.data[48:] = -np.roll(both.data[48:], 9, axis=1)
    for word, values in words.items():
        both.headers[word] = np.repeat(values, 48)
    return both


def streamer(shots=8):
    survey = Survey.streamer(5000 + 25 * np.arange(shots), 50, 12.5, 20, duration=0.6)
    return reflectivity(Earth.layers([120], [1500, 1700]), survey).recorded


@pytest.mark.parametrize("code", [2, 3, 9])
def test_dead_and_auxiliary_traces_pass_through(radon, code):
    traces = GATHER[np.r_[0:48, 5, 5]]
    traces.data[48:], traces.headers["trace_id"][48:] = 1000, code
    with pytest.warns(UserWarning, match="2 traces are flagged"):
        result = radon(traces)
    assert dm.scores.snr(TIDY, result[:48]) > 80 and (result.data[48:] == 1000).all()


@pytest.mark.parametrize(
    "words", [{"trace_id": [11, 12]}, {"cdp": [0, 0], "inline": [3, 3], "crossline": [7, 8]}, {"inline": [3, 4]}]
)
def test_sensors_and_bins_are_told_apart(radon, words):
    assert dm.scores.snr(TIDY, radon(two_gathers(**words))[:48]) > 80


def test_several_keys_at_once(radon):
    assert dm.scores.snr(TIDY, radon(two_gathers(source_point=[5, 6]), by="cdp, source_point")[:48]) > 80


def test_a_model_is_split_as_its_data_is():
    data = two_gathers(trace_id=[11, 12])
    model = data.with_data(data.data * np.repeat([2, -3], 48)[:, None])
    assert np.abs(dm.subtract.matching(data, model).primaries.data).max() < 0.02 * np.abs(data.data).max()


def test_numbers_that_start_again_are_other_gathers_but_the_rest_of_a_gather_is_not(tmp_path):
    line = streamer()
    line.headers["shot"] %= 4
    assert len(dm.lines.near_traces(written(tmp_path, line))) == 8
    assert "start again" in info(tmp_path / "in.sgy")
    halves = streamer()
    halves = halves[np.argsort(halves.headers["channel"] > 10, kind="stable")]
    assert len(dm.lines.near_traces(written(tmp_path, halves))) == 8


def test_shots_known_only_by_their_source_point(tmp_path):
    line = streamer()
    line.headers["source_point"], line.headers["shot"] = line.headers["shot"], 0
    near = dm.lines.near_traces(written(tmp_path, line))
    assert near.headers["source_point"].tolist() == line.headers["source_point"][::20].tolist()


@pytest.mark.parametrize(("code", "what"), [(130, "depth"), (111, "spectra"), (201, "packed")])
def test_what_is_not_time_is_refused(tmp_path, code, what):
    raw = raw_file(DATA, su=True, words={29: ("h", code)})
    with pytest.raises(dm.InputError, match=f"{what}.*trace_id=0"):
        opened(tmp_path, raw)
    assert (opened(tmp_path, raw, words={"trace_id": 0}).data == DATA).all()


def test_weighting_factors_give_true_amplitudes_in_either_kind_of_file(tmp_path):
    powers = np.arange(6)
    traces = opened(tmp_path, raw_file(DATA * 2 ** powers[:, None], kind="i4", code=2, words={169: ("h", powers)}))
    for name in "out.sgy", "out.su":
        dm.write(tmp_path / name, traces)
        assert (dm.read(tmp_path / name).data == DATA).all()
        assert not dm.read(tmp_path / name).headers["weight"].any()


def test_weighting_factors_are_not_applied_twice_to_floats(tmp_path):
    powers = np.array([0, 3, 1, 4, 2, 5])
    for stored in DATA * 2 ** powers[:, None], DATA:
        traces = opened(tmp_path, raw_file(stored, words={169: ("h", powers)}))
        assert (traces.data == DATA).all() and not traces.headers["weight"].any()
    dm.write(tmp_path / "out.sgy", opened(tmp_path, raw_file(DATA, words={169: ("h", 3)})))
    undecided = dm.read(tmp_path / "out.sgy")
    assert (undecided.data == DATA).all() and (undecided.headers["weight"] == 3).all()


def test_words_at_other_bytes_and_of_other_types(tmp_path):
    floats = np.float32(12.5 * np.arange(1, 7)).view("i4")
    raw = raw_file(DATA, words={37: ("i", floats), 181: ("h", np.arange(6)), 201: ("i", floats)})
    with pytest.warns(UserWarning, match="offset=37:f4"):
        assert opened(tmp_path, raw).offsets is None
    traces = opened(tmp_path, raw, words=["offset=37:f4", "cdp=181:i2", "receiver_x=201:f4"])
    assert traces.offsets.tolist() == traces.receivers[:, 0].round(6).tolist() == [12.5, 25, 37.5, 50, 62.5, 75]
    assert traces.headers["cdp"].tolist() == list(range(6))


@pytest.mark.parametrize(("word", "wanted"), [(lambda x: x + 8, 1), (lambda x: 100 * x, 1), (lambda x: 3 * x, 3)])
def test_an_offset_word_that_contradicts_the_coordinates_is_shown(tmp_path, word, wanted):
    x = 100 * np.arange(1, 7)
    words = {37: ("i", word(x)), 71: ("h", -100), 73: ("i", 10**7), 81: ("i", 10**7 + 100 * x)}
    with pytest.warns(UserWarning, match="offset word of .* coordinates .* apart"):
        assert opened(tmp_path, raw_file(DATA, words=words)).offsets == pytest.approx(wanted * x)


@pytest.mark.parametrize(
    ("unit", "latitude", "east", "north"), [(2, 216000, 36, 36), (3, 60, 0.01, 0.01), (4, 600000, 36, 36)]
)
def test_angles_become_metres(tmp_path, unit, latitude, east, north):
    """At 60 degrees north, a degree is 55.800 km eastwards and 111.412 km northwards."""
    words = {71: ("h", -100), 89: ("h", unit), 77: ("i", 100 * latitude), 81: ("i", round(100 * east))}
    traces = opened(tmp_path, raw_file(DATA, words=words | {85: ("i", round(100 * (latitude + north)))}))
    assert (traces.receivers - traces.sources)[0] == pytest.approx([558.0, 1114.1], rel=5e-4)


def test_a_snaking_cable_is_one_and_a_fall_back_has_its_reason(tmp_path):
    line = streamer()
    line.headers["receiver_y"] = 1500 * np.sin(line.headers["channel"] / 3)
    line = replace(line, offsets=np.hypot(*(line.receivers - line.sources).T))
    assert "2D line" in info(written(tmp_path, line))
    assert "5 places" in info(written(tmp_path, streamer(3)))


def assert_predicted_alike(line, spoilt):
    expected, found = (dm.predict.mwd(traces, reflection=0.3, source="line") for traces in (line, spoilt))
    assert dm.scores.snr(expected, found) > 80
    assert found.details["water_depth"] == pytest.approx(120, abs=0.5)


def test_implausible_soundings_and_lost_positions_are_mended():
    line = streamer()
    spoilt = replace(line, headers=line.headers.copy())
    spoilt.headers["source_water_depth"][40:60] = 100
    for word in "source_x", "receiver_x":
        spoilt.headers[word][70] = 0
    with pytest.warns(UserWarning) as caught:
        assert_predicted_alike(line, spoilt)
    assert sorted(int(str(each.message).split()[0]) for each in caught) == [1, 20]


def test_a_shot_without_navigation_and_soundings_of_9999_are_mended():
    line = streamer()
    spoilt = replace(line, headers=line.headers.copy())
    spoilt.headers["receiver_water_depth"] = 999_900
    for word in "source_x", "source_y", "receiver_x", "receiver_y":
        spoilt.headers[word][40:60] = 0
    with pytest.warns(UserWarning, match="no coordinates|implausible"):
        assert_predicted_alike(line, spoilt)


def test_a_prediction_takes_a_delay_that_is_not_whole_samples():
    earth = Earth.layers([150], [1500, 1700])
    fine = reflectivity(earth, Survey.streamer(0, 25, 12.5, 30, duration=0.9, dt=0.002))
    data, truth = (replace(each, data=each.data[:, 25::2], dt=0.004, t0=0.05) for each in (fine.recorded, fine.truth))
    assert dm.scores.snr(truth, data - dm.predict.mwd(data, source="line")) > 25


def test_each_trace_gets_its_own_delay_back(tmp_path):
    late = np.arange(48) % 2
    stored = np.array([np.roll(trace, -10 * shift) for trace, shift in zip(GATHER.data, late, strict=True)])
    words = {21: ("i", 1), 37: ("i", GATHER.offsets), 109: ("h", 40 * late)}
    assert dm.scores.snr(GATHER.data, opened(tmp_path, raw_file(stored, words=words)).data[:, :300]) > 60
    dm.lines.process("radon", tmp_path / "in", tmp_path / "out", RADON)
    result = dm.read(tmp_path / "out")
    assert (result.headers["delay"] == 40 * late).all() and dm.scores.snr(TIDY.data, result.data[:, :300]) > 25


def test_the_time_scalar_governs_every_time_word(tmp_path):
    traces = opened(
        tmp_path, raw_file(DATA, words={215: ("h", -10), 99: ("h", -120), 109: ("h", 1000), 113: ("h", 2000)})
    )
    for name, part, delay in ("a.su", traces, 100), ("a.sgy", traces.between(0.14, 1), 140):
        dm.write(tmp_path / name, part)
        words = dm.read(tmp_path / name).headers.view(">i2").reshape(6, -1)[0]
        assert words[[49, 54, 56]].tolist() == [-12, delay, 200] and words[107] in (0, 1)


@pytest.mark.parametrize(
    "raw",
    [
        raw_file(DATA, binary={3501: ("B", 2), 3529: ("i", 1)}) + b" " * 3200,
        raw_file(DATA, binary={3501: ("B", 2), 3513: ("Q", 6), 3529: ("i", -1)}) + b" " * 6400,
        raw_file(DATA, binary={3501: ("B", 2), 3502: ("B", 1), 3509: ("H", 2)}),
        raw_file(DATA, binary={3501: ("B", 2), 3521: ("Q", 4096)}, extended=bytes(496)),
        raw_file(
            DATA,
            binary={3501: ("B", 2), 3217: ("H", 0), 3221: ("H", 0), 3269: ("I", 50), 3273: ("d", 4000)},
            words={115: ("H", 0), 117: ("H", 0)},
        ),
        raw_file(DATA, binary={3505: ("h", 1)}, extended=b" " * 3200),
    ],
    ids=["trailer", "counted traces", "survey type", "first trace", "wide words", "extended text"],
)
@pytest.mark.filterwarnings("ignore:.*left out", "ignore::DeprecationWarning")
def test_newer_layouts_are_read_and_written_so_that_others_open_them(tmp_path, raw):
    import obspy

    traces = opened(tmp_path, raw)
    assert (traces.data == DATA).all() and traces.dt == 0.004
    dm.write(tmp_path / "out.sgy", traces)
    assert (np.array([trace.data for trace in obspy.read(tmp_path / "out.sgy", "SEGY")]) == DATA).all()
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        assert (file.trace.raw[:] == DATA).all()


def test_ieee_samples_that_are_labelled_ibm(tmp_path):
    with pytest.warns(UserWarning, match="they are IEEE"):
        assert (opened(tmp_path, raw_file(GATHER.data, code=1)).data == GATHER.data).all()


def test_one_trace_does_not_overrule_the_label(tmp_path):
    trace = np.sin(np.arange(400, dtype=np.float32) / 5)[None] * np.geomspace(1, 1e-3, 400, dtype=np.float32)
    with pytest.warns(UserWarning, match="too few traces to be sure"):
        read = opened(tmp_path, raw_file(trace, code=1))
    bits = trace.view(np.uint32).astype(int)
    sign, exponent, fraction = (-1) ** (bits >> 31), (bits >> 24) % 128 - 64, bits % 2**24 / 2**24
    assert np.allclose(read.data, sign * fraction * 16.0**exponent)


def test_little_endian_su_becomes_standard_segy_and_loses_its_own_words_aloud(tmp_path):
    words = {37: ("i", 70000), 73: ("i", -5), 29: ("h", 1), 181: ("f", 1)}
    with pytest.warns(UserWarning, match="181-240"):
        dm.write(tmp_path / "out.sgy", opened(tmp_path, raw_file(DATA, order="<", su=True, words=words)))
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        assert [file.header[0][byte] for byte in (37, 73, 29, 181)] == [70000, -5, 1, 0]
        assert (file.trace.raw[:] == DATA).all()


def test_info_says_what_was_decided_and_draws_a_map(tmp_path):
    said = info(written(tmp_path, streamer()), "--map", tmp_path / "map.png")
    assert "2D line" in said and "agree" in said and "8 gathers" in said
    assert (tmp_path / "map.png").read_bytes()[1:4] == b"PNG"


@given(
    binary=st.dictionaries(st.integers(3200, 3599), st.sampled_from([0, 1, 2, 127, 255]), max_size=12),
    headers=st.dictionaries(st.integers(0, 6 * 240 - 1), st.integers(0, 255), max_size=60),
    words=st.lists(
        st.from_regex(r"(offset|cdp|source_x|x)=\d{1,3}(:(f4|f8|ibm|u8|i1|z))?", fullmatch=True), max_size=2
    ),
)
def test_any_headers_give_a_description_and_traces_or_a_refusal(tmp_path_factory, binary, headers, words):
    raw = bytearray(raw_file(DATA, binary={3501: ("B", 2)}))
    for position, value in (
        binary | {3600 + each // 240 * 440 + each % 240: headers[each] for each in headers}
    ).items():
        raw[position] = value
    folder = tmp_path_factory.mktemp("any")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            count = len(opened(folder, raw, words=words))
            assert re.search(rf"traces +{count}\b", info(folder / "in", *(f"--word={word}" for word in words)))
        except dm.InputError as error:
            assert str(error)
