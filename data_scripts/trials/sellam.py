"""Sellam et al. (2007): mutes and the Butterworth gain in three domains, on relatives of their earths and at sea."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import demultiple as dm
from demultiple import synthetic
from demultiple.synthetic import Earth, Survey
from demultiple.synthetic.sea import below_guided_waves
from demultiple.trials import Case, Claim, Contender, Family, Given, Measure, Range, Trial

SHELF = dm.trials.declared("comparison")["shots"].family("shelf")
PRACTICE_EARTHS = 4  # The predictions' errors differ widely, and the best settings with them.
STRETCH = 2  # NMO mutes little, so that the filters reach the multiples at far offsets.
LONGEST_MOVEOUT = 1.6  # Seconds after NMO. Only the direct and guided waves at sea have more.
HALF_A_WAVELET = 0.06  # Seconds
NEAR = 125  # Metres: the first tenth of the paper's spread.
FLOOR = -60.0  # dB. Below it a measure is rounding.


# The three earths of the paper's section 7-1, and ray-traced shots over them. The chapter shoots them too.

FAR_OFFSET = 1250.0  # Metres: the end of the paper's axis.
DURATION = 2.1  # Seconds: enough for the last multiple at that offset.
# The paper gives no amplitudes. Primaries have 1, and a multiple keeps this share at each bounce off the surface.
KEPT_AT_A_BOUNCE = 0.8
KEPT_IN_THE_PREDICTION = 0.7  # Wrong on purpose, since no prediction knows the reflection coefficients.


class Layers(NamedTuple):
    """Thicknesses in metres, velocities in m/s down to the bedrock's, and each multiple's path as for `rays`."""

    thickness: tuple[float, ...]
    velocity: tuple[float, ...]
    multiples: dict[str, tuple[int, ...]]


_OF_FIRST_LAYER = {"M11": (1, 0, 1), "M12": (1, 0, 1, 0, 1), "M13": (1, 0, 1, 0, 1, 0, 1)}
MODELS = {  # Model 2 is model 1 with a dip.
    "model 1": Layers(
        (225, 300, 250, 320, 380), (1500, 2000, 2500, 3800, 3200, 4500), _OF_FIRST_LAYER | {"M21": (2, 0, 2)}
    ),
    "model 3": Layers((550, 660, 770, 880), (2500, 3000, 3500, 4000, 4500), _OF_FIRST_LAYER),
}


class Shot(NamedTuple):
    """An earth, its noise-free record, the primaries in it, and an imperfect prediction of its multiples."""

    earth: Earth
    record: dm.Traces
    primaries: dm.Traces
    predicted: dm.Traces


def shoot(
    model: str,
    *,
    dip: float = 0.0,
    spacing: float = 12.5,
    frequency: float = 25.0,
    velocity_error: float = 0.0,
    seed: int | None = None,
) -> Shot:
    """Return a shot over one of `MODELS`, with a Ricker wavelet that peaks at `frequency` hertz.

    Parameters
    ----------
    dip
        Of the first interface, in degrees. It deepens with offset if the dip is positive.
    velocity_error
        The share by which the earth that predicts the multiples is too fast.
    seed
        Draws a relative of the paper's earth. Without it the earth is the paper's own.
    """
    layers = MODELS[model]
    thickness, velocity = np.array(layers.thickness, float), np.array(layers.velocity, float)
    if seed is not None:
        rng = np.random.default_rng([seed, *model.encode()])
        # A layer's thickness follows its velocity, so multiples still start on the primaries that they start on in
        # the paper, while the moveout between them changes.
        faster = rng.uniform(0.96, 1.04, len(velocity))
        velocity *= faster
        thickness *= faster[:-1] * rng.uniform(0.9, 1.1)
    earth = Earth.layers(thickness.tolist(), velocity.tolist(), dip=dip)
    offsets = np.arange(0, FAR_OFFSET + 1, spacing)
    survey = Survey.fixed_spread(0, offsets, duration=DURATION, frequency=frequency)

    def event(path: tuple[int, ...], *, kept: float, error: float) -> np.ndarray:
        traced = synthetic.rays(replace(earth, velocity=(1 + error) * velocity), survey, path, amplitude="unit")
        return traced.data * kept ** path.count(0)

    def events(paths: Iterable[tuple[int, ...]], *, kept: float, error: float = 0.0) -> dm.Traces:
        return survey.traces(np.sum([event(path, kept=kept, error=error) for path in paths], axis=0), earth)

    primaries = events([(layer + 1,) for layer in range(len(thickness))], kept=1)
    multiples = events(layers.multiples.values(), kept=KEPT_AT_A_BOUNCE)
    predicted = events(layers.multiples.values(), kept=KEPT_IN_THE_PREDICTION, error=velocity_error)
    return Shot(earth, primaries + multiples, primaries, predicted)


# The families. Every contender gets the primaries' velocities, and may use the predicted multiples.


def like_the_papers(seed, *, model, noise=0.0, velocity_error=None, **others):
    """The wavelet varies too. Unless told otherwise, the prediction's velocities are up to 1 % wrong."""
    rng = np.random.default_rng(seed)
    frequency, error = rng.uniform(20, 30), rng.uniform(0, 0.01)
    error = (-1) ** seed * (error if velocity_error is None else velocity_error)
    shot = shoot(model, frequency=frequency, velocity_error=error, seed=seed, **others)
    record = shot.record + synthetic.noise(shot.record, noise, seed=seed)
    given = Given(record, shot.earth.rms_velocity(), "line", {"predicted": shot.predicted})
    return Case(given, shot.primaries, np.ones_like(record.data))


