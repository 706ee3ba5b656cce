import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from records import assert_nmo_uses, headers, read_velocity

import demultiple as dm
from demultiple.files import velocity_field as field

pytestmark = pytest.mark.filterwarnings("error")

TIMES = 0.004 * np.arange(300)
VELOCITIES = np.array([[1500], [1700]]) + 400 * TIMES


def write(path, samples, text="", *, in_feet=False, **words):
    """Write big-endian SEG-Y, or SU if the suffix says so."""
    count, length = samples.shape
    usual = {"cdp": 100 * (1 + np.arange(count)), "samples": length, "interval": 4000}
    raw_headers = headers(count, **usual | words).view("u1").reshape(count, -1)
    binary = np.zeros(200, ">u2")
    binary[[8, 10, 12, 27]] = words.get("interval", 4000), length, 5, 2 if in_feet else 1
    top = b"" if path.suffix == ".su" else text.ljust(3200).encode("cp037") + binary.tobytes()
    path.write_bytes(top + np.hstack([raw_headers, samples.astype(">f4").view("u1")]).tobytes())
    return path


def rising_from(*velocities):
    """Return for each velocity the picks that rise from it by 400 m/s in each second, as the fields here do."""
    return [[(0, velocity), (2, velocity + 800)] for velocity in velocities]


@pytest.mark.parametrize(
    ("name", "unit", "options"),
    [
        ("v.sgy", 1, {"text": "RMS VELOCITY AT EACH COMMON DEPTH POINT. WATER DEPTH 80 M"}),
        ("v.su", 1, {}),
        ("v.txt", 1000, {}),
        ("v.sgy", 0.3048, {"in_feet": True}),
        ("v.sgy", 0.3048, {"text": "UNITS: FT/S"}),
        ("v.sgy", 1, {"text": "UNITS: M/S", "in_feet": True}),
    ],
)
def test_forms_of_one_field(tmp_path, name, unit, options):
    path = write(tmp_path / name, VELOCITIES / unit, **options)
    assert_nmo_uses(path, rising_from(1500, 1600), cdp=[100, 150])


def test_delays_padding_dead_traces_and_repeats(tmp_path):
    samples = VELOCITIES[[0, 0, 0, 1, 1]]
    samples[:2, 250:], samples[2], samples[3] = 0, -1, 0
    path = write(tmp_path / "v.sgy", samples, cdp=[1, 1, 2, 3, 4], trace_id=[1, 1, 2, 1, 1], delay=[0, 0, 0, 0, 100])
    picks = read_velocity(path)
    assert picks[[0, 249, 250]] == pytest.approx(np.array([[1, 0, 1500], [1, 0.996, 1898.4], [4, 0.1, 1700]]))


def test_a_large_cube_is_thinned_and_keeps_its_corners(tmp_path, monkeypatch):
    # A cube beyond the true limits takes six seconds to read.
    monkeypatch.setattr(field, "MOST_PLACES", 16)
    monkeypatch.setattr(field, "MOST_PICKS", 160)
    inline, crossline = np.indices((10, 12)).reshape(2, -1) + 1
    samples = (1500 + 20 * inline + 5 * crossline)[:, None] + 400 * TIMES
    path = write(tmp_path / "v.sgy", samples, inline=inline, crossline=crossline)
    assert len(read_velocity(path)) <= 160
    assert_nmo_uses(path, rising_from(1760, 1610), inline=[10, 5], crossline=[12, 2])


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (2000 * np.sin(VELOCITIES), {}, "seismic data"),
        (0 * VELOCITIES, {}, "no velocities"),
        (VELOCITIES, {"cdp": 1}, "different traces at one place"),
        (VELOCITIES, {"trace_id": 25}, "depth"),
        (VELOCITIES, {"text": "VELOCITY MODEL, DEPTH DOMAIN"}, "in depth"),
        (VELOCITIES, {"text": "SAMPLE INTERVAL: 4 M"}, "in depth"),
        (VELOCITIES, {"interval": 10}, "must be a length"),
        (VELOCITIES, {"interval": 0}, "bytes 117-118"),
        (VELOCITIES, {"text": "INTERVAL VELOCITIES"}, "interval velocities"),
        (VELOCITIES / 0.3048, {}, "m/s or ft/s"),
    ],
)
def test_refusals(tmp_path, samples, options, cause):
    with pytest.raises(dm.InputError, match=cause):
        read_velocity(write(tmp_path / "v.sgy", samples, **options))


def test_layers_are_not_taken_as_rms_in_silence(tmp_path):
    with pytest.raises(dm.InputError, match="interval velocities"):
        read_velocity(write(tmp_path / "v.sgy", np.where(TIMES < 0.8, 1500, 2000)[None]))


@pytest.mark.parametrize("name", ["v.sgy", "v.su"])
@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(1, 960), st.integers(0, 255)), max_size=8), st.sampled_from([0, 0, 0, 7, 280]))
def test_any_damage_gives_usable_picks_or_a_refusal(tmp_path_factory, name, damage, lost):
    path = write(tmp_path_factory.mktemp("field") / name, VELOCITIES[:, :10])
    raw = bytearray(path.read_bytes())
    for from_the_end, byte in damage:
        raw[-from_the_end % len(raw)] = byte
    path.write_bytes(raw[: len(raw) - lost])
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            picks = read_velocity(path)
    except dm.InputError as error:
        assert str(path) in str(error)
    else:
        assert np.isfinite(picks).all() and picks[:, -1].min() >= 300


def test_lengths_in_feet_do_not_make_water_slow(tmp_path):
    assert read_velocity(write(tmp_path / "v.sgy", VELOCITIES, in_feet=True))[0, -1] == 1500


def test_su_keeps_its_axis_in_d1_and_f1(tmp_path):
    def with_axis(step, start):
        raw = bytearray(write(tmp_path / "v.su", VELOCITIES[:1, :5], interval=0).read_bytes())
        raw[180:188] = np.array([step, start], ">f4").tobytes()
        (tmp_path / "v.su").write_bytes(raw)
        return read_velocity(tmp_path / "v.su")

    assert with_axis(0.25, 0.5)[:, 0] == pytest.approx([0.5, 0.75, 1, 1.25, 1.5])
    with pytest.raises(dm.InputError, match="in depth"):
        with_axis(10, 0)
