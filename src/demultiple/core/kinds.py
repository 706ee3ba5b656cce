"""Which traces count, by their identification code: bytes 29-30 of SEG-Y revision 2 and of SU's `segy.h`."""

import numpy as np

from .array import Array
from .checks import InputError

# Dead, dummy, time break, uphole, sweep, timing, water break and gun signatures; then a vibrator's own signals.
AUXILIARY = (*range(2, 11), *range(18, 23))
NOT_TIME = {
    **dict.fromkeys((23, 24), "pairs of time and velocity or depth"),
    **dict.fromkeys((25, 130), "traces in depth"),
    109: "autocorrelations",
    **dict.fromkeys(range(110, 130), "spectra or other transforms"),
    **dict.fromkeys((201, 202), "packed samples"),
}
IGNORE_CODES = "If the codes are wrong, give --word trace_id=0."
PASSED = f"traces are flagged dead, dummy or auxiliary, and were passed through. {IGNORE_CODES}"


def sensor_groups(headers: Array) -> list[Array]:
    """Return the rows of each type of sensor, the commonest first. Dead and auxiliary traces are in none."""
    codes = np.where(headers["trace_id"] == 0, 1, headers["trace_id"])  # Unknown is taken as seismic.
    groups = [np.flatnonzero(codes == code) for code in np.unique(codes) if code not in AUXILIARY]
    return sorted(groups, key=len, reverse=True)


def is_seismic(headers: Array) -> Array:
    return ~np.isin(headers["trace_id"], AUXILIARY)


def require_time(headers: Array, name: object) -> None:
    """Refuse traces whose samples are not amplitudes in time."""
    for code in np.unique(headers["trace_id"]).tolist():
        if code in NOT_TIME:
            raise InputError(
                f"{name} holds {NOT_TIME[code]} (trace code {code}), and multiples are removed from traces in time. "
                f"Convert them. {IGNORE_CODES}"
            )