def at_sea(seed):
    """A shot of the scoreboard's shelf. Wave extrapolation (MWD) predicts its multiples."""
    case = SHELF.draw(seed)
    predicted = dm.predict.mwd(case.given.traces, source="point")
    return replace(case, given=replace(case.given, models={"predicted": predicted}))


# The contenders. They are forced, since the paper's earths have no sea, and its events no direct wave.


def multiples_moveout(given):
    """Return, at each picked time, how much later than the primary a first-layer multiple reaches the far trace."""
    (start, speed), far_offset = given.picks.T, given.traces.offsets.max()
    return np.hypot(start, far_offset / speed[0]) - np.hypot(start, far_offset / speed)


def moveouts_after_nmo(given, span):
    """Return a range that ends at `span` times the multiples' moveout. The tighter it is, the sharper least squares."""
    longest = min(span * multiples_moveout(given).max(), LONGEST_MOVEOUT)
    return -longest / 4, longest


def moveouts_as_recorded(given):
    """Return a range of slopes a little beyond the steepest, which is that of a wave along the first layer."""
    steepest = FAR_OFFSET / given.picks[0, 1]
    return -0.25 * steepest, 1.15 * steepest


def from_first_multiple(given, result):
    """Spare all that arrives before the first multiple, as whoever picks a mute would. The gains do too."""
    (start, speed), traces = given.picks[0], given.traces
    arrival = np.hypot(2 * start, traces.offsets[:, None] / speed)
    removed = traces.with_data(result.multiples.data * (traces.times > arrival - HALF_A_WAVELET))
    return replace(result, primaries=traces - removed, multiples=removed)


def fk_mute(given, *, slower, cut, taper):
    """Correct with velocities that are `slower` than the primaries' by that share, and remove what still dips down."""
    velocity = given.picks * [1, 1 - slower]
    result = dm.separate.fk(given.traces, velocity=velocity, cut=cut, taper=taper, stretch=STRETCH, force=True)
    return from_first_multiple(given, result)


