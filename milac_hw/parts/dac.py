"""The converter that biases varactors."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Floats
from milac_hw.errors import InputError
from milac_hw.parts.capacitors import Source

MOST_BITS = 20


def describe_span(span: tuple[float, float]) -> str:
    """Write a span for a message."""
    return f"{span[0]:g} to {span[1]:g} V"


@dataclass(frozen=True, kw_only=True)
class Dac:
    """A straight-binary DAC: volts = low + (high − low)·code/2^bits.

    span: (low, high), the one in use out of `spans`.
    rail_margin: how far the output stays from either end of its span.
    one_span: whether all the channels of a chip share one span, as when a pin sets it.
    """

    kind: Literal["dac"] = "dac"
    name: str
    bits: int
    channels: int
    spans: tuple[tuple[float, float], ...]
    span: tuple[float, float]
    rail_margin: float = 0.0
    note: str = ""
    sources: tuple[Source, ...] = ()
    one_span: bool = False

    def __post_init__(self) -> None:
        # It is a fact of this chip, which stored designs and users' copies of its file may not state.
        if self.name.upper().startswith("AD5504"):
            object.__setattr__(self, "one_span", True)
        if not 1 <= self.bits <= MOST_BITS or self.channels < 1:
            raise InputError(f"a DAC has 1 to {MOST_BITS} bits and at least one channel")
        if any(low >= high for low, high in self.spans) or self.rail_margin < 0:
            raise InputError("a span runs from its lower voltage to its higher, and rail_margin is not negative")
        if self.span not in self.spans:
            known = ", ".join(map(describe_span, self.spans))
            raise InputError(f"{self.name} has no span of {describe_span(self.span)}; it has {known}")

    def covering(self, low: float, high: float) -> "Dac":
        """Return this DAC on the narrowest span among those that cover most of `low` to `high`."""
        best = min(self.spans, key=lambda span: (max(span[0], low) - min(span[1], high), span[1] - span[0]))
        return replace(self, span=best)

    @property
    def step(self) -> float:
        """Volts per code."""
        return (self.span[1] - self.span[0]) / 2**self.bits

    def volts(self, codes: ArrayLike) -> Floats:
        """Return the output at these codes."""
        low, high = self.span
        return np.clip(low + self.step * np.asarray(codes), low + self.rail_margin, high - self.rail_margin)

    def codes_within(self, low: float, high: float) -> tuple[int, int]:
        """Return the first and last code whose output is within `low` to `high` and clear of the rails."""
        first = math.ceil((max(low, self.span[0] + self.rail_margin) - self.span[0]) / self.step - 1e-9)
        last = math.floor((min(high, self.span[1] - self.rail_margin) - self.span[0]) / self.step + 1e-9)
        return first, min(last, 2**self.bits - 1)
