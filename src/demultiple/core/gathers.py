"""Gathers: which one each trace belongs to, its place on the cable, and the few headers that the rest outvote."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .checks import InputError, one_of, within
from .headers import DEAD, WORDS, is_seismic, lacks_coordinates, lacks_receivers, positions, start_times
from .notices import notice
from .traces import Traces

FEWEST_OFFSETS = 4
TOO_SMALL = "gathers have too few live traces at distinct offsets to filter; they were passed through."

SPARE = "spare"  # The word of a working copy of the headers that takes labels made from several.
SOURCES_APART, MIDPOINTS_APART = 10.0, 100.0  # In the headers' unit. Further apart, they cannot share a gather.
SHORTEST_RUN = 4  # Traces. Shorter runs of one number are a sorting order, not gathers.
MOST_DISTINCT = 0.75  # Of the traces. If fewer differ in number and place, two gathers share each number.
SPARSEST = 4  # Channel numbers for each trace of a shot. Sparser ones are not places on a cable.

FEW = 0.1  # If more than this share of the traces are odd, that is a habit of the file.
OUTLIER_DELAY = 1.0  # Seconds from the usual delay of a shot. Statics and changes of the recording window are shorter.
NOMINAL_METRES, NOMINAL_SHARE = 30.0, 0.03  # A planned offset may differ from the navigation by their sum.


def gather_key(headers: Array, default_by: str, by: str | None = None) -> str:
    """Return `by`; else the usual header word; else, if that is unset or never repeats, the other."""
    if by is not None:
        return one_of("header", by, WORDS)
    other = "shot" if default_by == "cdp" else "cdp"
    repeats = {key: len(np.unique(headers[key])) < len(headers) for key in (default_by, other)}
    if repeats[default_by] and headers[default_by].any():
        return default_by
    return other if repeats[other] else default_by


def rows_by_label(labels: Array) -> list[Array]:
    """Return the rows that carry each label, labels ascending, rows in their own order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(labels[order][1:] != labels[order][:-1]) + 1)


def nearest_rows(traces: Traces, key: str) -> Array:
    """Return the row of least offset in each gather of the header word `key`."""
    distances = np.zeros(len(traces)) if traces.offsets is None else np.abs(traces.offsets)
    return np.array([rows[distances[rows].argmin()] for rows in rows_by_label(traces.headers[key])])


def is_too_small(offsets: Array) -> bool:
    """Say, and count in a warning, whether a gather has too few offsets to show any moveout."""
    small = len(np.unique(np.abs(offsets))) < FEWEST_OFFSETS
    if small:
        notice(1, TOO_SMALL)
    return small


class Labelled(NamedTuple):
    """Headers in which the word `key` tells gathers apart, and that choice in words."""

    headers: Array
    key: str
    description: str


def labelled(headers: Array, default_by: str, by: str | None = None) -> Labelled:
    """Tell gathers apart by `by`, which may list words with commas between; or else by what the headers show.

    `default_by` is "shot" or "cdp". The headers are copied if they need a new word.
    """
    words = _likeliest_words(headers, default_by) if by is None else _named_words(by)
    columns, description = [headers[word] for word in words], " and ".join(words)
    if by is None and len(words) == 1 and (again := _repeats(headers, words[0])).any():
        columns, description = [again, *columns], f"{description}, whose numbers start again"
    if len(columns) == 1:
        return Labelled(headers, words[0], description)
    headers = headers.copy()
    headers[SPARE] = 1 + _numbered(columns)
    return Labelled(headers, SPARE, description)


