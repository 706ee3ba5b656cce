"""Equations 10-13 of Sun and Wang (2016), and nothing else.

D is the record, Pw its sea-floor primary, and G the water layer's Green's function, which `water` holds.
Whether its sums over stations obey Snell's law, as in the paper, or are conventional, is for `water` to say.
"""

from collections.abc import Collection
from typing import NamedTuple

from ..grids.wavefield import Wavefield
from .bounce import Bounce

TERMS = ("receiver", "source", "both", "first-order")


def receiver_side(record: Wavefield, water: Bounce) -> Wavefield:
    """Equation 10: Mr = D G, the paths that end with a bounce in the water."""
    return water.at_receiver(record)


def source_side(record: Wavefield, water: Bounce) -> Wavefield:
    """Equation 11: Ms = G D, the paths that begin with one."""
    return water.at_source(record)


def both_sides(source_side: Wavefield, water: Bounce) -> Wavefield:
    """Equation 12: Msr = Ms G, the paths that do both, which Mr + Ms counts twice."""
    return water.at_receiver(source_side)


def first_order(floor_primary: Wavefield, water: Bounce) -> Wavefield:
    """Equation 13: Mw = Pw G, the floor's first multiple, which is counted twice too.

    We average it with G Pw, which is the same path, so that the prediction obeys reciprocity.
    """
    return (water.at_receiver(floor_primary) + water.at_source(floor_primary)) / 2


class Terms(NamedTuple):
    """The multiples are Mr + Ms - Mw - Msr. The paper gives the terms, and leaves out this sum."""

    receiver: Wavefield
    source: Wavefield
    both: Wavefield
    first_order: Wavefield

    def with_one_bounce(self, names: Collection[str] = TERMS) -> Wavefield:
        """Return Mr + Ms - Mw, or those of them that are named. They grow with the floor's strength."""
        signed = {"receiver": self.receiver, "source": self.source, "first-order": -self.first_order}
        chosen = [term for name, term in signed.items() if name in names]
        return sum(chosen[1:], chosen[0]) if chosen else self.both * 0

    def with_two_bounces(self) -> Wavefield:
        """Return -Msr, which grows with its square."""
        return -self.both


def water_layer_terms(record: Wavefield, floor_primary: Wavefield, water: Bounce) -> Terms:
    """Return Mr, Ms, Msr and Mw."""
    receiver, source = receiver_side(record, water), source_side(record, water)
    return Terms(receiver, source, both_sides(source, water), first_order(floor_primary, water))