def linear_mute(given, *, widening, **settings):
    """On the gather as recorded, the mute follows the steepest slope that a primary can have at each intercept."""
    start, speed = given.picks.T
    far_time = np.hypot(start, FAR_OFFSET / speed)
    intercept, moveout = start**2 / far_time, (FAR_OFFSET / speed) ** 2 / far_time
    moveouts = moveouts_as_recorded(given)
    law = np.column_stack([intercept, np.minimum(widening * moveout, moveouts[1])])
    settings |= {"moveout": moveouts, "cut": law, "curve": "linear", "method": "ls"}
    return from_first_multiple(given, dm.separate.radon(given.traces, force=True, **settings))


def parabolic_mute(given, *, span, cut, growth, taper, damping):
    """The cut grows with time, by a share `growth` of the moveout that NMO leaves to a first-layer multiple."""
    moveouts = moveouts_after_nmo(given, span)
    law = np.column_stack([given.picks[:, 0], np.clip(cut + growth * multiples_moveout(given), *moveouts)])
    settings = {"moveout": moveouts, "cut": law, "taper": min(taper, moveouts[1]), "method": "ls", "damping": damping}
    result = dm.separate.radon(given.traces, velocity=given.picks, stretch=STRETCH, force=True, **settings)
    return from_first_multiple(given, result)


def gain(given, **settings):
    result = dm.papers.sellam(given.traces, model=given.models["predicted"], outer_mute=False, force=True, **settings)
    return from_first_multiple(given, result)


def linear_gain(given, **settings):
    return gain(given, domain="linear", moveout=moveouts_as_recorded(given), **settings)


def parabolic_gain(given, *, span, **settings):
    return gain(given, velocity=given.picks, moveout=moveouts_after_nmo(given, span), stretch=STRETCH, **settings)


def below_the_outer_mute(given, *, run, **settings):
    """At sea every filter gets the scoreboard's mute, since the guided waves would rule its transform."""
    traces = given.traces
    is_live = traces.times > below_guided_waves(traces.offsets)[:, None]
    record, predicted = (whole.with_data(whole.data * is_live) for whole in (traces, given.models["predicted"]))
    result = run(Given(record, given.picks, given.source, {"predicted": predicted}), **settings)
    return replace(result, primaries=traces - result.multiples)


# Some ends cannot be widened: a damping of 1e-4 is the least that the solver takes, an order of 100 is a step, a
# smoothing of 0.2 is one sample, and a span of 1 just holds the multiples.
LEAST_SQUARES = {"span": Range(1.0, 2.0, 5.0), "damping": Range(1e-4, 0.005, 1.0)}
LINEAR_DAMPING = {"damping": Range(1e-4, 0.03, 10.0)}
TAPER = {"taper": Range(0.002, 0.03, 0.15)}
GAIN = {"threshold": Range(0.06, 0.3, 1.0), "smoothing": Range(0.2, 0.5, 5.0), "order": Range(0.3, 8.0, 100.0)}
CONTENDERS = {
    "f-k mute": Contender(fk_mute, {"slower": Range(0.001, 0.05, 0.2), "cut": Range(0.001, 0.02, 0.2)} | TAPER),
    "linear mute": Contender(
        linear_mute, {"widening": Range(0.6, 1.0, 1.8), "taper": Range(0.02, 0.2, 0.6)} | LINEAR_DAMPING
    ),
    "linear gain": Contender(linear_gain, GAIN | LINEAR_DAMPING),
    "parabolic mute": Contender(
        parabolic_mute, {"cut": Range(0.002, 0.02, 0.2), "growth": Range(0.005, 0.2, 0.8)} | TAPER | LEAST_SQUARES
    ),
    "parabolic gain": Contender(parabolic_gain, GAIN | LEAST_SQUARES),
}
AT_SEA = {name: replace(usual, run=partial(below_the_outer_mute, run=usual.run)) for name, usual in CONTENDERS.items()}


# The measures. Where the paper claims a fault, more of the fault counts as a lead for the claim.


def near_gain(case, result):
    near = case.truth.offsets <= NEAR
    truth = case.truth[near]
    return dm.scores.snr(truth, result.primaries[near]) - dm.scores.snr(truth, case.given.traces[near])