def even_offsets(headers: Array, offsets: Sequence[float], *, default_by: str, by: str | None = None) -> Array:
    """Return for each gather's channels the offsets first, first + step, and so on, each type of sensor apart.

    Dead and missing channels keep their places. They are counted along CDP gathers only in a file sorted into those.
    """
    if np.shape(offsets) != (2,):
        raise InputError(f"offsets must be two numbers, the first offset and the step, not {offsets!r}.")
    first, step = (within("offsets", value, -1e6, 1e6, "metres") for value in offsets)
    if not step:
        raise InputError("The step of --offsets is zero. Give the distance between traces, in metres.")
    values = np.zeros(len(headers))
    on_cable = np.flatnonzero(is_seismic(headers) | np.isin(headers["trace_id"], DEAD))
    if not len(on_cable):
        return values
    runs_of_cdps = 1 + np.count_nonzero(np.diff(headers["cdp"][on_cable]))
    is_in_cdp_order = runs_of_cdps <= len(on_cable) / 2
    headers, key, _ = labelled(headers[on_cable], default_by if is_in_cdp_order else "shot", by)
    cables: dict[int, list[Array]] = {}
    for gather in rows_by_label(headers[key]):
        types = _sensor_types(headers["trace_id"][gather])
        for code in set(types.tolist()) - set(DEAD):
            cables.setdefault(code, []).append(gather[types == code])
    for gathers in cables.values():
        for rows, places in zip(gathers, _places_on_cable(headers, gathers), strict=True):
            values[on_cable[rows]] = first + step * places
    return values


def _sensor_types(codes: Array) -> Array:
    """Give a gather's dead traces the type that they had, if the types come in equal blocks or take turns."""
    types = np.where(np.isin(codes, DEAD), 0, np.maximum(np.abs(codes), 1))
    count = len(np.unique(types[types > 0]))
    if count and len(types) % count == 0:
        for by_type in types.reshape(count, -1), types.reshape(-1, count).T:
            own = by_type.max(axis=1, keepdims=True)
            if ((by_type == own) | (by_type == 0)).all():
                by_type[:] = own  # A view of `types`.
                break
    return np.where(types > 0, types, DEAD[0])


def _places_on_cable(headers: Array, gathers: list[Array]) -> list[Array]:
    """Count from the end of the cable that the file has first: by channel number where that is sound, else by trace."""
    places = [np.arange(len(rows)) for rows in gathers]
    numbers, shots = headers["channel"].astype(int), headers["shot"]
    sound = {
        index: numbers[rows]
        for index, rows in enumerate(gathers)
        if numbers[rows].min() > 0
        and len(np.unique(numbers[rows])) == len(rows)
        and np.ptp(numbers[rows]) < SPARSEST * len(rows)
        and not np.ptp(shots[rows])
    }
    if not sound:
        return places
    steps = np.concatenate([np.diff(channels) for channels in sound.values()])
    stride = max(np.gcd.reduce(steps), 1) * (-1 if (steps < 0).all() else 1)
    every = np.concatenate(list(sound.values())) // stride
    starts_again = len(np.unique(every)) < len(every)  # Otherwise the numbers run on from shot to shot.
    common_start = every.min()
    for index, channels in sound.items():
        counted = channels // stride
        places[index] = counted - (common_start if starts_again else counted.min())
    return places


def _named_words(by: str) -> list[str]:
    names = by.split(",") if isinstance(by, str) else [by]
    return [one_of("header", name.strip() if isinstance(name, str) else name, WORDS) for name in names]


def _likeliest_words(headers: Array, default_by: str) -> list[str]:
    """Return the usual word, unless others divide its gathers into smaller ones that are still gathers."""
    key = gather_key(headers, default_by)
    lacks_shots = len(np.unique(headers["shot"])) in (1, len(headers))
    if default_by == "shot" and lacks_shots and _subdivides(headers, ["source_point"], within=[]):
        return ["source_point"]
    if default_by == "cdp" or key == "cdp":
        is_cdp_set = key == "cdp" and np.ptp(headers["cdp"]) > 0
        within = ["cdp"] if is_cdp_set else []
        if _subdivides(headers, ["inline", "crossline"], within=within):
            return [*within, "inline", "crossline"]
    if key == "shot" and _subdivides(headers, ["source_point"], within=["shot"]) and _has_twins(headers, "shot"):
        return ["shot", "source_point"]
    if lacks_shots and (default_by == "shot" or not headers["cdp"].any()) and _sources_make_gathers(headers):
        return ["source_x", "source_y"]
    if len(np.unique(headers[key])) == len(headers) and _receivers_make_gathers(headers):
        return ["receiver_x", "receiver_y"]
    return [key]


