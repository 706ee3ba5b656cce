"""The scoreboard: every flow on families of lone shots, on three lines, and on the way from the toy to the sea."""

from dataclasses import replace
from functools import partial

import numpy as np

import demultiple as dm
from demultiple import synthetic
from demultiple.synthetic.sea import as_recorded, below_guided_waves
from demultiple.trials import Case, Contender, Family, Given, Range, Trial

PICK_STEP, PICK_ERROR = 0.2, 0.01  # A processor's velocities: seconds apart, and their relative error.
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
    weights = traces.times * (traces.times > below_guided_waves(traces.offsets)[:, None]) * np.reshape(scored, (-1, 1))
    return Case(Given(traces, picks, source), record.truth, weights.astype(np.float32))


def shot(beds, boat, seed):
    record = synthetic.shoot(beds, boat, seed=seed)
    return case_of(record, picked(beds.rms_velocity(), seed), "point" if boat.point_source else "line")


def field_like(family, seed):
    return shot(*synthetic.draw(family, seed), seed)


def toy(beds):
    return beds.blocked(TOY_LAYERS).acoustic().lossless()


def simple(seed):
    """A few thick layers, a Ricker wavelet and 1 km of cable without a gap, in 100 to 500 m of water."""
    beds, boat = synthetic.draw("shelf", seed)
    depth = 100 + (beds.water_depth - 200)
    beds = toy(replace(beds, thickness=np.r_[depth, beds.thickness[1:]]))
    return shot(
        beds, replace(boat, **TOY_BOAT | {"noise": 0.05}, cable=1000, duration=round(1.6 + depth / 750, 1)), seed
    )


def towed(name, seed):
    """A streamer on a modelled line, scored on the shots whose multiples bounce where there are others."""
    record, earth = synthetic.line(name), synthetic.line_setup(name)[0]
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


# What each step of the way from the toy to the sea takes over from the real boat.
INGREDIENTS = {
    "toy": (),
    "thin beds": (),
    "point source": ("point_source",),
    "gap": ("near_offset",),
    "ghosts": ("ghosts",),
    "air gun and bubble": ("air_gun", "bubble"),
    "direct wave": ("direct_wave",),
    "noise": ("unevenness", "noise"),
    "25 m spacing": ("spacing",),
}


def on_the_way(step, seed):
    """An earth of the shelf with 3 km of cable, and every ingredient up to this one."""
    beds, boat = synthetic.draw("shelf", seed)
    boat, steps = replace(boat, cable=3000, spacing=25), list(INGREDIENTS)
    added = [name for each in steps[: steps.index(step) + 1] for name in INGREDIENTS[each]]
    boat = replace(boat, **{name: value for name, value in TOY_BOAT.items() if name not in added})
    return shot(toy(beds) if step == "toy" else beds, boat, seed)


# The contenders. A hop is the aperture of a water-layer operator, in water depths; None leaves it to the method.


def aperture(given, hop):
    return None if hop is None else hop * max(given.traces.water_depths.max(), 100)


def srme(given, **settings):
    return dm.predict.srme(given.traces, source=given.source, **settings)


def mwd(given, *, hop, **settings):
    return dm.predict.mwd(given.traces, source=given.source, aperture=aperture(given, hop), **settings)


def decon(given, *, hop, steps, operator_length, robust):
    settings = {"iterations": steps, "length": operator_length, "robust": robust}
    return dm.separate.deconvolve(given.traces, source=given.source, aperture=aperture(given, hop), **settings)


def auto(given):
    return dm.auto(given.traces, source=given.source)


def clean(given):
    return dm.clean(given.traces, source=given.source)


def radon(given, traces=None, *, cut, longest, stretch, sparsity):
    """Sparse Radon. Its mute spares what comes before the first multiple."""
    traces = given.traces if traces is None else traces
    first_multiple = 4 * traces.water_depths.min() / 1500
    far_offset = np.abs(traces.offsets).max()
    cut, longest = (moveout * far_offset / 3000 for moveout in (cut, longest))  # Both are stated for 3 km of cable.
    law = [(first_multiple - 0.12, longest), (first_multiple - 0.05, cut)]
    settings = {"moveout": (-0.25 * longest, longest), "cut": law, "stretch": stretch, "sparsity": sparsity}
    by = "shot" if np.ptp(traces.headers["shot"]) == 0 else "cdp"
    return dm.separate.radon(traces, velocity=given.picks, by=by, **settings)


def straight(given, *, predict, **settings):
    model = given.once(predict, **settings)
    return dm.Separation(given.traces - model, model)


def matched(given, *, predict, passes, **settings):
    matching = {name: settings.pop(name) for name in L1 if name != "passes"}
    return dm.subtract.matching(given.traces, given.once(predict, **settings), norm="l1", iterations=passes, **matching)


def then_radon(given, **settings):
    first = matched(given, **{name: value for name, value in settings.items() if name not in RADON})
    primaries = radon(given, first.primaries, **{name: settings[name] for name in RADON}).primaries
    return dm.Separation(primaries, given.traces - primaries)


HOPS = [None, 3, 6]
SRME = {"iterations": [3, 2, 5], "obliquity": [None, -1, 0, 1]}
MWD = {"hop": HOPS, "by_angle": [True, False]}
LOCAL_MWD = MWD | {"pairing": ["weighted"]}
DECON = {"hop": HOPS, "steps": Range(1, 5, 8), "operator_length": Range(0.012, 0.03, 0.1), "robust": [True, False]}
L1 = {
    "width": Range(12, 61, 400),
    "window": Range(0.15, 0.3, 4.0),
    "length": Range(0.004, 0.012, 0.06),
    "global_length": Range(0.02, 0.06, 0.2),
    "damping": Range(1e-4, 1e-3, 0.3),
    "passes": [2, 1],
}
RADON = {
    "cut": Range(0.025, 0.08, 0.38), "longest": Range(0.4, 0.8, 1.6), "stretch": Range(0.3, 1.0, 4.0),
    "sparsity": Range(0.003, 0.015, 0.1),
}  # fmt: skip
PREDICTIONS = {"srme": (srme, SRME), "mwd": (mwd, MWD), "local-mwd": (mwd, LOCAL_MWD)}

SINGLE = {
    "radon": Contender(radon, RADON),
    **{f"{name} + L1": Contender(partial(matched, predict=way), own | L1) for name, (way, own) in PREDICTIONS.items()},
    "decon": Contender(decon, DECON),
    "auto": Contender(auto),
}
CLEAN = {"clean": Contender(clean)}
CONTENDERS = {
    **SINGLE,
    **{f"{name}, straight": Contender(partial(straight, predict=way), own) for name, (way, own) in PREDICTIONS.items()},
    "mwd + L1 + radon": Contender(partial(then_radon, predict=mwd), MWD | L1 | RADON),
    "srme + L1 + radon": Contender(partial(then_radon, predict=srme), SRME | L1 | RADON),
    **CLEAN,
}

SIMPLE = Family("simple", simple)
SEAS = {name: Family(name, partial(field_like, name)) for name in synthetic.FAMILIES}
LINES = {"shallow_line": SIMPLE, "deep_line": SIMPLE, "thin_bed_line": SEAS["shelf"]}
TRIALS = [
    Trial("shots", [SIMPLE, *SEAS.values()], CONTENDERS),
    Trial("lines", [Family(name, partial(towed, name), 3, tuned_on=like) for name, like in LINES.items()], CONTENDERS),
    Trial(
        "toy_to_sea",
        [Family(step, partial(on_the_way, step), tuned_on=SEAS["shelf"]) for step in INGREDIENTS],
        SINGLE | CLEAN,
    ),
]
