"""The papers' equations on plane waves, where each wavefield is a number and the series can be summed by hand."""

import numpy as np
import pytest

from demultiple.grids.wavefield import FlatField
from demultiple.predict.bounce import PlainBounce
from demultiple.predict.srme import surface_multiples
from demultiple.predict.sun_wang import water_layer_terms
from demultiple.separate.poole import shallow_corrected, source_corrected, two_sided

FLOOR, BELOW = 0.4 * np.exp(-1.1j), 0.1 * np.exp(-2.9j)
RECORD = (FLOOR + BELOW) / (1 + FLOOR + BELOW)
WITHOUT_WATER_LAYER = FLOOR + BELOW * (1 + FLOOR) / (1 + FLOOR + BELOW)


def field(value):
    return FlatField(np.full((1, 1, 1), value), 1.0)


def test_sun_and_wangs_terms_leave_no_water_layer_multiple():
    terms = water_layer_terms(field(RECORD), field(FLOOR), PlainBounce(field(-FLOOR), None))
    multiples = terms.with_one_bounce() + terms.with_two_bounces()
    assert RECORD - multiples.values.item() == pytest.approx(WITHOUT_WATER_LAYER)


def test_pooles_equation_6_leaves_none_either():
    d, h, g = field(RECORD), field(FLOOR), field(-FLOOR)
    multiples = two_sided(shallow_corrected(source_corrected(d, source_side=g @ d), h), g)
    assert RECORD - multiples.values.item() == pytest.approx(WITHOUT_WATER_LAYER)


def test_srme_with_the_true_primaries_leaves_them():
    multiples = surface_multiples(field(RECORD), PlainBounce(field(FLOOR + BELOW), None))
    assert RECORD - multiples.values.item() == pytest.approx(FLOOR + BELOW)
