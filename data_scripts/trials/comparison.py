"""The scoreboard: the papers' methods, as published and tuned, and then the others, on lone shots and on lines."""

from dataclasses import replace
from functools import partial

import numpy as np

import demultiple as dm
from demultiple import synthetic
from demultiple.synthetic.beds import random_beds
from demultiple.synthetic.sea import as_recorded
from demultiple.trials import CONFIRMING_SEED, Case, Contender, Family, Given, Range, Trial

PICK_STEP, PICK_ERROR = 0.2, 0.01  # A processor's velocities: seconds apart, and their relative error.
# Metres. On practice earths, widening Radon's cut adds up to 5 dB on a longer cable, and costs 10 on a shorter.
SHORT_CABLE = 1500
TOY_LAYERS = 6
TOY_BOAT = {
    "near_offset": 0, "spacing": 12.5, "point_source": False, "air_gun": False, "bubble": 0, "ghosts": False,
    "direct_wave": False, "unevenness": 0, "noise": 0,
}  # fmt: skip


# The earths. Every contender gets the true water depths in the headers, the kind of source, and imperfect picks.


def picked(true_picks, seed):
    times = np.arange(true_picks[0, 0], true_picks[-1, 0] + PICK_STEP, PICK_STEP)
    errors = PICK_ERROR * np.random.default_rng(seed).standard_normal(len(times)) * (times > times[0])
    return np.column_stack([times, np.interp(times, *true_picks.T) * (1 + errors)])


def case_of(record, picks, source, *, scored=True):
    """Errors count with a gain of t, at every offset, below the outer mute."""
    traces = record.recorded
    weights = dm.scores.usual_weights(traces) * np.reshape(scored, (-1, 1))
    return Case(Given(traces, picks, source), record.truth, weights.astype(np.float32))


def shot(beds, boat, seed):
    record = synthetic.shoot(beds, boat, seed=seed)
    return case_of(record, picked(beds.rms_velocity(), seed), "point" if boat.point_source else "line")


def field_like(family, seed):
    return shot(*synthetic.draw(family, seed), seed)


def simple(seed):
    """A few thick layers, a Ricker wavelet and 1 km of cable without a gap, in 100 to 500 m of water."""
    beds, boat = synthetic.draw("shelf", seed)
    depth = 100 + (beds.water_depth - 200)
    beds = replace(beds, thickness=np.r_[depth, beds.thickness[1:]]).blocked(TOY_LAYERS).acoustic().lossless()
    return shot(
        beds, replace(boat, **TOY_BOAT | {"noise": 0.05}, cable=1000, duration=round(1.6 + depth / 750, 1)), seed
    )


def deep_tow(seed):
    """Mud under 150 to 400 m of water, a cable towed deep, a ringing gun, and more noise."""
    rng = np.random.default_rng([seed, *b"deep tow"])
    water_depth = rng.uniform(150, 400)
    boat = synthetic.Boat(
        near_offset=round(rng.uniform(60, 300)),
        spacing=25,
        cable=2500,
        duration=round(water_depth / 750 + 2.8, 1),
        source_depth=rng.uniform(4, 9),
        cable_depth=rng.uniform(13, 20),
        bubble=rng.uniform(0.3, 0.45),
        bubble_period=rng.uniform(0.12, 0.18),
        unevenness=rng.uniform(0.04, 0.1),
        noise=rng.uniform(0.2, 0.4),
    )
    floor = {"floor_velocity": rng.uniform(1500, 1580), "floor_density": rng.uniform(1400, 1650)}
    beds = random_beds(rng, water_depth=water_depth, gradient=rng.uniform(0.4, 1.2), duration=boat.duration, **floor)
    return shot(beds, boat, seed)


