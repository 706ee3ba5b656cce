"""Ventosa et al. (2012): unary filters against two-step matching in 1D and 2D, given one step of SRME.

The abstract's claims about its field record are tried here too, on the same shots.
"""

from dataclasses import replace
from functools import partial

import numpy as np

import demultiple as dm
from demultiple import synthetic
from demultiple.trials import Case, Claim, Contender, Family, Given, Measure, Range, Trial

SPACING, CABLE = 12.5, 1200  # Metres. The paper's model is good at near and middle offsets.
ABOVE, BELOW = 0.25, 1.4  # Seconds about the first multiple, in which filters are fitted and scored.
MISTIMING = 0.004  # RMS seconds, so that the largest errors fill the paper's search of 12 ms.
MISTIMING_SECONDS, MISTIMING_METRES = 1.0, 600.0  # The shortest periods with which that error swings.
NEAR = 400  # Metres of offset in a near stack.
SLOWEST = 1400  # m/s. No wave crosses the cable more slowly, so what seems to is incoherent.
MASKED = -0.05, 0.15  # Seconds about the first multiple's arrival: its wavelet, ghosts and first bubble.
PRACTICE_EARTHS = 4
NO_PICKS = np.empty((0, 2))


# The earths. The paper's record is a real one from the Norwegian Sea, so field-like earths under deep water decide.


def case_of(data, truth, model, *, weights=1.0, source="line"):
    return Case(Given(data, NO_PICKS, source, {"srme": model}), truth, np.broadcast_to(weights, data.data.shape))


def with_srme(data, truth, *, source, water_depth):
    """One step of SRME has a squared wavelet, no true scale, and higher orders that are too strong."""
    model = dm.predict.srme(data, iterations=1, undo_wavelet=False, obliquity=-1, source=source)
    start = 4 * water_depth / 1500 - ABOVE
    return case_of(*(whole.between(start, data.duration) for whole in (data, truth, model)), source=source)


def deep(seed, water_depth=None, *, designatured=False):
    """A field-like shot. The paper's search of 12 ms suits a zero-phase wavelet: an air gun's, squared, comes later."""
    beds, boat = synthetic.draw("deep", seed)
    if designatured:
        boat = replace(boat, air_gun=False, bubble=0)
    if water_depth is not None:
        beds = replace(beds, thickness=np.r_[water_depth, beds.thickness[1:]])
    boat = replace(boat, cable=CABLE, spacing=SPACING, duration=round(4 * beds.water_depth / 1500 + BELOW, 1))
    record = synthetic.shoot(beds, boat, seed=seed)
    case = with_srme(record.recorded, record.truth, source="point", water_depth=beds.water_depth)
    return replace(case, known={"velocity": beds.rms_velocity()})


def mistimed(seed, water_depth=None, *, designatured=False):
    """The same, with the model early and late by turns, as it is where SRME misses the true bounce points."""
    case, rng = deep(seed, water_depth, designatured=designatured), np.random.default_rng([seed, 1])
    model, swings = case.given.models["srme"], 8
    cycles = (
        rng.uniform(-1, 1, (swings, 1, 1)) * model.times / MISTIMING_SECONDS
        + rng.uniform(-1, 1, (swings, 1, 1)) * model.offsets[:, None] / MISTIMING_METRES
        + rng.uniform(0, 1, (swings, 1, 1))
    )
    delays = MISTIMING * np.sqrt(2 / swings) * np.sin(2 * np.pi * cycles).sum(axis=0)
    finer, samples = 8, len(model.times)  # Interpolation between such close samples leaves the spectrum alone.
    fine = finer * np.fft.irfft(np.fft.rfft(model.data, 2 * samples), 2 * samples * finer)
    fine_times = model.t0 + model.dt / finer * np.arange(fine.shape[1])
    moved = [np.interp(model.times - delay, fine_times, trace) for delay, trace in zip(delays, fine, strict=True)]
    return replace(case, given=replace(case.given, models={"srme": model.with_data(np.array(moved))}))


def crossing_events(seed, *, ratio=1.0):
    """Return a primary and a multiple of one energy that cross at the middle trace. `ratio` is of their frequencies."""
    rng, x = np.random.default_rng([seed, 3]), SPACING * np.arange(61)
    frequency, down, up = rng.uniform(20, 30), *rng.uniform(2e-4, 4e-4, 2)
    event = partial(synthetic.events, x, duration=1)
    primary = event([(0.5 - up * (x - x[30]), np.sqrt(ratio))], frequency=ratio * frequency)
    return primary, event([(0.5 + down * (x - x[30]), 1.0)], frequency=frequency)


