import numpy as np
import pytest
from records import assert_nmo_uses, corrected, headers

import demultiple as dm
from demultiple.transforms.moveout import as_picks

pytestmark = pytest.mark.filterwarnings("error")


def three_gathers(folder, **words):
    line = corrected(duration=1.2)[0][np.tile(np.arange(0, 24, 2), 3)]
    for word, values in words.items():
        line.headers[word] = np.repeat(values, 12)
    dm.write(folder / "in.sgy", line)
    return folder / "in.sgy"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "picks.txt"


@pytest.mark.parametrize(
    ("heading", "word"),
    [
        ("CMP", "cdp"),
        ("CDP no.", "cdp"),
        ("SP", "source_point"),
        ("Shotpoint", "source_point"),
        ("Shot point", "source_point"),
        ("Station", "source_point"),
        ("FFID", "shot"),
        ("Xline", "crossline"),
        ("Cross line", "crossline"),
    ],
)
@pytest.mark.parametrize("separator", ", ")
def test_places_are_matched_to_their_word(path, heading, word, separator):
    path.write_text(f"{heading},Time,Velocity\n100,0,2000\n200,1,3000".replace(",", separator))
    assert_nmo_uses(path, [2000, 2250, 3000], **{"cdp": 7} | {word: [50, 125, 200]})


@pytest.mark.parametrize(
    ("heading", "cdp", "cause"), [("SP", 150, "source_point word is unset"), ("CDP", 0, "unset"), ("CDP", 900, "alike")]
)
def test_traces_that_are_numbered_otherwise_are_refused(path, heading, cdp, cause):
    path.write_text(f"{heading},Time,Velocity\n100,0,2000\n200,1,3000")
    with pytest.raises(dm.InputError, match=cause):
        as_picks(path, headers(3, cdp=cdp))


def test_a_plane_over_inline_and_crossline_is_recovered(path):
    rows = [f"{il} {xl} 0 {2000 + 10 * il + xl}" for il, xl in [(10, 100), (10, 300), (20, 100), (20, 250), (20, 400)]]
    path.write_text("\n".join(["inline xline t v", *rows]))
    inline, crossline = np.array([[10, 12, 20], [200, 280, 400]])
    assert_nmo_uses(path, 2000 + 10 * inline + crossline, inline=inline, crossline=crossline)
    with pytest.raises(dm.InputError, match="inline word is unset"):
        as_picks(path, headers(3, crossline=200))


def test_the_word_is_settled_for_the_whole_file(path, tmp_path):
    """Taken alone, the gather at shot point 0 would seem to have none, and its CDP number would stand in."""
    path.write_text("SP,Time,Velocity\n0,0,2000\n200,0,3000")
    line = three_gathers(tmp_path, source_point=[0, 100, 200], cdp=[200, 201, 202])
    options = {"moveout": (-0.1, 0.4), "cut": 0.06, "method": "ls", "force": True}
    dm.lines.process("radon", line, tmp_path / "out.sgy", options | {"velocity": path})
    expected = dm.separate.radon(dm.read(line)[:12], velocity=2000, **options).primaries
    assert dm.scores.snr(expected, dm.read(tmp_path / "out.sgy")[:12]) > 80


def test_traces_just_beyond_all_the_picks_are_warned_of():
    with pytest.warns(UserWarning, match="100 to 200.*1 to 3"):
        as_picks([(100, 0, 2000), (200, 0, 3000)], headers(3, cdp=[1, 2, 3]))