def towed(name, seed, **changes):
    """A streamer on a modelled line, scored on the shots whose multiples bounce where there are others."""
    record, earth = synthetic.line(name, **changes), synthetic.line_setup(name, **changes)[0]
    shots, offsets = record.recorded.sources[:, 0], record.recorded.offsets
    record = record[(shots % 25 == 0) & (offsets >= 100)]
    record = as_recorded(record, synthetic.Boat(spacing=np.diff(offsets[:2])[0], unevenness=0.05), seed=seed)
    traces = record.recorded
    midpoints, shots = (traces.sources + traces.receivers)[:, 0] / 2, traces.sources[:, 0]
    places = [np.abs(midpoints - x).argmin() for x in np.arange(250, midpoints.max(), 250)]
    picks = [
        (traces.headers["cdp"][row], *pick)
        for row in places
        for pick in picked(earth.rms_velocity(midpoints[row]), [seed, row])
    ]
    half_cable = traces.offsets.max() / 2
    return case_of(
        record, np.array(picks), "line", scored=(shots >= half_cable / 2) & (shots <= shots.max() - half_cable)
    )


# The steps that contenders share, through `given.once`.


def srme(given):
    return dm.predict.srme(given.traces, source=given.source)


def mwd(given):
    return dm.predict.mwd(given.traces, source=given.source)


def snell(given):
    """Sun and Wang's own prediction."""
    return given.once(sun_wang_published).details["model"]


def sun_wang_published(given):
    return dm.papers.sun_wang(given.traces, source=given.source)


def muted(traces):
    """No model is right among the guided waves, which can be strong enough to rule a filter or a Radon panel."""
    return traces.with_data(traces.data * (dm.scores.usual_weights(traces) > 0))


def without(given, multiples):
    return dm.Separation(given.traces - multiples, multiples)


def adapted(given, subtract, predict, *, mute=False, **settings):
    """Subtract a shared prediction. With `mute`, the subtraction does not see the guided waves."""
    traces, model = given.traces, given.once(predict)
    if mute:
        traces, model = muted(traces), muted(model)
    return without(given, subtract(traces, model=model, **settings).multiples)


# The papers. With no settings, each is as published.


def sellam(given, **settings):
    """The picks are known to be within a few per cent, so they need no test."""
    return adapted(given, dm.papers.sellam, mwd, velocity=given.picks, force=True, **settings)


def ventosa(given, **settings):
    return adapted(given, dm.papers.ventosa, srme, **settings)


def poole(given, *, aperture_in_depths=None, **settings):
    if aperture_in_depths is not None:
        settings["aperture"] = aperture_in_depths * given.traces.water_depths.max()
    return dm.papers.poole(given.traces, source=given.source, **settings)


def sun_wang(given, **settings):
    return adapted(given, dm.papers.sun_wang, snell, **settings) if settings else given.once(sun_wang_published)


# The others.


def straight(given, *, predict):
    return without(given, given.once(predict))


def matched(given, *, predict, **settings):
    return adapted(given, dm.subtract.matching, predict, norm="l1", **settings)


def unary_across_traces(given, **settings):
    return adapted(given, dm.subtract.unary, srme, **settings)


def radon(given, traces=None, *, cut, longest, stretch, sparsity):
    """Sparse Radon. Its mute spares what comes before the first multiple."""
    traces = given.traces if traces is None else traces
    first_multiple = 4 * traces.water_depths.min() / 1500
    far_offset = np.abs(traces.offsets).max()
    cut, longest = (moveout * far_offset / 3000 for moveout in (cut, longest))  # Both are stated for 3 km of cable.
    law = [(first_multiple - 0.12, longest), (first_multiple - 0.05, cut)]
    settings = {"moveout": (-0.25 * longest, longest), "cut": law, "stretch": stretch, "sparsity": sparsity}
    settings |= {"velocity": given.picks, "widen": far_offset > SHORT_CABLE, "force": True}
    by = "shot" if np.ptp(traces.headers["shot"]) == 0 else "cdp"
    slow = dm.separate.radon(muted(traces), by=by, **settings).multiples
    return without(given, given.traces - traces + slow)


def srme_then_radon(given, **settings):
    """The usual cascade of a processing centre."""
    first = given.once(matched, predict=srme, **{name: settings.pop(name) for name in L1})
    return radon(given, first.primaries, **settings)


def decon(given):
    return dm.separate.deconvolve(given.traces, source=given.source)


