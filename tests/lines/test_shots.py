"""`clean` on files: the reports on its shots, its picks, its picture and its progress."""

import numpy as np
import pytest
from PIL import Image
from records import read_velocity
from test_cli import command

import demultiple as dm
from demultiple import lines
from demultiple.lines import chunks
from demultiple.lines.report import picks_of_shots, shots_note
from demultiple.synthetic import Earth, Survey, reflectivity

EARTH = Earth.layers([200, 350], [1500, 1750, 2300])
OPTIONS = {"water_depth": 200, "source": "line"}


def record(shots):
    return reflectivity(EARTH, Survey.streamer(shots, 50, 25, 12, dt=0.008, duration=1.2, frequency=12))


def test_the_command_cleans_a_shot_and_radon_reads_its_picks(tmp_path):
    shot = record(0)
    dm.write(tmp_path / "in.sgy", shot.recorded)
    said = command(tmp_path, "clean in.sgy out.su --water-depth 200 --picks picks.csv --qc qc.png")
    assert said.startswith("Energy from the first multiple on down")
    in_memory = dm.clean(shot.recorded, water_depth=200)
    assert dm.scores.snr(in_memory.primaries, dm.read(tmp_path / "out.su")) > 60
    assert Image.open(tmp_path / "qc.png").format == "PNG"

    picks = in_memory.details["shots"][0]["picks"]
    table = {"velocity": tmp_path / "picks.csv"}
    assert np.allclose(read_velocity(table["velocity"]), picks, rtol=1e-4, atol=1e-3)
    by_radon = lines.process("radon", tmp_path / "in.sgy", None, table, by="shot").example
    assert dm.scores.snr(dm.separate.radon(shot.recorded, velocity=picks, by="shot").primaries, by_radon.primaries) > 30
    again = lines.process("clean", tmp_path / "in.sgy", None, table | {"water_depth": 200})
    assert dm.scores.snr(dm.read(tmp_path / "out.su"), again.example.primaries) > 30


def test_each_shot_of_a_line_is_reported_once_in_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "BLOCK", 8)
    line = record(np.arange(0, 650, 50)).recorded
    line = line[np.random.default_rng(0).permutation(len(line))]
    dm.write(tmp_path / "in.sgy", line)

    files = {"multiples": tmp_path / "removed.sgy", "picks": tmp_path / "picks.csv"}
    report = lines.process("clean", tmp_path / "in.sgy", None, OPTIONS, stacks=True, **files)
    assert [shot["row"] for shot in report.shots] == list(np.flatnonzero(np.abs(line.offsets) == 50))
    assert "on 13 shots" in report.notes[0] and "200 m deep" in report.notes[0]
    assert dm.scores.snr(lines.stack(tmp_path / "in.sgy", files["picks"]), report.stacks.input) > 60


def test_a_record_that_is_left_alone_still_gets_its_picture_and_an_empty_table(tmp_path):
    dm.write(tmp_path / "in.sgy", record(0).truth)
    (tmp_path / "picks.csv").write_text("0, 1500")
    files = {"picks": tmp_path / "picks.csv", "qc": tmp_path / "qc.png"}
    with pytest.warns(UserWarning, match="fitted no model"):
        report = lines.process("clean", tmp_path / "in.sgy", tmp_path / "out.sgy", **files)
    assert not report.shots and "table of picks is empty" in report.notes[-1]
    assert Image.open(files["qc"]).format == "PNG"
    with pytest.raises(dm.InputError, match="no rows"):
        read_velocity(files["picks"])


@pytest.mark.parametrize(
    ("flow", "options", "picks", "cause"),
    [
        ("clean", {}, "in.sgy", "same file"),
        ("clean", {}, "nowhere/picks.csv", "nowhere"),
        ("clean", {"velocity": "old.csv"}, "old.csv", "only if none are given"),
        ("clean", {"water_depth": -5}, "old.csv", "water_depth"),
        ("radon", {}, "old.csv", "Only clean"),
    ],
)
def test_a_mistake_leaves_every_file_as_it_was(tmp_path, monkeypatch, flow, options, picks, cause):
    monkeypatch.chdir(tmp_path)
    dm.write("in.sgy", record(0).recorded)
    (tmp_path / "old.csv").write_text("0, 1500")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(dm.InputError, match=cause):
        lines.process(flow, "in.sgy", "out.sgy", options, picks=picks)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_shots_at_one_cdp_share_their_median():
    shots = [{"row": row, "picks": np.array([[0, 1500], [2, speed]])} for row, speed in enumerate([2000, 2900, 2100])]
    assert picks_of_shots(shots, np.arange(3), np.ones(3)).tolist() == [[1, 0, 1500], [1, 2, 2100]]


def test_the_summary_counts_what_was_left_alone():
    note = shots_note([{"water_depth": 90.2, "fall": 3.0}, {"water_depth": 120.0, "fall": 5.0}], total=3)
    assert note.endswith("down 4.0 dB (3.0 to 5.0, on 2 shots). Water 90 to 120 m deep. 1 shot was left alone.")


@pytest.mark.filterwarnings("ignore:.*left as")
@pytest.mark.parametrize("flow", ["clean", "decon"])
def test_a_middle_shot_without_multiples_does_not_speak_for_the_file(flow, tmp_path):
    earth = dm.synthetic.Earth.layers([200, 330], [1500, 1700, 2200])
    survey = dm.synthetic.Survey.streamer([0, 2000, 4000], 25, 25, 32, dt=0.008, duration=1.3, frequency=14)
    record = dm.synthetic.reflectivity(earth, survey)
    record.recorded.data[32:64] = record.truth.data[32:64]
    dm.write(tmp_path / "in.sgy", record.recorded)
    result, middle, *_ = dm.lines.process(flow, tmp_path / "in.sgy", tmp_path / "out.sgy").notes
    assert " down " in result and middle.startswith("Near the middle of the file: Nothing was removed.")
