"""Poole's claims: on earths like that of his synthetic example, under two generators, on thin beds, and at sea."""

from dataclasses import replace
from functools import partial

import numpy as np

import demultiple as dm
from demultiple import synthetic
from demultiple.core.traces import WATER_VELOCITY
from demultiple.synthetic import Earth, Interface, Survey
from demultiple.trials import CONFIRMING_SEED, MEASURES, Case, Claim, Contender, Family, Given, Measure, Range, Trial

NO_PICKS = np.zeros((0, 2))  # No contender here needs velocities.
ORDERS = 4  # Of peg-leg, whose amplitudes are compared. Every record of the streamers holds them whole.
LEAST_ERROR = 0.01  # In an amplitude. Below it the measure is rounding.
THIN_BED_CABLE, THIN_BED_TIME = 1500.0, 2.0  # Metres, and seconds after the floor: ten water periods or more.


# The earths. As in the paper, the water is shallow, and the records have neither ghosts nor a bubble, except at sea.


def streamers(seed=None, *, water_depth=150.0, dip=5.0):
    """The paper's 3D example. A seed draws what he does not give, and moves his two depths by up to a fifth."""
    depth, crossline_dip, density = 2500.0, 3.0, 1200.0
    if seed is not None:
        rng = np.random.default_rng([seed, 3])
        water_depth, depth = np.array([water_depth, depth]) * rng.uniform(0.8, 1.2, 2)
        dip, crossline_dip, density = rng.uniform(-8, 8), rng.uniform(-5, 5), rng.uniform(1000, 1500)
    earth = Earth(
        [Interface(water_depth), Interface(depth, dip, crossline_dip)], [1500, 3000, 3400], [1000, density, 1600]
    )
    duration = round((depth - water_depth) / 1500 + (ORDERS + 1) * water_depth / 750 + 0.2, 1)
    survey = Survey.streamer(0, 150, 25, 32, np.arange(-250, 251, 100), dt=0.008, duration=duration)
    primary, *orders = synthetic.peg_legs(earth, survey, engine="diffraction")
    given = Given(sum(orders, primary), NO_PICKS, "point")
    return Case(given, primary, np.ones_like(primary.data), {"orders": orders})


def case_of(record, source, **known):
    """Errors count as on the scoreboard, and the truth lacks every surface multiple."""
    return Case(Given(record.recorded, NO_PICKS, source), record.truth, dm.scores.usual_weights(record.truth), known)


def two_generators(seed):
    """A bed about as strong as the floor lies just under it."""
    rng = np.random.default_rng([seed, 2])
    thickness = [rng.uniform(80, 200), rng.uniform(50, 110), rng.uniform(550, 750)]
    densities = [1000, rng.uniform(1400, 1700), rng.uniform(2100, 2400), 2450]
    earth = Earth.layers(thickness, [1500, 1580, 1700, 2300], densities)
    record = synthetic.reflectivity(earth, Survey.split_spread(0, 12.5, 72, duration=1.6))
    return case_of(record, "line", water_layer_truth=record.water_layer_truth)


def thin_beds(seed):
    """Field-like beds, as the paper's field data had been processed: a zero-phase wavelet, and no ghosts or bubble.

    We take that processing to have removed the direct wave and the noise too, and evened the channels. The gap stays.
    """
    beds, boat = synthetic.draw("shallow", seed)
    boat = replace(boat, air_gun=False, bubble=0, ghosts=False, direct_wave=False, noise=0, unevenness=0)
    boat = replace(boat, cable=THIN_BED_CABLE, duration=round(2 * beds.water_depth / WATER_VELOCITY + THIN_BED_TIME, 1))
    return case_of(synthetic.shoot(beds, boat, seed=seed), "point")


def at_sea(seed):
    """A raw shot of the scoreboard's shallow family."""
    return case_of(synthetic.shoot(*synthetic.draw("shallow", seed), seed=seed), "point")


# The contenders. All know the water depth, so a gap and a length are in water periods, and an aperture in depths.


def poole(given, *, gap, length, aperture, **settings):
    depth = float(np.median(given.traces.water_depths))
    period = 2 * depth / WATER_VELOCITY
    operator = {"gap": gap * period, "length": length * period, "aperture": aperture * depth}
    # A dip can cancel a lone deep primary's moveout on a short cable, and the record then looks NMO-corrected.
    return dm.papers.poole(given.traces, source=given.source, force=True, **operator, **settings)


conventional = partial(poole, iterations=0)


def adapted(given, *, width, window, filter_length, **operator):
    """L1 matching of the conventional model, one cable at a time."""
    traces, model = given.traces, given.once(conventional, **operator).multiples
    multiples, crossline = np.zeros_like(traces.data), traces.receivers[:, 1]
    for cable in np.unique(crossline):
        rows = crossline == cable
        matched = dm.subtract.matching(traces[rows], model[rows], width=width, window=window, length=filter_length)
        multiples[rows] = matched.multiples.data
    return dm.Separation(traces - traces.with_data(multiples), traces.with_data(multiples))