NEAR_GAIN = Measure("near_gain", near_gain)
PRIMARY_LOST = Measure("primary_lost", lambda case, result: max(dm.scores.damage(*case.weighted(result)), FLOOR), 1.5)


def trial(family, draw, names, *measures, contenders=CONTENDERS, practice_earths=PRACTICE_EARTHS):
    """A trial of one family, which gives it its name."""
    return Trial(
        family.replace(",", "").replace(" ", "_"),
        [Family(family, draw)],
        {name: contenders[name] for name in names},
        ["score", "input", "gain", "kept", *measures],
        practice_earths=practice_earths,
        first_seed=dm.trials.CONFIRMING_SEED,
    )


MODEL_1, MODEL_3 = (partial(like_the_papers, model=model) for model in ("model 1", "model 3"))
MUTE, FILTER = PARABOLIC = "parabolic mute", "parabolic gain"
TRIALS = [
    trial("model 1", MODEL_1, ["linear mute", "linear gain"], PRIMARY_LOST),
    trial("model 3", MODEL_3, ["f-k mute", "linear gain", *PARABOLIC], NEAR_GAIN),
    trial("model 3, noisy", partial(MODEL_3, noise=0.2), PARABOLIC),
    trial("model 3, exact times", partial(MODEL_3, velocity_error=0), PARABOLIC),
    trial("aliased", partial(MODEL_1, spacing=125), PARABOLIC),
    trial("shelf", at_sea, ["f-k mute", *PARABOLIC], contenders=AT_SEA, practice_earths=2),
]


# The claims. "Better" is any lead at all.

AS_GOOD = -1.0  # dB behind, at most.
WORKS = 3.0  # dB: half of the error's energy goes.
NOTICEABLE = -20.0  # dB: a hundredth of the primaries' energy.
REGIMES = {
    "model 3": "model 3, prediction up to 1 % wrong",
    "model 3, noisy": "model 3, prediction up to 1 % wrong, 20 % noise",
    "model 3, exact times": "model 3, prediction exact in time",
    "aliased": "model 1, traces 125 m apart",
    "shelf": "field-like shelf",
}


def claim(statement, section, family, contender=FILTER, **test):
    (name,) = (declared.name for declared in TRIALS if declared.families[0].name == family)
    where = {"section": f"section {section}", "regime": REGIMES.get(family, family), "trial": name, "family": family}
    return Claim(statement, contender=contender, **where, **test)


BEATS_FK = "The parabolic gain beats the f-k mute"
MATCHES_MUTE = "The parabolic gain does as well as a picked mute"
HARMS = "The linear gain also removes primary energy"
CLAIMS = [
    claim(BEATS_FK, "8", "model 3", rival="f-k mute", main=True),
    claim("The parabolic gain beats the linear gain", "8", "model 3", rival="linear gain", main=True),
    claim(
        "It recovers covered primaries at near offsets", "8", "model 3", measure="near_gain", margin=WORKS, main=True
    ),
    claim(MATCHES_MUTE, "7-3", "model 3", rival=MUTE, margin=AS_GOOD, main=True),
    claim(MATCHES_MUTE, "7-3", "model 3, noisy", rival=MUTE, margin=AS_GOOD),
    claim(HARMS, "7-2", "model 1", "linear gain", measure="primary_lost", margin=NOTICEABLE),
    claim("The gain copes with aliasing better than a mute", "8", "aliased", rival=MUTE),
    # The paper does not say how good its prediction is, and has no record like one from the sea.
    claim(MATCHES_MUTE, "7-3", "model 3, exact times", rival=MUTE, margin=AS_GOOD, decides=False),
    claim(MATCHES_MUTE, "7-3", "shelf", rival=MUTE, margin=AS_GOOD, decides=False),
    claim(BEATS_FK, "8", "shelf", rival="f-k mute", decides=False),
]
