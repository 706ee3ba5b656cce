"""Sun and Wang (2016): the sparse transform, the Snell constraint, the semblance filter, and the whole flow."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter, uniform_filter

import demultiple as dm
from demultiple import synthetic
from demultiple.core.traces import WATER_VELOCITY
from demultiple.synthetic import Earth, Survey
from demultiple.trials import CONFIRMING_SEED, Case, Claim, Contender, Family, Given, Measure, Range, Trial

SHORT_APERTURE = 3  # Water depths. The paper's figure 5 shows an aperture that ends while the tails are still strong.
NEAR = 300.0  # Metres. Up to this offset the true bounce points lie within a short aperture, and the errors are tails.
OVERLAP = 0.1  # Events interfere where the weaker has this share of the stronger's power.
AUDIBLE = 1e-3  # Of the greatest power: fainter events are not counted as interfering.
ROUNDING = 60.0  # dB. Measures stop here.
WHOLE_FLOOR = {"by_angle": False}  # We take the paper's floor to reflect alike at all angles.

# The errors of a poor model. The paper expects a prediction to have the right times, but not the right dynamics.
PHASE_ERROR = 60.0  # Degrees, at most: what a ghost or a wrong obliquity turns the wavelet by.
TILT_ERROR = 0.5  # At most: the power of frequency that a sum over a line, in place of an area, leaves in the spectrum.
SIZE_ERROR = 0.3  # RMS, of the amplitude's logarithm: the floor's coefficient is known to about a third.
TIME_ERROR = 0.002  # Seconds, RMS: 1.5 m of water depth.
ERROR_METRES, ERROR_SECONDS = 200.0, 0.2  # Over which the last two are smoothed.


# The earths. The paper gives only its water depths, so the layers are drawn at random.


def crossing(seed):
    """A straight primary crosses a straight multiple. One model is exact, and one has a distorted wavelet."""
    rng, x = np.random.default_rng([seed, 1]), 12.5 * np.arange(-30, 31)
    slope, apart, frequency = rng.uniform(0.1e-3, 0.3e-3), rng.uniform(0.3e-3, 0.6e-3), rng.uniform(20, 30)
    event = partial(synthetic.events, x, duration=1, frequency=frequency)
    primary = event([(0.5 + (slope - apart) * x, rng.uniform(0.5, 1))])
    multiple = event([(0.5 + slope * x, 1)])
    # A prediction by convolution has the wavelet twice. Its phase is off as well.
    ratio = (fft.rfftfreq(len(multiple.times), multiple.dt) / frequency) ** 2
    distortion = ratio * np.exp(1 - ratio + 1j * np.radians(rng.uniform(-90, 90)))
    distorted = multiple.with_data(fft.irfft(fft.rfft(multiple.data) * distortion))
    given = Given(primary + multiple, np.empty((0, 2)), "line", {"exact": multiple, "distorted": distorted})
    return Case(given, primary, np.ones_like(primary.data))


def layers(rng, water_depth, delays):
    """Return a soft floor over layers that take these two-way times, and whose velocities rise."""
    velocity = rng.uniform(1560, 1700) + np.cumsum([0, *(delays * rng.uniform(500, 1700, len(delays)))])
    density = rng.uniform(1750, 2000) + np.cumsum([0, *(delays * rng.uniform(0, 700, len(delays)))])
    thickness = [water_depth, *(velocity[:-1] * delays / 2)]
    return Earth.layers(thickness, [WATER_VELOCITY, *velocity], [1000, *density])


def case_of(record, earth, weights):
    return Case(Given(record.recorded, earth.rms_velocity(0.0), "line"), record.water_layer_truth, weights)


def shot(seed, water_depth=None):
    """Figures 4 to 7: a split spread in about 100 m of water. Errors count with a gain of t."""
    rng = np.random.default_rng([seed, 2])
    drawn = rng.uniform(85, 115)
    earth = layers(rng, water_depth or drawn, rng.uniform(0.18, 0.32, 4))
    record = synthetic.reflectivity(earth, Survey.split_spread(0, 12.5, 60, duration=1.4, frequency=22))
    return case_of(record, earth, np.broadcast_to(record.truth.times, record.truth.data.shape))


def near_offsets(seed, water_depth=None):
    case = shot(seed, water_depth)
    return Case(case.given, case.truth, case.weights * (np.abs(case.truth.offsets) <= NEAR)[:, None])


def where_events_interfere(case):
    """Count errors only where primaries and multiples overlap, as in the box of the paper's figure 6."""
    primaries, multiples = (
        uniform_filter((part.data * case.weights).astype(float) ** 2, (5, 15))  # About a wavelet each way.
        for part in (case.truth, case.given.traces - case.truth)
    )
    weaker, stronger = np.minimum(primaries, multiples), np.maximum(primaries, multiples)
    overlap = (weaker > OVERLAP * stronger) & (weaker > AUDIBLE * stronger.max())
    return Case(case.given, case.truth, case.weights * uniform_filter(overlap.astype(float), (5, 15)).round(6))


