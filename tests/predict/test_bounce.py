"""The fast sums, against the equations written as plain ones."""

from types import SimpleNamespace

import numpy as np
import pytest

from demultiple.grids.grid import FADE
from demultiple.grids.wavefield import FlatField, StationField, Taper
from demultiple.predict.bounce import Pairing, SnellLaw, bounce, pairing_weights
from demultiple.predict.floor_fit import _folded_multiples
from demultiple.scores import snr

WIDTH, SPACING, OMEGA = 75, 10.0, 2 * np.pi * np.array([8.0, 21, 33, 47])
GRID = SimpleNamespace(spacing=SPACING, width=WIDTH, sampling=SimpleNamespace(highest=50))
TAPER = Taper(220)


@pytest.fixture(autouse=True)
def whole_basis(monkeypatch):
    monkeypatch.setattr("demultiple.predict.bounce.NEGLIGIBLE", 1e-9)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).astype("f4").view("c8")[..., 0]


def as_real(values):
    return np.stack([values.real, values.imag]).ravel()


def equation_10(pairing, shots, receivers):
    """Return the two factors of its terms, each (frequency, gather, station, slope)."""
    law = SnellLaw(GRID, OMEGA, pairing)
    waves = law.waves
    incident, outgoing = (
        waves.at_traces(waves.solve(gathers, OMEGA, energy), OMEGA)
        for gathers, energy in ((shots, law.energy(shots)), (receivers, law.energy(receivers, like=shots)))
    )
    if pairing.rule == "weighted":
        outgoing = outgoing @ np.array([pairing_weights(waves.slopes, one, waves.span) for one in OMEGA])[:, None]
    return incident, outgoing[..., ::-1]


@pytest.mark.parametrize("rule", ["literal", "weighted"])
def test_snells_law_on_a_line_is_the_sum_over_stations_and_slopes(rule):
    stations, pairing = np.arange(WIDTH), Pairing(rule, width=9)
    shots = stations[FADE + 3 : -FADE - 9 : 2]
    field, operator = (StationField(noise(seed, 4, WIDTH, WIDTH), SPACING, stations, shots, WIDTH) for seed in (0, 1))
    kept = operator.tapered(Taper(TAPER.aperture + 9 * SPACING, share=0))
    incident, outgoing = equation_10(pairing, field.shot_gathers(), kept.receiver_gathers())
    plain = np.einsum("fsxp,frxp->fsr", incident, outgoing * operator.gather_taper(TAPER)[..., None], optimize=True)

    fast = bounce(GRID, OMEGA, operator, taper=TAPER, pairing=pairing)
    recorded = np.s_[..., FADE:-FADE]
    assert snr(as_real(plain[:, shots][recorded]), as_real(fast.at_receiver(field).values[recorded])) > 55
    assert snr(as_real(plain[:, :, shots].transpose(0, 2, 1)), as_real(fast.at_source(field).values)) > 55


@pytest.mark.parametrize("rule", ["literal", "weighted"])
def test_snells_law_over_flat_earth_is_the_same_sum(rule):
    field, operator = (FlatField(noise(seed, 4, 1, WIDTH), SPACING) for seed in (2, 3))
    pairing = Pairing(rule, width=9)
    incident, outgoing = equation_10(pairing, field.shot_gathers(), operator.receiver_gathers())
    plain = [(incident * np.roll(outgoing, offset, axis=2)).sum(axis=(1, 2, 3)) for offset in range(WIDTH)]
    fast = bounce(GRID, OMEGA, operator, taper=None, pairing=pairing).at_receiver(field)
    assert snr(as_real(np.transpose(plain)), as_real(fast.by_offset()[:, 0])) > 55


@pytest.mark.parametrize("stride", [1, 3])
def test_the_folded_multiples_are_those_at_every_nth_station(stride):
    counts, bounced, record = np.array([3, 13, 7]), noise(4, 3, 24), noise(5, 3, 24)
    is_kept = np.arange(13) < counts[:, None]
    half = noise(6, 3, 13) * is_kept
    green = half[:, np.abs(np.fft.fftfreq(24, 1 / 24)).round().astype(int)]
    plain = np.fft.ifft(green * (bounced - green * record))[:, ::stride]
    assert np.allclose(np.fft.ifft(_folded_multiples(half[is_kept], counts, bounced, record, stride)), plain, atol=1e-5)