def _sources_make_gathers(headers: Array) -> bool:
    """Say whether the sources stand at several places, each with a gather that is no smaller than a CDP's."""
    placed = headers[~lacks_coordinates(headers)]
    if not len(placed) or np.ptp(positions(placed, "source"), axis=0).max() <= SOURCES_APART:
        return False
    folds = np.bincount(_numbered([placed["source_x"], placed["source_y"]]))
    cdps = len(np.unique(headers["cdp"]))
    return bool(np.quantile(folds, 0.5, method="lower") >= SHORTEST_RUN and not 1 < cdps < len(folds))


def _receivers_make_gathers(headers: Array) -> bool:
    """Say whether many shots were recorded at each of a few fixed places, as by nodes on the floor."""
    places = 1 + _numbered([headers["receiver_x"], headers["receiver_y"]]).max()
    return bool(SHORTEST_RUN * places <= len(headers) and not lacks_receivers(headers))


def _subdivides(headers: Array, words: list[str], *, within: list[str]) -> bool:
    """Say whether some words divide the gathers of others further, and not merely into single traces."""
    before = 1 + _numbered([headers[word] for word in within]).max() if within else 1
    after = 1 + _numbered([headers[word] for word in (*within, *words)]).max()
    return bool(before < after <= len(headers) / 2)


def _has_twins(headers: Array, key: str) -> bool:
    """Say whether most traces share their number and their place on the cable with another."""
    return bool(_numbered([headers[word] for word in (key, "channel", "offset")]).max() < MOST_DISTINCT * len(headers))


def _repeats(headers: Array, key: str) -> Array:
    """Count for each trace how often its number has started again, as when two lines are put end to end.

    A number that comes back later in the file is another gather if it lies elsewhere. Without coordinates, it is if it
    brings the same offsets again. Otherwise it is the rest of the same gather.
    """
    labels, again = headers[key], np.zeros(len(headers), int)
    starts = np.r_[0, 1 + np.flatnonzero(labels[1:] != labels[:-1])]
    if len(starts) == len(np.unique(labels)) or len(headers) < SHORTEST_RUN * len(starts):
        return again
    runs = np.split(np.arange(len(headers)), starts[1:])
    sources, receivers = positions(headers, "source"), positions(headers, "receiver")
    places, apart = ((sources + receivers) / 2, MIDPOINTS_APART) if key == "cdp" else (sources, SOURCES_APART)

    def is_another(first: Array, later: Array) -> bool:
        if np.ptp(sources, axis=0).any():
            return bool(np.hypot(*(np.median(places[first], axis=0) - np.median(places[later], axis=0))) > apart)
        words = ["offset"] if key == "cdp" else ["offset", "channel"]
        return all(np.isin(headers[word][later], headers[word][first]).mean() > 0.5 for word in words)

    for same_number in rows_by_label(labels[starts]):
        gathers = [runs[same_number[0]]]
        for run in (runs[index] for index in same_number[1:]):
            again[run] = next((n for n, first in enumerate(gathers) if not is_another(first, run)), len(gathers))
            if again[run[0]] == len(gathers):
                gathers.append(run)
    return again


def _numbered(columns: list[Array]) -> Array:
    """Number the distinct rows of some columns, from 0 and in ascending order."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values, ranks = np.unique(column, return_inverse=True)
        numbers = np.unique(numbers * len(values) + ranks, return_inverse=True)[1]
    return numbers


def are_few(is_odd: Array) -> bool:
    """Say whether some traces are odd, but so few that the rest overrule them."""
    return bool(0 < is_odd.sum() <= FEW * len(is_odd))


def contradicts(misfit: Array, offsets: Array) -> Array:
    """Say which misfits between offsets and coordinates are too large for the offsets to be nominal."""
    return misfit > NOMINAL_METRES + NOMINAL_SHARE * np.abs(offsets)


def usual_delay_rows(headers: Array, *, is_segy: bool) -> Array:
    """Return each trace's own row or, if its delay is an outlier, that of a trace with its shot's usual delay."""
    starts, usual = start_times(headers, is_segy=is_segy), np.arange(len(headers))
    if np.ptp(starts) > OUTLIER_DELAY:
        for rows in rows_by_label(headers[gather_key(headers, "shot")]):
            middle = rows[starts[rows].argsort()[len(rows) // 2]]
            if are_few(is_outlier := np.abs(starts[rows] - starts[middle]) > OUTLIER_DELAY):
                usual[rows[is_outlier]] = middle
    return usual
