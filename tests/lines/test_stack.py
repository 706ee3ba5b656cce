"""The stack of a file, a line's velocities, and what `radon` leaves of a line."""

import numpy as np
import pytest
from test_cli import command

import demultiple as dm
from demultiple.scores import snr
from demultiple.survey.picking import pick_line
from demultiple.synthetic import Earth, Survey, rays
from demultiple.transforms.moveout import as_picks, velocities_at

EARTH = Earth.layers([300, 350, 400, 450], [1500, 1750, 2000, 2300, 2700])
PICKS = EARTH.rms_velocity(0)


def events(*paths):
    """Thirty shots into 40 channels, shuffled."""
    survey = Survey.streamer(25 * np.arange(30), 50, 25, 40, duration=1.8, frequency=20)
    first, *others = (rays(EARTH, survey, path) for path in paths)
    return sum(others, first)[np.random.default_rng(0).permutation(1200)]


@pytest.fixture(scope="module")
def line():
    return events((1,), (2,), (3,), (4,))


def test_a_shuffled_line_stacks_in_order_and_its_own_picks_remake_it(line, tmp_path):
    dm.write(tmp_path / "in.sgy", line)
    command(tmp_path, "stack in.sgy own.sgy --picks picks.csv")
    again = dm.lines.stack(tmp_path / "in.sgy", tmp_path / "picks.csv")
    own = dm.read(tmp_path / "own.sgy")
    cdps, folds = np.unique(line.headers["cdp"], return_counts=True)
    assert np.array_equal(own.headers["cdp"], cdps) and np.array_equal(own.headers["fold"], folds)
    assert np.allclose(np.abs(np.diff(own.sources[:, 0])), 12.5) and not own.headers["offset"].any()
    assert snr(own, again) > 100
    exact = dm.transforms.stack(dm.transforms.nmo(line, PICKS, stretch=0.5))
    assert snr(exact[:70], own[:70]) > 15  # Further on only far offsets are live, and the mutes differ.


def test_picks_follow_a_velocity_that_changes_along_the_line():
    cdps, x = np.repeat(np.arange(1, 161), 12), np.tile(100 + 120.0 * np.arange(12), 160)
    x += 30 * (cdps % 4)
    times, starts = 0.004 * np.arange(500), np.arange(0.4, 1.7, 0.15)

    def velocity(start, cdp):
        return 1500 + (start - 0.4) * (300 + cdp)

    lags = [(60 * (times - np.hypot(start, x / velocity(start, cdps))[:, None])) ** 2 for start in starts]
    line = dm.Traces(sum((1 - 2 * lag) * np.exp(-lag) for lag in lags), 0.004, x)
    line.headers["cdp"] = cdps
    field = velocities_at(as_picks(pick_line(line)), line[::12].headers, line.times)[:, np.searchsorted(times, starts)]
    assert np.abs(field / velocity(starts, cdps[::12, None]) - 1).max() < 0.025
    assert np.abs(np.diff(field, axis=0)).max() < 3  # The truth changes by up to 1.2 m/s a CDP.


@pytest.mark.parametrize("holds_channels", [False, True])
def test_shots_without_cdp_numbers_are_binned(line, tmp_path, holds_channels):
    bare = line[:]
    bare.headers["cdp"] = bare.headers["channel"] * holds_channels
    dm.write(tmp_path / "bare.sgy", bare)
    expected = dm.transforms.stack(dm.transforms.nmo(line, PICKS, stretch=0.5))
    found = dm.lines.stack(tmp_path / "bare.sgy", PICKS)
    order = np.argsort(found.sources[:, 0]), np.argsort(expected.sources[:, 0])
    assert snr(expected[order[1]], found[order[0]]) > 100


def test_corrected_gathers_and_stacks_are_not_corrected_again(line, tmp_path):
    flat, files = dm.transforms.nmo(line, PICKS), (tmp_path / "in.sgy", tmp_path / "out.sgy")
    dm.write(files[0], flat)
    with pytest.raises(dm.InputError, match="corrected already"):
        dm.lines.stack(files[0], PICKS, output_file=files[1])
    assert not files[1].exists()
    dm.lines.stack(files[0], output_file=files[1])
    assert snr(dm.transforms.stack(flat), dm.read(files[1])) > 100
    assert snr(dm.read(files[1]), dm.lines.stack(files[1])) > 100


def test_raw_gathers_are_not_stacked_as_they_are_nor_feet_as_metres(line, tmp_path):
    dm.write(tmp_path / "in.sgy", line)
    with pytest.raises(dm.InputError, match="not NMO-corrected"):
        dm.lines.stack(tmp_path / "in.sgy", nmo=False)
    assert snr(dm.transforms.stack(line), dm.lines.stack(tmp_path / "in.sgy", nmo=False, force=True)) > 100
    in_feet = dm.Traces(line.data, line.dt, line.offsets / 0.3048)
    in_feet.headers["cdp"], in_feet.headers["shot"] = line.headers["cdp"], line.headers["shot"]
    dm.write(tmp_path / "in.sgy", in_feet)
    with pytest.raises(dm.InputError, match="feet"):
        dm.lines.stack(tmp_path / "in.sgy")


def test_velocities_that_the_events_contradict_are_refused_unless_forced(line, tmp_path):
    dm.write(tmp_path / "in.sgy", line)
    in_feet = PICKS / (1, 0.3048)
    with pytest.raises(dm.InputError, match=r"3\.\d times"):
        dm.lines.stack(tmp_path / "in.sgy", in_feet)
    expected = dm.transforms.stack(dm.transforms.nmo(line, in_feet, stretch=0.5))
    assert snr(expected, dm.lines.stack(tmp_path / "in.sgy", in_feet, force=True)) > 100


def test_the_stacks_of_a_run_are_those_of_its_files_and_radon_spares_the_sea_floor(line, tmp_path):
    dm.write(tmp_path / "in.sgy", line[line.headers["cdp"] % 5 == 0])
    with pytest.warns(UserWarning, match="too few live traces"):
        files = {"multiples": tmp_path / "removed.sgy", "qc": tmp_path / "qc.png"}
        stacks = dm.lines.process("radon", tmp_path / "in.sgy", None, {"velocity": PICKS}, stacks=True, **files).stacks
    before = dm.lines.stack(tmp_path / "in.sgy", PICKS)
    assert snr(before, stacks.input) > 100 and files["qc"].exists()
    assert snr(before, stacks.primaries) > 25  # There are no multiples to remove.


@pytest.mark.parametrize("is_corrected", [False, True])
def test_radon_changes_nothing_above_a_protected_time(line, is_corrected):
    gather = line + events((1, 0, 1), (1, 0, 1, 0, 1))
    gather = gather[gather.headers["shot"] == gather.headers["shot"][0]]
    gather = dm.transforms.nmo(gather, PICKS) if is_corrected else gather
    options = {"velocity": None if is_corrected else PICKS, "by": "shot"}
    free, held = (dm.separate.radon(gather, protect=time, **options).multiples.data for time in (None, 0.9))
    below = gather.times - np.hypot(0.9, gather.offsets[:, None] / 1500 * (not is_corrected))
    assert free[below < 0].any() and not held[below < 0].any()
    assert np.array_equal(free[below > 0.15], held[below > 0.15])


def test_given_offsets_are_those_of_the_channels_in_a_file_of_shots(line, tmp_path):
    shots = line[np.lexsort([line.headers["channel"], line.headers["shot"]])]
    dm.write(tmp_path / "in.su", shots)
    assert snr(*(dm.lines.stack(tmp_path / "in.su", PICKS, offsets=given) for given in (None, (50, 25)))) > 100
