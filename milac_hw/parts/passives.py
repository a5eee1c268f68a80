"""The fixed parts of a cell, as they are sold: inductors, DC blocks and feed resistors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from milac_hw.arrays import Complexes, Floats
from milac_hw.errors import InputError
from milac_hw.parts.capacitors import Source


@dataclass(frozen=True, kw_only=True)
class Passive:
    """A part of `value` henries, farads or ohms.

    q, q_frequency: an inductor's quality factor, and where it was measured.
    resonance: the self-resonant frequency.
    tolerance: the maker's relative spread of `value`, either way.
    frequencies, resistances, reactances: a vendor's series impedance, which overrides the lumped model.
    """

    kind: Literal["inductor", "capacitor", "resistor"]
    name: str
    value: float
    q: float | None = None
    q_frequency: float | None = None
    resonance: float | None = None
    tolerance: float | None = None
    max_voltage: float | None = None
    package: str = ""
    order_code: str = ""
    frequencies: tuple[float, ...] = ()
    resistances: tuple[float, ...] = ()
    reactances: tuple[float, ...] = ()
    note: str = ""
    sources: tuple[Source, ...] = ()

    def __post_init__(self) -> None:
        for name in ("value", "q", "q_frequency", "resonance", "max_voltage"):
            if (figure := getattr(self, name)) is not None and not 0 < figure < np.inf:
                raise InputError(f"{name} must be positive, not {figure:g}")
        if not 0 <= (self.tolerance or 0) < 1:
            raise InputError("tolerance is a share under 1; write 5% as 0.05 or 5%")
        if not len(self.frequencies) == len(self.resistances) == len(self.reactances):
            raise InputError("the impedance needs a resistance and a reactance at each frequency")
        if np.any(np.diff((0, *self.frequencies)) <= 0):
            raise InputError("the impedance's frequencies must be positive, and rise")

    def q_at(self, frequency: float) -> float | None:
        """Return Q, which falls as √f below the frequency of its figure, and is not taken to rise above it."""
        return self.q and self.q * min(frequency / (self.q_frequency or frequency), 1) ** 0.5

    @property
    def parasitic(self) -> float:
        """What resonates with `value`: farads across an inductor, or henries in series with a capacitor."""
        return 0.0 if self.resonance is None else 1 / ((2 * np.pi * self.resonance) ** 2 * self.value)

    def impedance(self, frequencies: Floats) -> Complexes:
        """Return the vendor's impedance, or NaN outside its data.

        What is interpolated is smooth through the resonance: ω·Y for an inductor, and ω·Z for the others.
        """
        if not self.frequencies:
            return np.full(np.shape(frequencies), np.nan, dtype=complex)
        known, ohms = np.array(self.frequencies), np.array(self.resistances) + 1j * np.array(self.reactances)
        smooth = known / ohms if self.kind == "inductor" else known * ohms
        found = np.interp(frequencies, known, smooth, left=np.nan, right=np.nan) / frequencies
        with np.errstate(invalid="ignore"):
            return 1 / found if self.kind == "inductor" else found
