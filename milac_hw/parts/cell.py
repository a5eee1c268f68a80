"""One tunable cell: a part, an inductor beside it, a DC block, and what drives the part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Floats, Ints
from milac_hw.errors import InputError
from milac_hw.parts.capacitors import Part, Varactor
from milac_hw.parts.dac import Dac


@dataclass(frozen=True, kw_only=True)
class Cell:
    """Two branches in parallel: the inductor with its loss; and the DC block and the part in series.

    inductor: henries, or None to let the design choose a standard value.
    bias, dac: for a varactor, the biases allowed (default: all that are rated and known) and their source.
    A *code* sets the cell: the DAC's code for a varactor, the state for a switched capacitor.
    """

    part: Part
    inductor: float | None = None
    inductor_q: float = 60.0
    dc_block: float | None = None
    bias: tuple[float, float] | None = None
    dac: Dac | None = None

    def __post_init__(self) -> None:
        for name in ("inductor", "inductor_q", "dc_block"):
            value = getattr(self, name)
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{name} must be positive, not {value:g}")
        if not isinstance(self.part, Varactor):
            if self.bias is not None or self.dac is not None:
                raise InputError(f"{self.part.name} is switched digitally, so it takes no bias and no DAC")
            return
        if self.dac is None:
            raise InputError(f"{self.part.name} is a varactor, so it needs a DAC")
        low, high = self.bias or self.part.known_range
        if low < 0:
            raise InputError(f"a bias of {low:g} V would forward-bias {self.part.name}; give reverse volts, from 0")
        if high > self.part.max_voltage:
            raise InputError(f"a bias of {high:g} V is past {self.part.name}'s rating of {self.part.max_voltage:g} V")
        if low >= high:
            raise InputError(f"bias must run from the lower voltage to the higher, not {low:g} to {high:g} V")
        first, last = self.code_range
        if first >= last or self.capacitance(first) == self.capacitance(last):
            raise InputError(
                f"{self.dac.name} on {self.dac.span[0]:g} to {self.dac.span[1]:g} V cannot tune "
                f"{self.part.name} between {low:g} and {high:g} V"
            )

    @property
    def code_range(self) -> tuple[int, int]:
        """The first and last code that may be used."""
        if not isinstance(self.part, Varactor):
            return 0, len(self.part.capacitances) - 1
        assert self.dac is not None
        known = self.part.known_range
        low, high = self.bias or known
        return self.dac.codes_within(max(low, known[0]), min(high, known[1]))

    def volts(self, codes: ArrayLike) -> Floats:
        """Return the bias that these codes really give; NaN for a switched capacitor."""
        return np.full(np.shape(codes), np.nan) if self.dac is None else self.dac.volts(codes)

    def capacitance(self, codes: ArrayLike) -> Floats:
        """Return the part's capacitance. A DAC's codes may be fractional, to stand for its errors."""
        return self.part.capacitance(codes if self.dac is None else self.dac.volts(codes))

    def resistance(self, codes: ArrayLike) -> Floats:
        """Return the part's series resistance."""
        return self.part.resistance(codes if self.dac is None else self.dac.volts(codes))

    @cached_property
    def ladder(self) -> tuple[Ints, Floats]:
        """One code for each capacitance that the cell can take, and those capacitances, rising."""
        first, last = self.code_range
        farads, index = np.unique(self.capacitance(np.arange(first, last + 1)), return_index=True)
        return first + index, farads