def published(operator, *, most_steps=40):
    """Return the paper's method and its rival, which try the same operators.

    Poole's iteration solves eight times and the rival three, so the rival may take more steps each time.
    """
    return {
        "Poole": Contender(poole, operator | {"solver_steps": Range(3, 12, most_steps)}),
        "conventional": Contender(conventional, operator | {"solver_steps": Range(3, 18, 8 * most_steps // 3)}),
    }


# The measures that the scoreboard lacks.


def amplitude_error(case, result):
    """Return the RMS, over the orders of peg-leg, of the relative error in the model's amplitude."""
    orders = [order.data for order in case.known["orders"][:ORDERS]]
    sizes = np.array([np.vdot(order, result.multiples.data) / np.vdot(order, order) for order in orders])
    return 20 * np.log10(max(np.sqrt(np.mean((sizes - 1) ** 2)), LEAST_ERROR))


def gain_beyond_the_floor(case, result):
    """Return the lead over a perfect removal of the floor's multiples, which only a second generator can give."""
    perfect = case.known["water_layer_truth"]
    return case.score(result).result - case.score(dm.Separation(perfect, case.given.traces - perfect)).result


IN_2D = {"gap": Range(0.6, 0.9, 1.02), "length": Range(0.08, 0.4, 2.5), "aperture": Range(0.7, 2.0, 5.0)}
# We take the paper's operator to hold the floor's echo, and to end before two water periods. A longer one can learn
# Backus's second term by itself, so the rival is tried both ways. Without noise, all gain from very many steps.
IN_3D = {"gap": Range(0.5, 0.8, 1.02), "length": Range(0.25, 0.55, 0.8), "aperture": Range(0.4, 0.9, 1.6)}
ANY_LENGTH = published(IN_3D | {"length": Range(0.25, 1.3, 2.8)}, most_steps=120)["conventional"]
MATCHING = {"width": Range(5, 21, 63), "window": Range(0.15, 0.5, 3.0), "filter_length": Range(0.008, 0.024, 0.1)}
USUAL = "score", "input", "gain", "kept", "multiple_left"
# The streamers' errors are 40 to 60 dB down, where another processor's rounding moved a row by up to 1.5 dB.
NEAR_ROUNDING = [MEASURES[name] if name == "kept" else MEASURES[name]._replace(tolerance=2.5) for name in USUAL]
trial = partial(Trial, measures=USUAL, first_seed=CONFIRMING_SEED)

TRIALS = [
    trial(
        "streamers",
        [Family("streamers", streamers)],
        published(IN_3D, most_steps=120)
        | {
            "conventional, adapted": Contender(adapted, MATCHING, follows="conventional"),
            "conventional, any length": ANY_LENGTH,
        },
        measures=(*NEAR_ROUNDING, Measure("amplitude_error", amplitude_error, tolerance=1.5, more_is_better=False)),
    ),
    trial(
        "generators",
        [Family("two generators", two_generators)],
        {"Poole": published(IN_2D)["Poole"]},
        measures=("score", "input", "gain", "kept", Measure("gain_beyond_the_floor", gain_beyond_the_floor)),
    ),
    trial("thin_beds", [Family("thin beds", thin_beds)], published(IN_2D)),
    trial("sea", [Family("shallow", at_sea, earths=12)], published(IN_2D)),
]

# The paper gives no numbers. So "less" needs any lead at all, and a method works if it halves the error's energy.
WORKS = 3.0
LESS_LEFT = "It leaves less multiple than conventional deconvolution"
less_left = {"section": "Synthetic example", "rival": "conventional", "measure": "multiple_left"}
claim = partial(Claim, contender="Poole")
in_3d = partial(claim, regime="3D streamers", trial="streamers", family="streamers")
on_beds = partial(claim, regime="thin beds, no ghosts or bubble", trial="thin_beds", family="thin beds")

CLAIMS = [
    in_3d(LESS_LEFT, **less_left, main=True),
    in_3d(
        LESS_LEFT,
        **less_left | {"rival": "conventional, any length"},
        regime="3D streamers, rival's operator of any length",
        main=True,
    ),
    in_3d("Its amplitudes are truer from order to order", **less_left | {"measure": "amplitude_error"}, main=True),
    in_3d("The generator need not be recorded", section="Summary", margin=WORKS, main=True),
    in_3d("Unadapted, it beats the adapted conventional model", section="Conclusions", rival="conventional, adapted"),
    claim(
        "It models more than one generator at a time",
        section="Summary",
        regime="2D, a strong bed under the floor",
        trial="generators",
        family="two generators",
        measure="gain_beyond_the_floor",
    ),
    on_beds(LESS_LEFT, **less_left | {"section": "Conclusions"}),
    on_beds("A straight subtraction attenuates the multiples", section="Real data examples", margin=WORKS),
    claim(LESS_LEFT, **less_left, regime="field-like, shallow", trial="sea", family="shallow", decides=False),
]