def interfering(seed, water_depth=None):
    return where_events_interfere(shot(seed, water_depth))


def deep(seed):
    """Figure 8: a streamer in about 1400 m of water, where three primaries meet the first sea-floor multiple."""
    rng = np.random.default_rng([seed, 3])
    water_depth = rng.uniform(1300, 1500)
    period = 2 * water_depth / WATER_VELOCITY
    delays = np.array([period / 2, period / 2 - rng.uniform(0, 0.1), *rng.uniform(0.1, 0.2, 2)])
    earth = layers(rng, water_depth, delays)
    record = synthetic.reflectivity(earth, Survey.streamer(0, 100, 25, 100, duration=2 * period + 0.9, frequency=18))
    model = dm.predict.mwd(record.recorded, source="line", **WHOLE_FLOOR)
    recorded, truth, model = (
        part.between(2 * period - 0.4, 2 * period + 0.8) for part in (record.recorded, record.water_layer_truth, model)
    )
    return Case(Given(recorded, earth.rms_velocity(0.0), "line", {"mwd": model}), truth, np.ones_like(truth.data))


def deep_with_poor_model(seed):
    """The same earth, but MWD's model has a wrong wavelet, and its amplitudes and times drift over the gather."""
    case, rng = deep(seed), np.random.default_rng([seed, 6])
    model = case.given.models["mwd"]
    samples, spacing = len(model.times), np.median(np.diff(model.offsets))

    def drift():
        smooth = gaussian_filter(
            rng.standard_normal(model.data.shape), (ERROR_METRES / spacing, ERROR_SECONDS / model.dt)
        )
        return smooth / np.sqrt(np.mean(smooth**2))

    hertz, spectra = fft.rfftfreq(2 * samples, model.dt), fft.rfft(model.data, 2 * samples)
    central = np.average(hertz, weights=np.sum(np.abs(spectra) ** 2, axis=0))
    tilt = (np.maximum(hertz, 1) / central) ** rng.uniform(-TILT_ERROR, TILT_ERROR)
    turn = np.exp(1j * np.radians(rng.uniform(-PHASE_ERROR, PHASE_ERROR)))
    finer = 8  # Interpolation between such close samples leaves the spectrum alone.
    fine = finer * fft.irfft(spectra * tilt * turn, 2 * samples * finer)
    fine_times = model.t0 + model.dt / finer * np.arange(fine.shape[1])
    times = model.times - TIME_ERROR * drift()
    moved = np.array([np.interp(at, fine_times, trace) for at, trace in zip(times, fine, strict=True)])
    poor = model.with_data(moved * np.exp(SIZE_ERROR * drift()))
    return replace(case, given=Given(case.given.traces, case.given.picks, case.given.source, {"mwd": poor}))


def towed(seed, water_depth=None):
    """Figures 9 to 11: a streamer with ghosts and a gap in about 80 m of water. Flat layers make it a CMP gather."""
    rng = np.random.default_rng([seed, 4])
    drawn = rng.uniform(70, 90)
    earth = layers(rng, water_depth or drawn, rng.uniform(0.08, 0.22, 8))
    record = synthetic.reflectivity(earth, Survey.streamer(0, 50, 12.5, 60, duration=1.5, tow_depths=(7, 7)))
    return case_of(record, earth, np.broadcast_to(record.truth.times, record.truth.data.shape))


def at_sea(seed):
    """A field-like shot of the scoreboard's shallow family, scored as it is there."""
    beds, boat = synthetic.draw("shallow", seed)
    record = synthetic.shoot(beds, boat, seed=seed)
    return Case(
        Given(record.recorded, beds.rms_velocity(), "point"), record.truth, dm.scores.usual_weights(record.truth)
    )


# The contenders. All fit on the working copy, except on two bare events: preparation would take their crossing for
# loud channels.


def round_trip(given, **settings):
    transform = dm.transforms.LocalTauP(given.traces, width=21, **settings)
    back = given.traces.with_data(transform.inverse(transform.values))
    return dm.Separation(back, given.traces - back, {"values": transform.values})


def mwd(given, **settings):
    """Conventional MWD, unless the earth comes with a model."""
    if "mwd" in given.models:
        return given.models["mwd"]
    return dm.predict.mwd(given.traces, source=given.source, **WHOLE_FLOOR, **settings)


def snell(given):
    """The paper's own prediction."""
    return dm.papers.sun_wang(given.traces, source=given.source).details["model"]


