"""A primary's whole train of water-layer multiples, for the engines that model one event at a time."""

import itertools

from ..core.checks import one_of, whole
from ..core.traces import Traces
from .diffraction import diffraction
from .earth import Earth
from .rays import rays
from .survey import Survey


def peg_legs(earth: Earth, survey: Survey, *, interface: int = 2, engine: str = "rays") -> list[Traces]:
    """Return a primary, and then each order of its water-layer multiples until they pass the end of the record.

    A series that stopped sooner would be no record of any earth: a method that rightly predicted the next order
    would be scored as wrong.

    Parameters
    ----------
    interface
        The primary's, counted from 1. Order n of the sea floor is one event. That of a deeper interface is the sum of
        n + 1, which share their bounces between the source and the receiver in every way.
    engine
        "rays" for a line source in 2D, or "diffraction" for a point source in 3D, which models interface 2 alone.
    """
    if one_of("engine", engine, ("rays", "diffraction")) == "diffraction":
        whole("The interface of diffraction modelling", interface, 2, 2)

    def event(at_source: int, at_receiver: int) -> Traces:
        if engine == "diffraction":
            return diffraction(earth, survey, bounces=(at_source, at_receiver))
        return rays(earth, survey, (1, 0) * at_source + (interface,) + (0, 1) * at_receiver)

    orders = [event(0, 0)]
    for order in itertools.count(1):
        shares = [0] if interface == 1 else range(order + 1)
        first, *others = (event(at_source, order - at_source) for at_source in shares)
        multiples = sum(others, first)
        if not multiples.data.any():  # Both engines leave out what arrives after the record has ended.
            break
        orders.append(multiples)
    return orders
