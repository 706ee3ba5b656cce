"""Poole's second-order predictive deconvolution, as published (EAGE extended abstract We B3 02).

A multiple is an earlier event that has gone once more through the water. So the record d is its primaries p, plus
itself convolved with an operator g at the source and at the receiver:

    d = p + g * d + d * g                                                (1)

Least squares finds g, which is the conventional method. It counts twice each path that bounces at both ends, and the
sea floor's first multiple. Poole takes half of each out of the data on which g acts, and fits again:

    d_r = d - (d * g) / 2,  d_s = d - (g * d) / 2, with the last g       (4)
    d = p + g * (d_r - h / 2) + (d_s - h / 2) * g                        (6)

Here h is the record within g's time interval. The result is a straight subtraction, with no matching.
`separate/poole.py` holds the three equations, and `iterate` there is their iteration. `deconvolve` only chooses what
feeds them: a grid of stations (`separate/on_grid.py`), or a section (`separate/on_section.py`).
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core import Separation, Traces
from ..separate.deconvolution import deconvolve


def poole(
    traces: Traces,
    *,
    water_depth: ArrayLike | None = None,
    gap: float | None = None,
    length: float | None = None,
    aperture: float | None = None,
    iterations: int = 5,
    solver_steps: int = 10,
    source: str | None = None,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Separation:
    """Remove short-period multiples by Poole's second-order predictive deconvolution, as published.

    The operator is a gapped multichannel prediction filter, independent at each offset. It is designed by least
    squares below the sea floor's primary and the guided waves, with a weight of t^0.25. Whatever the gap, nothing is
    removed until two dominant periods before the earliest multiple.

    Along a line the operator is interpolated between points ten wavelengths apart. A lone shot is taken to lie over
    flat earth. Several streamers share one operator, fitted on at most three shots.

    It is for shallow water. In deeper water, or on a record that ends soon after its first multiples, so free an
    operator also predicts primaries. `separate.deconvolve` is our variant, whose operator follows the sea floor.

    Parameters
    ----------
    traces
        Raw shots, before NMO: lone, in a line, or into several streamers.
    water_depth
        In metres, or rows of (x, depth). It sets the defaults of the next three. By default from the headers, or else
        from the data.
    gap, length
        When the operator starts and how long it lasts, in seconds. By default it just spans the floor's reflection.
        If neither `water_depth` nor the headers give a depth, the gap is taken as the water's two-way time.
    aperture
        The greatest distance between the operator's two stations, in metres. By default two water depths, or ten
        wavelengths if that is less: the method is for shallow water, and a wider operator predicts primaries.
    iterations
        At most so many, of equation 6. That with the least L1 residual is kept, which may be the conventional one.
        With 0 this is conventional deconvolution, equation 1.
    solver_steps
        Of LSQR, in each solve: three for the conventional operator, and one for each iteration. Stopping early is the
        only damping. The paper names none.
    source
        "point" for field records, which are gained by the root of time for the prediction; or "line" for 2D modelling.
        By default a short trial of `separate.deconvolve` chooses.
    by
        The header word that tells shots apart. By default the field record.
    prepare
        Fit on the copy that `prepare` makes, in which noise and bad traces have no say.
    force
        Deconvolve whatever the traces look like. Otherwise, unless a gap is given, they come back unchanged if they
        show no multiples, or if the water's two-way time is under two dominant periods.

    Returns
    -------
    Separation
        Its `primaries` and `multiples` sum to `traces`. Its `details` hold the "water_depth" in metres, and the
        "operator", "misfits" and "second_order" of `separate.deconvolve`.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([120, 500], [1500, 1650, 2200], [1000, 1800, 2200])
    >>> record = dm.synthetic.reflectivity(earth, dm.synthetic.Survey.split_spread(0, 12.5, 30, duration=1.2))
    >>> result = dm.papers.poole(record.recorded)
    >>> dm.scores.snr(record.truth, result.primaries) > dm.scores.snr(record.truth, record.recorded) + 6
    True
    """
    return deconvolve(
        traces,
        water_depth=water_depth,
        gap=gap,
        length=length,
        aperture=aperture,
        follow_floor=False,  # Equation 1's g is free within its gap and length.
        robust=False,  # No reweighting by the residual.
        design_window=True,  # Fitted below the first arrivals, as any deconvolution is.
        iterations=iterations,
        solver_steps=solver_steps,
        source=source,
        by=by,
        prepare=prepare,
        force=force,
    )