def as_it_stands(given):
    model = given.once(mwd)
    return dm.Separation(given.traces - model, model)


def short_sum(given, **pairing):
    """Predict as in the paper's figure 5, with a short aperture that is cut off sharply."""
    model = mwd(given, aperture=SHORT_APERTURE * float(given.traces.water_depths.max()), taper_share=0, **pairing)
    return dm.Separation(given.traces - model, model)


def semblance(traces, model, **settings):
    return dm.papers.sun_wang(traces, model=model, **settings)


def l2(traces, model, **settings):
    """The paper's rival, as the caption of its figure 6 sets it, under the same gain of t as the filter."""
    gain = np.maximum(traces.times, traces.dt)
    gained = (part.with_data(part.data * gain) for part in (traces, model))
    matched = dm.subtract.matching(
        *gained, norm="l2", width=11, window=0.4, length=0.06, global_length=0, iterations=1, **settings
    )
    multiples = traces.with_data(matched.multiples.data / gain)
    return dm.Separation(traces - multiples, multiples)


def flow(given, *, predict, subtract, **settings):
    """Predict and subtract. Where there is a direct wave, the subtraction sees only what is below the outer mute."""
    traces, model = given.traces, given.once(predict)
    is_seen = dm.scores.usual_weights(traces) > 0 if given.source == "point" else True
    multiples = subtract(*(part.with_data(part.data * is_seen) for part in (traces, model)), **settings).multiples
    return dm.Separation(traces - multiples, multiples)


def with_each_wavelet(given, *, subtract, **settings):
    """Subtract the distorted model. What the exact one would leave is the "other" result."""
    result, other = (
        subtract(given.traces, given.models[name], prepare=False, **settings) for name in ("distorted", "exact")
    )
    return dm.Separation(result.primaries, result.multiples, {"other": other.primaries})


# The semblance and its rival both divide by a power that can vanish, and the paper says of neither how that is
# steadied. L2's damping is free. The semblance's floor stops at the gather's mean power: beyond it semblance measures
# amplitude, which the paper says that it does not.
FILTER = {
    "threshold": Range(0.03, 0.7, 1.2), "order": Range(4.0, 24.0, 100.0), "width": Range(3, 21, 61),
    "damping": Range(1e-5, 0.01, 0.3), "noise_floor": [1, 0.3, 0.1],
}  # fmt: skip
DAMPING = {"damping": Range(1e-5, 1.0, 100.0)}
LITERAL = {"pairing": ["literal"], "pairing_iterations": [1], "pairing_width": Range(3, 5, 21)}

L2 = Contender(partial(flow, predict=mwd, subtract=l2), DAMPING)
SUBTRACTIONS = {
    "semblance": Contender(partial(flow, predict=mwd, subtract=semblance), FILTER),
    "L2": L2,
    "as it stands": Contender(as_it_stands),
}
FLOWS = {
    "Sun and Wang": Contender(partial(flow, predict=snell, subtract=semblance), FILTER),
    "MWD + L2": L2,
    "MWD as it stands": Contender(as_it_stands),
}


# The measures, all in decibels.


def decibels(part, whole):
    ratio = np.square(part, dtype=float).sum() / np.square(whole, dtype=float).sum()
    return float(np.clip(10 * np.log10(ratio + 1e-30), -ROUNDING, ROUNDING))


def exactness(case, result):
    return -decibels(result.multiples.data, case.given.traces.data)


def sharpness(case, result):
    """The kurtosis of the transform, which doubles if its energy gathers in half as many cells."""
    power = np.square(result.details["values"], dtype=float)
    return float(10 * np.log10(np.mean(power**2) / np.mean(power) ** 2))


def accuracy(case, result):
    """How well a model fits the true multiples, given the best wavelet: the paper leaves that to the subtraction."""
    truth, weighted = case.weighted(result)
    multiples, model = fft.rfft((weighted.input - truth).data), fft.rfft(weighted.multiples.data)
    power = np.sum(np.abs(model) ** 2, axis=0)
    wavelet = np.sum(multiples * model.conj(), axis=0) / (power + 1e-6 * power.max())
    return -decibels(np.abs(multiples - wavelet * model), np.abs(multiples))


def change(case, result):
    """The difference between a contender's two results, over the multiples."""
    return decibels((result.primaries - result.details["other"]).data, (case.given.traces - case.truth).data)


def stacked(case, traces):
    muted = traces.with_data(traces.data * (case.weights > 0))
    stack = dm.transforms.nmo(muted, case.given.picks, stretch=0.4).data
    return stack.sum(axis=0) / np.maximum(np.count_nonzero(stack, axis=0), 1) * traces.times


def stack_gain(case, result):
    truth = stacked(case, case.truth)
    return decibels(stacked(case, case.given.traces) - truth, stacked(case, result.primaries) - truth)


