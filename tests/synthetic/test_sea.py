from dataclasses import replace

import numpy as np
import pytest

import demultiple as dm
from demultiple.scores import snr
from demultiple.synthetic import FAMILIES, Beds, Boat, Earth, draw, reflectivity, sea, shoot
from demultiple.synthetic.elastic import response

LOSSLESS = np.full(4, np.inf)
BEDS = Beds([120, 200, 150], [1500, 1800, 2300, 2700], [0, 400, 900, 1400], [1025, 1900, 2100, 2300], LOSSLESS)
SMALL = Boat(cable=500, duration=1.0, high_cut=40)
PLAIN = replace(SMALL, air_gun=False, bubble=0, direct_wave=False, unevenness=0, noise=0)


def amplitudes(omega, p, beds):
    """Solve the conditions of every interface at once, in double precision. Return the upgoing wave in the water."""
    count = len(beds.velocity)
    system = np.zeros((4 * count - 4, 4 * count), complex)
    for interface in range(count - 1):
        for layer, sign in (interface, 1), (interface + 1, -1):
            alpha, beta, density = beds.velocity[layer], beds.shear_velocity[layer], beds.density[layer]
            rigidity = density * beta**2
            for kind, speed in enumerate([alpha, beta][: 1 + bool(beta)]):
                for way, direction in enumerate((1, -1)):
                    q = direction * -1j * np.sqrt(p**2 - speed**-2 + 0j)
                    ux, uz = (q, -p) if kind else (p, q)
                    dilatation = (density * alpha**2 - 2 * rigidity) * (p * ux + q * uz)
                    motion = np.array([ux, uz, rigidity * (q * ux + p * uz), dilatation + 2 * rigidity * q * uz])
                    depth = beds.thickness[layer] if layer == interface else 0
                    rows = slice(4 * interface, 4 * interface + 4)
                    system[rows, 4 * layer + 2 * kind + way] = sign * motion * np.exp(-1j * omega * q * depth)
    unknown = [1, *range(4, 4 * count - 4), 4 * count - 4, 4 * count - 2]
    return np.linalg.solve(system[1:, unknown], -system[1:, 0])[0]  # The water slips along the floor.


@pytest.mark.parametrize("layers", [2, 4], ids=["one interface", "three"])
def test_beds_reflect_as_zoeppritz_equations_say(layers):
    columns = BEDS.velocity, BEDS.shear_velocity, BEDS.density, LOSSLESS
    beds = Beds(BEDS.thickness[: layers - 1], *(values[:layers] for values in columns))
    omega, slowness = 2 * np.pi * 8, np.sin(np.radians([0, 15, 30, 38, 50, 60, 80])) / 1500
    ours = response(beds, np.array([omega - 1e-6j]), omega * slowness)[0]
    assert ours == pytest.approx([amplitudes(omega, p, beds) for p in slowness], abs=2e-4)


def test_shear_waves_take_energy_from_the_floors_total_reflection():
    floor = Beds([100], [1500, 2400], [0, 1000], [1025, 2100], LOSSLESS[:2])
    omega = np.array([100 - 1e-6j])
    kx = omega.real / 1500 * np.sin(np.radians([60]))
    assert abs(response(floor.acoustic(), omega, kx).item()) == pytest.approx(1, abs=1e-3)
    assert abs(response(floor, omega, kx).item()) < 0.6


@pytest.mark.parametrize("source", ["line", "point"])
def test_the_acoustic_limit_is_the_acoustic_engines_record(source):
    boat = replace(PLAIN, point_source=source == "point")
    earth = Earth.layers(BEDS.thickness.tolist(), BEDS.velocity.tolist(), BEDS.density.tolist())
    exact = reflectivity(earth, boat.survey(), source=source)
    for beds in BEDS.acoustic(), replace(BEDS, shear_velocity=[0, 10, 10, 10]):
        record = shoot(beds, boat)
        assert snr(exact.recorded, record.recorded) > 35 and snr(exact.truth, record.truth) > 35


