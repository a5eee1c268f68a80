"""The layers of a board."""

from dataclasses import dataclass
from functools import lru_cache

from milac_hw.network.microstrip import Substrate, width_for


@dataclass(frozen=True)
class Stackup:
    """The laminate between the RF layer and the solid ground plane under it, in metres and ohm-metres.

    The default is a 20 mil core of Rogers RO4003C, at its design permittivity, with 1 oz copper.
    The layers below the plane carry only bias, so they may be FR-4, and no model holds them.
    """

    permittivity: float = 3.55
    height: float = 0.508e-3
    thickness: float = 35e-6
    loss_tangent: float = 0.0027
    resistivity: float = 1.68e-8
    roughness: float = 0.0

    def microstrip(self, width: float) -> Substrate:
        """Return a line of this width."""
        return Substrate(width=width, **vars(self))


@lru_cache(maxsize=64)
def line_width(stackup: Stackup, impedance: float, frequency: float) -> float:
    """Return the width of a line of this impedance, to 0.02 mm, which is finer than etching holds."""
    return round(width_for(impedance, frequency, **vars(stackup)) / 20e-6) * 20 / 1e6