def local_mwd(given):
    return dm.predict.local_mwd(given.traces, source=given.source)


def closed_loop(given):
    return dm.predict.closed_loop(given.traces, source=given.source)


def clean(given):
    return dm.clean(given.traces, source=given.source)


MUTE = {"mute": [False, True]}
SELLAM = {  # It has the outer mute already.
    "threshold": Range(0.08, 0.3, 1.0),
    "order": Range(2, 8, 60),
    "smoothing": Range(0.3, 1.0, 5.0),
    "damping": Range(0.003, 0.1, 3.0),
}
VENTOSA = MUTE | {
    "window": Range(0.1, 0.636, 6.0),
    "max_delay": [0.012, 0, 0.024, 0.048],
    "omega0": [6.3, 5, 8],
    "phase_smoothing": [0, 2, 6],
}
POOLE = {"aperture_in_depths": Range(0.4, 1.5, 5.0), "solver_steps": Range(3, 10, 40), "iterations": [5, 2]}
SUN_WANG = MUTE | {
    "threshold": Range(0.3, 0.7, 1.1),
    "order": Range(6, 24, 100),
    "width": Range(9, 21, 45),
    "noise_floor": [1, 0.3, 0.1],
}
L1 = {
    "mute": [True, False],
    "width": Range(12, 61, 400),
    "window": Range(0.15, 0.6, 4.0),
    "length": Range(0.004, 0.012, 0.06),
    "global_length": Range(0.008, 0.06, 0.3),
}
RADON = {
    "cut": Range(0.02, 0.08, 0.38),
    "longest": Range(0.4, 1.0, 3.0),
    "stretch": Range(0.4, 1.4, 5.0),
    "sparsity": Range(0.008, 0.035, 0.12),
}

PAPERS = {
    "Sellam": Contender(sellam),
    "Sellam, tuned": Contender(sellam, SELLAM),
    "Ventosa": Contender(ventosa),
    "Ventosa, tuned": Contender(ventosa, VENTOSA),
    "Poole": Contender(poole),
    "Poole, tuned": Contender(poole, POOLE),
    "Sun and Wang": Contender(sun_wang),
    "Sun and Wang, tuned": Contender(sun_wang, SUN_WANG),
}
OTHERS = {
    "Radon, tuned": Contender(radon, RADON),
    "MWD, straight": Contender(partial(straight, predict=mwd)),
    "MWD + L1, tuned": Contender(partial(matched, predict=mwd), L1),
    "SRME + L1, tuned": Contender(partial(matched, predict=srme), L1),
    "SRME + L1 + Radon, tuned": Contender(srme_then_radon, RADON, follows="SRME + L1, tuned"),
    "unary across traces, tuned": Contender(
        unary_across_traces, {"width": Range(3, 21, 201)}, follows="Ventosa, tuned"
    ),
    "decon": Contender(decon),
    "local-mwd": Contender(partial(straight, predict=local_mwd)),
    "closed loop": Contender(partial(straight, predict=closed_loop)),
    "clean": Contender(clean),
}

SEAS = {name: Family(name, partial(field_like, name)) for name in synthetic.FAMILIES}
# A line has no practice earths, so it takes the settings of the shots whose water is as deep.
LINES = [
    Family(name, partial(towed, name), earths=1, tuned_on=SEAS[like], one_earth=True)
    for name, like in {"shallow_line": "shallow", "thin_bed_line": "shelf", "deep_line": "shelf"}.items()
]
TRIALS = [
    Trial("shots", list(SEAS.values()), PAPERS | OTHERS, first_seed=CONFIRMING_SEED),
    Trial("lines", LINES, PAPERS | OTHERS, first_seed=CONFIRMING_SEED),
]

# Version 1 of the benchmark also has these, which `benchmark.py` still writes and scores.
FORMER_FAMILIES = [
    Family("simple", simple),
    Family("deep tow", deep_tow),
    Family("rough_line", partial(towed, "thin_bed_line", dip=4.0, rugosity=6.0), one_earth=True),
]