AT_CROSSING = np.abs(np.arange(61) - 30) <= 2  # The traces on which the two wavelets overlap.


def crossing(seed):
    primary, multiple = crossing_events(seed)
    return case_of(primary + multiple, primary, multiple, weights=AT_CROSSING[:, None] * 1.0)


def like_and_unlike(seed):
    """The traces at a crossing of like wavelets, and then those where the primary is an octave higher or lower."""
    pairs = crossing_events(seed), crossing_events(seed, ratio=2.0 if seed % 2 else 0.5)
    primary, multiple = (
        dm.Traces(np.vstack([event.data[AT_CROSSING] for event in both]), both[0].dt)
        for both in zip(*pairs, strict=True)
    )
    return case_of(primary + multiple, primary, multiple)


def squared_wavelet(seed):
    """Multiples alone, at random times. The model's one error is that it holds their wavelet twice."""
    rng = np.random.default_rng([seed, 4])
    event = partial(synthetic.events, [0], duration=2, frequency=rng.uniform(20, 30))
    multiples = event(zip(rng.uniform(0.3, 1.7, 20), rng.standard_normal(20), strict=True))
    wavelet = event([(0.2, 1.0)]).data[0, :101]
    model = multiples.with_data(np.convolve(multiples.data[0], wavelet, "same")[None])
    return case_of(multiples, multiples.with_data(0 * multiples.data), model)


# The measures.


def decibels(part, whole):
    return 10 * np.log10(np.square(np.abs(part), dtype=float).sum() / np.square(np.abs(whole), dtype=float).sum())


def incoherent_noise(case, result):
    """The result's energy at apparent velocities that no wave has, over the record's."""

    def too_slow(traces):
        count, samples = traces.data.shape
        spectrum = np.fft.rfft2(traces.data * np.hanning(count)[:, None])
        wavenumbers = np.abs(np.fft.fftfreq(count, SPACING))[:, None] - 3 / (count * SPACING)  # Clear of the taper.
        return spectrum[wavenumbers > np.fft.rfftfreq(samples, traces.dt) / SLOWEST]

    return decibels(too_slow(result.primaries), too_slow(case.given.traces))


def attenuation(case, result):
    """Of a record of multiples alone. Beyond 40 dB it would be a matter of rounding."""
    return min(decibels(case.given.traces.data, result.primaries.data), 40.0)


def gain_at_crossing(case, result):
    """With a perfect model, 2D is exact but for rounding. So here too 40 dB is the most that counts."""
    truth, scored = case.weighted(result)
    return min(decibels((scored.input - truth).data, (scored.primaries - truth).data), 40.0)


def unlike_over_like(case, result):
    like, unlike = np.split((result.primaries - case.truth).data, 2)
    return decibels(like, unlike)


def uncovered(case, result):
    """The primaries under the first multiple, over the error there."""
    traces = case.given.traces
    lag = traces.times - np.hypot(traces.offsets, 4 * traces.water_depths[:, 0])[:, None] / 1500
    return dm.scores.snr(*replace(case, weights=1.0 * ((lag > MASKED[0]) & (lag < MASKED[1]))).weighted(result))


def stack_damage(case, result):
    """Over flat beds a shot is also a CMP gather, so its near offsets stack into one trace."""

    def stack(traces):
        return dm.transforms.stack(dm.transforms.nmo(traces[traces.offsets <= NEAR], case.known["velocity"]), by="shot")

    return dm.scores.damage(stack(case.truth), dm.Separation(stack(result.primaries), stack(result.multiples)))


NOISE = Measure("incoherent_noise", incoherent_noise, tolerance=0.2, more_is_better=False)
UNCOVERED = Measure("primaries_over_error", uncovered)
STACK_DAMAGE = Measure("stack_damage", stack_damage, tolerance=1.5, more_is_better=False)
ATTENUATION = Measure("attenuation", attenuation)
AT_MOST_40 = Measure("gain", gain_at_crossing)
UNLIKE = Measure("unlike_over_like", unlike_over_like)


# The contenders. All fit on the working copy, and so does SRME.


def unary(given, **settings):
    return dm.papers.ventosa(given.traces, model=given.models["srme"], **settings)


def matching(given, **settings):
    return dm.subtract.matching(given.traces, given.models["srme"], norm="l2", iterations=1, **settings)


