"""The layers of a board."""

from dataclasses import dataclass
from functools import lru_cache

from milac_hw.network.microstrip import Substrate, width_for

_THICKNESS, _THINNEST_PREPREG = 1.6e-3, 0.2e-3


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


def lower_layers(stackup: Stackup) -> tuple[float, float, float]:
    """Return the thickness of the prepreg under the ground plane, of the core under that, and of the whole board.

    That core is as thick as the RF one, so that the board is symmetric and stays flat.
    """
    prepreg = max(round(_THICKNESS - 2 * stackup.height - 4 * stackup.thickness, 5), _THINNEST_PREPREG)
    return prepreg, stackup.height, prepreg + 2 * stackup.height + 4 * stackup.thickness


def fabrication_notes(stackup: Stackup, width: float) -> list[str]:
    """Return what a board house must be told."""
    prepreg, core, total = (f"{x * 1e3:.3g} mm" for x in lower_layers(stackup))
    default = (stackup.permittivity, stackup.loss_tangent) == (Stackup.permittivity, Stackup.loss_tangent)
    figures = f"design permittivity {stackup.permittivity:g}, loss tangent {stackup.loss_tangent:g}"
    return [
        f"Four layers, {total}, with {stackup.thickness * 1e6:.3g} um of finished copper. All vias are through.",
        f"Layer 1 (RF) to 2 (ground): {core} core of {'Rogers RO4003C' if default else 'RF laminate'}, {figures}.",
        f"Layer 2 to 3 (bias): {prepreg} of FR-4 prepreg. Layer 3 to 4 (bias): {core} core of FR-4. These may vary.",
        f"The RF lines are {width * 1e3:.3g} mm wide. Do not change their width, and add no copper to layer 1.",
        "The solder mask is open over the RF lines, and defines the parts' pads. Keep its openings. Tent the vias.",
        "Finish: immersion silver. The nickel of ENIG would add loss.",
    ]
