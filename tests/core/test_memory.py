import pytest

from demultiple.core.arrays import blocks, fits_in_memory
from demultiple.core.checks import InputError


def test_work_beyond_the_machine_is_refused_with_its_cure():
    fits_in_memory(6e8, "This line", "Shorten it.")
    with pytest.raises(InputError, match=r"This line needs 1000000\.0 GB .* Shorten it\."):
        fits_in_memory(1e15, "This line", "Shorten it.")


def test_blocks_cover_every_row_once():
    assert list(blocks(5, 10, 25)) == [slice(0, 2), slice(2, 4), slice(4, 5)]
    assert list(blocks(2, 100, 25)) == [slice(0, 1), slice(1, 2)]