FIT = {"window": Range(0.08, 0.636, 5.0), "damping": Range(1e-4, 1e-2, 1.0)}
FRAME = {
    "max_delay": [0.012, 0, 0.024, 0.048, 0.096, 0.16],
    "omega0": [6.3, 5, 8],
    "octaves": [[1, 4], [1, 5]],
    "phase_smoothing": [0, 1, 3, 6],
}
# The paper's 1D has a long filter and then a shorter one. So the first spans a wavelet at least, and the second has
# three coefficients at least: these two lower limits define the method. 2D has no such limits.
LONG = {"global_length": Range(0.04, 0.06, 0.3)}
TWO_STEPS = LONG | {"length": Range(0.008, 0.024, 0.064)}
ANY_STEPS = {"global_length": Range(0.016, 0.06, 0.3), "length": [0.008, 0, 0.016, 0.032, 0.064]}
CONTENDERS = {
    "unary": Contender(unary, FRAME | FIT),
    "1D": Contender(partial(matching, width=1), TWO_STEPS | FIT),
    "1D, global step": Contender(partial(matching, width=1, window=0), LONG),
    "2D": Contender(matching, ANY_STEPS | FIT | {"width": Range(3, 31, 200)}),
}
USUAL = "score", "input", "gain", "kept"


def trial(name, draw, names, measures=USUAL, **fixed):
    """A trial of one family, of the same name."""
    chosen = {name: replace(CONTENDERS[name], run=partial(CONTENDERS[name].run, **fixed)) for name in names}
    seeds = {"practice_earths": PRACTICE_EARTHS, "first_seed": dm.trials.CONFIRMING_SEED}
    return Trial(name, [Family(name, draw)], chosen, measures, **seeds)


TRIALS = [
    trial("raw", deep, CONTENDERS, (*USUAL, "damage", "multiple_left", STACK_DAMAGE, NOISE, UNCOVERED)),
    trial("mistimed", mistimed, ["unary", "1D", "2D"]),
    trial("zero_phase", partial(deep, designatured=True), ["unary", "1D"]),
    # Two bare events are no record: preparation would take their crossing for loud channels.
    trial("crossing", crossing, ["unary", "1D", "2D"], [AT_MOST_40, "input", "kept"], prepare=False),
    trial("wavelets", like_and_unlike, ["unary"], [*USUAL, UNLIKE], prepare=False),
    trial("squared", squared_wavelet, ["unary"], [ATTENUATION]),
]


# The claims. "Close" and "slightly" allow twice the error's energy. To "fail" is to leave four times the rival's.
# Primaries are uncovered if they have twice the error's energy.

CLOSE, SAME, FAILS, BETTER, COMPENSATED, IN_VIEW = -3.0, -1.0, 6.0, 1.0, 10.0, 3.0
REGIMES = {
    "raw": "field-like shots, raw air gun",
    "mistimed": "field-like shots, raw air gun, mistimed model",
    "zero_phase": "field-like shots, zero-phase",
    "crossing": "two crossing events",
    "wavelets": "two crossing events, an octave apart",
    "squared": "multiples alone",
}


def claim(statement, name, contender="unary", *, section="field example", **test):
    return Claim(statement, section=section, regime=REGIMES[name], trial=name, family=name, contender=contender, **test)


on_two_events, in_the_abstract = partial(claim, section="synthetic example"), partial(claim, section="abstract")
BEATS_1D, NEAR_2D = "Unary improves on standard 1D", "Unary comes close to standard 2D"
CLAIMS = [
    claim(BEATS_1D, "raw", rival="1D", main=True),
    claim(NEAR_2D, "raw", rival="2D", margin=CLOSE, main=True),
    claim(BEATS_1D, "mistimed", rival="1D", main=True),
    claim(NEAR_2D, "mistimed", rival="2D", margin=CLOSE, main=True),
    claim("Unary harms primaries less than standard 1D", "raw", rival="1D", measure="damage"),
    claim(
        "Unary harms a near stack less than 1D's global step", "raw", rival="1D, global step", measure="stack_damage"
    ),
    on_two_events("Unary fails where like events cross", "crossing", "2D", rival="unary", margin=FAILS),
    on_two_events("Unary does better if the wavelets differ", "wavelets", measure="unlike_over_like", margin=BETTER),
    claim("Unary makes up for a squared wavelet", "squared", measure="attenuation", margin=COMPENSATED),
    # The paper does not say whether its record was made zero-phase.
    claim(BEATS_1D, "zero_phase", rival="1D", decides=False),
    in_the_abstract("Unary is of the same quality as standard 2D", "raw", rival="2D", margin=SAME, main=True),
    in_the_abstract("Unary uncovers masked primaries", "raw", measure="primaries_over_error", margin=IN_VIEW),
    in_the_abstract("Unary leaves less noise than 2D", "raw", rival="2D", measure="incoherent_noise"),
    in_the_abstract("2D attenuates only slightly better", "raw", rival="2D", measure="multiple_left", margin=CLOSE),
]
