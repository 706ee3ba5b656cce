"""The three earths of Sellam et al. (2007), section 7-1, and ray-traced shots over them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.checks import one_of
from ..core.traces import Traces
from .earth import Earth
from .rays import rays
from .survey import Survey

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
    record: Traces
    primaries: Traces
    predicted: Traces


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
    layers = MODELS[one_of("model", model, MODELS)]
    thickness, velocity = np.array(layers.thickness, float), np.array(layers.velocity, float)
    if seed is not None:
        rng = np.random.default_rng([seed, *model.encode()])
        # A layer's thickness follows its velocity, so multiples still start on the primaries that they start on in
        # the paper, while the moveout between them changes.
        faster = rng.uniform(0.96, 1.04, len(velocity))
        velocity *= faster
        thickness *= faster[:-1] * rng.uniform(0.9, 1.1)
    earth = Earth.layers(thickness.tolist(), velocity.tolist(), dip=dip)
    wrong_earth = replace(earth, velocity=(1 + velocity_error) * velocity)
    offsets = np.arange(0, FAR_OFFSET + 1, spacing)
    survey = Survey.fixed_spread(0, offsets, duration=DURATION, frequency=frequency)

    def events(earth: Earth, paths: Iterable[tuple[int, ...]], *, kept: float) -> Traces:
        each = [rays(earth, survey, path, amplitude="unit").data * kept ** path.count(0) for path in paths]
        return survey.traces(np.sum(each, axis=0), earth)

    primaries = events(earth, [(layer + 1,) for layer in range(len(thickness))], kept=1)
    multiples = events(earth, layers.multiples.values(), kept=KEPT_AT_A_BOUNCE)
    predicted = events(wrong_earth, layers.multiples.values(), kept=KEPT_IN_THE_PREDICTION)
    return Shot(earth, primaries + multiples, primaries, predicted)
