"""The abstract of Ventosa et al.: what phase and delay correct. Its field example is tried in ventosa.py."""

from functools import partial

import numpy as np

import demultiple as dm
from demultiple.trials import Claim, Contender, Family, Range, Trial

JOURNAL = dm.trials.script("ventosa")
TOP_OF_BAND = 2.2  # Over a Ricker wavelet's peak frequency. Its spectrum is 20 dB down there.
CORRECTED = 10.0  # dB: a tenth of the energy is left.


def shifted(seed, *, half_periods):
    """A lone multiple, and a model that is early or late by so many half periods of its highest frequency."""
    rng = np.random.default_rng([seed, 5])
    frequency, arrival = rng.uniform(20, 30), rng.uniform(0.9, 1.1)
    shift = rng.choice([-1, 1]) * rng.uniform(*half_periods) / (2 * TOP_OF_BAND * frequency)
    multiple, model = (dm.synthetic.events([0], [(t, 1.0)], frequency=frequency) for t in (arrival, arrival + shift))
    return JOURNAL.case_of(multiple, multiple.with_data(0 * multiple.data), model)


UNARY = JOURNAL.CONTENDERS["unary"]
SHIFTS = {"small shifts": (0.5, 1), "large shifts": (2, 6)}
TRIALS = [
    Trial(
        "shifts",
        [Family(name, partial(shifted, half_periods=span)) for name, span in SHIFTS.items()],
        {
            "phase alone": Contender(UNARY.run, UNARY.ranges | {"max_delay": [0]}),
            "phase and delay": Contender(UNARY.run, UNARY.ranges | {"max_delay": Range(0.012, 0.08, 0.2)}),
        },
        [JOURNAL.ATTENUATION],
        practice_earths=JOURNAL.PRACTICE_EARTHS,
        first_seed=dm.trials.CONFIRMING_SEED,
    )
]

corrects = partial(Claim, section="Method", trial="shifts", measure="attenuation", margin=CORRECTED, main=True)
CLAIMS = [
    corrects(
        "Phase alone corrects a small shift",
        regime="under half a period at every scale",
        family="small shifts",
        contender="phase alone",
    ),
    corrects(
        "An integer delay corrects a large shift",
        regime="two to six times that limit",
        family="large shifts",
        contender="phase and delay",
    ),
]