def test_absorption_is_exp_of_minus_pi_f_t_over_q():
    def deep_echo(quality):
        """The floor matches the water, so the echo of the base is all there is."""
        beds = Beds([100, 1000], [1500, 2000, 3000], [0, 0, 0], [1000, 750, 2000], [np.inf, quality, np.inf])
        return np.abs(response(beds, 2 * np.pi * hertz - 1e-6j, np.zeros(1))[:, 0])

    hertz = np.array([10.0, 20, 30])
    assert deep_echo(100) / deep_echo(np.inf) == pytest.approx(np.exp(-np.pi * hertz * 1.0 / 100), abs=0.01)


def test_a_drawn_shot_has_converged(monkeypatch):
    beds, boat = draw("hard floor", 0)
    boat = replace(boat, cable=1000, duration=1.2, high_cut=30, spacing=50, noise=0)
    usual = shoot(beds, boat).recorded
    monkeypatch.setattr(sea, "LONGEST_GAP", 4000)  # Twice as many wavenumbers,
    monkeypatch.setattr(dm.synthetic.elastic, "INAUDIBLE", 30)  # and more beds.
    late = usual.times**2
    assert snr(shoot(beds, boat).recorded.data * late, usual.data * late) > 35


@pytest.mark.parametrize(
    "off",
    [
        {"point_source": False},
        {"air_gun": False},
        {"bubble": 0},
        {"ghosts": False},
        {"direct_wave": False},
        {"unevenness": 0},
        {"noise": 0},
    ],
    ids=str,
)
def test_each_ingredient_switches_off_alone_and_the_truth_lacks_only_multiples(off):
    whole, without = shoot(BEDS, SMALL), shoot(BEDS, replace(SMALL, **off))
    assert snr(whole.truth, without.truth) < 45
    before = without.truth.times < 4 * 120 / 1500 - 0.06
    assert snr(without.truth.data[:, before], without.recorded.data[:, before]) > 45
    assert snr(without.truth.between(0.6, 1), without.recorded.between(0.6, 1)) < 15  # After the direct wave.


def test_the_air_gun_is_causal_and_its_direct_wave_comes_at_the_waters_speed():
    shot = shoot(replace(BEDS, thickness=[900, 200, 150]), replace(SMALL, noise=0)).recorded
    late = shot.times - shot.offsets[:, None] / 1500
    assert np.abs(shot.data[late < -0.01]).max() < 0.01 * np.abs(shot.data).max()
    assert np.ptp(late[np.arange(len(shot)), np.abs(shot.data).argmax(axis=1)]) < 0.01


@pytest.mark.parametrize("family", FAMILIES)
def test_draws_keep_to_their_family_and_look_like_logs(family):
    beds, boat = draw(family, 3)
    low, high = FAMILIES[family].water_depth
    assert low <= beds.water_depth <= high and 3000 <= boat.cable <= 6000 and len(beds.thickness) > 250
    assert beds.water_depth != draw(family, 4)[0].water_depth
    impedance = (beds.velocity * beds.density)[1:]
    coefficients = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    assert 0.015 < coefficients.std() < 0.05 and np.corrcoef(coefficients[1:], coefficients[:-1])[0, 1] < 0
    assert beds.velocity[-30:].mean() > beds.velocity[1:31].mean() + 600


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: draw("shalow", 0), "Did you mean shallow"),
        (lambda: replace(BEDS, density=[1025, 1900]), "one more"),
        (lambda: replace(BEDS, shear_velocity=[0, 400, 0, 1400]), "shear_velocity"),
        (lambda: Boat(duration=3000), "seconds"),
        (lambda: shoot(replace(BEDS, thickness=[8, 200, 150]), SMALL), "outside the water"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(dm.InputError, match=cause):
        make()