def ringing(case, result):
    """The stack's autocorrelation within a wavelet of the water period, over its value at no lag."""
    stack, traces = stacked(case, result.primaries), case.given.traces
    correlation = np.correlate(stack, stack, "full")[len(stack) - 1 :]
    period = 2 * traces.water_depths.max() / WATER_VELOCITY
    near = np.abs(traces.dt * np.arange(len(stack)) - period) <= 0.025
    return decibels(np.sqrt(np.mean(correlation[near] ** 2)), correlation[0])


def bandwidth(case, result):
    """The width of a flat spectrum with the area and energy of the traces' mean spectrum, over the input's."""

    def width(traces):
        spectrum = np.abs(fft.rfft(traces.data * case.weights)).mean(axis=0)
        return spectrum.sum() ** 2 / (spectrum**2).sum()

    return float(10 * np.log10(width(result.primaries) / width(case.given.traces)))


USUAL = "score", "input", "gain", "kept"
OF_FLOWS = [
    Measure("stack_gain", stack_gain), Measure("ringing", ringing, 1.0, more_is_better=False),
    Measure("bandwidth", bandwidth, 0.1), *USUAL,
]  # fmt: skip
CROSSING = Family("crossing", crossing)
trial = partial(Trial, first_seed=CONFIRMING_SEED)

TRIALS = [
    trial(
        "transform",
        [CROSSING],
        {
            "sparse": Contender(round_trip, {"damping": Range(1e-5, 1e-3, 0.1)}),
            "slant stack": Contender(partial(round_trip, method="slant")),
        },
        [Measure("exactness", exactness, 2.0), Measure("sharpness", sharpness)],
    ),
    trial(
        "prediction",
        [Family("shot", near_offsets)],
        {"Snell": Contender(short_sum, LITERAL), "MWD": Contender(short_sum)},
        [Measure("accuracy", accuracy), *USUAL],
    ),
    trial(
        "subtraction",
        [
            Family("interfering", interfering),
            Family("deep", deep),
            Family("deep, poor model", deep_with_poor_model, earths=12),
        ],
        SUBTRACTIONS,
        [*USUAL, "damage"],
    ),
    trial(
        "sensitivity",
        [CROSSING],
        {
            "semblance": Contender(partial(with_each_wavelet, subtract=semblance), FILTER),
            "L2": Contender(partial(with_each_wavelet, subtract=l2), DAMPING),
        },
        [*USUAL, Measure("change", change, 1.0, more_is_better=False)],
    ),
    trial("flow", [Family("towed", towed), Family("at sea", at_sea, earths=12)], FLOWS, OF_FLOWS),
]


# "Better" is by 1 dB or more, which is about what shows in a figure. "Broader" is by any amount.

claim = partial(Claim, margin=1.0)
of_the_filter = partial(claim, trial="subtraction", contender="semblance", rival="L2")
of_the_flow = partial(
    claim,
    section="figures 9-11",
    regime="80 m of water",
    trial="flow",
    family="towed",
    contender="Sun and Wang",
    rival="MWD + L2",
)
CLEANER, SEPARATES = "The flow leaves a cleaner stack", "The filter separates interfering events better"

CLAIMS = [
    of_the_flow(CLEANER, measure="stack_gain", main=True),
    claim(
        "The Snell constraint predicts multiples more accurately",
        section="figures 4 and 5",
        regime="aperture of 3 water depths, offsets to 300 m, after the best wavelet",
        trial="prediction",
        family="shot",
        contender="Snell",
        rival="MWD",
        measure="accuracy",
        main=True,
    ),
    of_the_filter(
        "The filter keeps primaries that L2 damages",
        section="figure 6",
        regime="100 m of water, wherever events overlap",
        family="interfering",
        measure="damage",
        main=True,
    ),
    of_the_filter(SEPARATES, section="figure 8", regime="1400 m of water", family="deep", main=True),
    claim(
        "The sparse transform is sharper than a slant stack",
        section="figure 1",
        regime="crossing events",
        trial="transform",
        family="crossing",
        contender="sparse",
        rival="slant stack",
        measure="sharpness",
    ),
    of_the_filter(
        "The filter is less sensitive to the model's wavelet",
        section="equations 14-16",
        regime="crossing events",
        trial="sensitivity",
        family="crossing",
        measure="change",
    ),
    of_the_flow("The flow leaves a quieter autocorrelation", measure="ringing"),
    of_the_flow("The flow leaves a broader spectrum", measure="bandwidth", margin=0),
    of_the_filter(SEPARATES, section="figure 8", regime="1400 m, poor model", family="deep, poor model", decides=False),
    of_the_flow(CLEANER, regime="field-like shots", family="at sea", measure="stack_gain", decides=False),
]
