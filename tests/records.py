"""Small records with known parts, and files made without the package's own writer."""

import struct

import numpy as np

import demultiple as dm
from demultiple.files.velocities import read_picks
from demultiple.scores import snr
from demultiple.synthetic.sea import below_guided_waves

OFFSETS = 100 + 25.0 * np.arange(48)
SAME_VELOCITY = 70  # dB, between two corrections of white noise. Velocities one part in a million apart give 69.


def events(arrivals, offsets=OFFSETS, *, dt=0.004, duration=2.0, frequency=25, t0=0.0):
    """Sum Ricker wavelets along (times, amplitude) pairs. No sample is exactly zero, as in a real record."""
    times = t0 + dt * np.arange(round(duration / dt))
    data = 1e-9 * np.ones((len(offsets), len(times)))
    for arrival, amplitude in arrivals:
        lag = (np.pi * frequency * (times - np.broadcast_to(arrival, len(offsets))[:, None])) ** 2
        data += amplitude * (1 - 2 * lag) * np.exp(-lag)
    return dm.Traces(data, dt, offsets, t0=t0)


def corrected(offsets=OFFSETS, **sampling):
    """Return the record and the primaries of an NMO-corrected gather."""
    curve = (offsets / 1275) ** 2
    flat = [(0.5, 1), (0.9, -0.7), (1.4, 0.5)]
    bent = [(0.85 + 0.15 * curve, 0.8), (1.3 + 0.25 * curve, -0.6)]
    return events(flat + bent, offsets, **sampling), events(flat, offsets, **sampling)


def headers(count, **words):
    """Return the headers of new traces, with some words set."""
    result = dm.Traces(np.zeros((count, 1)), 0.004).headers
    for word, values in words.items():
        result[word] = values
    return result


def assert_nmo_uses(given, velocities, **words):
    """Check that traces with these header words are corrected by `given` as each is by its own known velocity."""
    count = len(velocities)
    noise = np.random.default_rng(0).normal(size=(count, 300))
    traces = dm.Traces(noise, 0.004, np.full(count, 1000), headers=headers(count, **words))
    found = dm.transforms.nmo(traces, given)
    for row, velocity in enumerate(velocities):
        assert dm.scores.snr(dm.transforms.nmo(traces[row], velocity), found[row]) > SAME_VELOCITY


def raw_file(data, *, order=">", kind="f4", code=5, su=False, binary=None, words=None, extended=b""):
    """Return a file's bytes. `binary` and `words` map a first byte to (struct format, value or values)."""

    def block(size, fields, row=0):
        raw = bytearray(size)
        for first, (form, value) in fields.items():
            struct.pack_into(order + form, raw, first - 1, int(value[row] if np.ndim(value) else value))
        return bytes(raw)

    samples = data.shape[1]
    head = block(3600, {3217: ("H", 4000), 3221: ("H", samples), 3225: ("H", code)} | (binary or {}))
    fields = {115: ("H", samples), 117: ("H", 4000)} | (words or {})
    body = b"".join(block(240, fields, i) + row.astype(order + kind).tobytes() for i, row in enumerate(data))
    return body if su else b"\x40" * 3200 + head[3200:] + extended + body


def read_velocity(path):
    """Read a velocity file as plain rows: the place if there is one, time in s, and RMS velocity in m/s."""
    picks = read_picks(path)
    return picks.view(float).reshape(len(picks), -1)


def judged(record, primaries):
    """Return the improvement in dB and the share of the primaries kept, from a modelled shot's first multiple on."""
    shot = record.recorded
    first_multiple = np.hypot(shot.offsets, 4 * shot.water_depths[:, 0]) / 1500
    start = np.maximum(first_multiple - 0.05, below_guided_waves(shot.offsets))
    weights = shot.times * (shot.times > start[:, None])
    truth, before, after = ((each.data * weights).ravel() for each in (record.truth, shot, primaries))
    kept, _ = np.linalg.lstsq(np.column_stack([truth, before - truth]), after)[0]
    return snr(truth, after) - snr(truth, before), kept
