"""One tunable cell: a part, an inductor beside it, a DC block, and what drives the part."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Floats, Ints
from milac_hw.errors import InputError
from milac_hw.parts.capacitors import Part, Varactor
from milac_hw.parts.dac import Dac
from milac_hw.parts.passives import Passive

# Henries that stand for an empty site.
NO_INDUCTOR = 1e-3


@dataclass(frozen=True, kw_only=True)
class Cell:
    """Two branches in parallel between the terminals a and b. One is the inductor, with its loss and capacitance.

    The other runs from a through the DC block, the bias node and the part, to b. In a pair, a second varactor
    takes the block's place, and both have their cathodes on the bias node.

    inductor: henries, or None to let the design choose a standard value.
    bias, dac: for a varactor, the biases allowed (default: all that are rated and known) and their source.
    inductor_capacitance: across the inductor and its resistance.
    bias_feed: ohms from the bias node to RF ground; None is open.
    inductor_part, block_part, feed_part: the parts that are bought. The cell's own figures hold, except where
        one has a vendor's impedance.
    from_stock: the figures that an inductor brings with it when the design chooses one.
    A *code* sets the cell: the DAC's code for a varactor, the state for a switched capacitor.
    """

    part: Part
    inductor: float | None = None
    inductor_q: float = 60.0
    dc_block: float | None = None
    bias: tuple[float, float] | None = None
    dac: Dac | None = None
    arrangement: Literal["single", "pair"] = "single"
    inductor_capacitance: float = 0.0
    dc_block_inductance: float = 0.0
    dc_block_resistance: float = 0.0
    bias_feed: float | None = None
    inductor_part: Passive | None = None
    block_part: Passive | None = None
    feed_part: Passive | None = None
    from_stock: tuple[Literal["inductor_q", "inductor_capacitance"], ...] = ()

    def __post_init__(self) -> None:
        for name in ("inductor", "inductor_q", "dc_block", "bias_feed"):
            value = getattr(self, name)
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{name} must be positive, not {value:g}")
        for name in ("inductor_capacitance", "dc_block_inductance", "dc_block_resistance"):
            if not 0 <= getattr(self, name) < np.inf:
                raise InputError(f"{name} must not be negative")
        if self.arrangement not in ("single", "pair"):
            raise InputError(f"arrangement is 'single' or 'pair', not {self.arrangement!r}")
        if self.is_pair and (self.dc_block or self.dc_block_inductance):
            raise InputError("a pair has no DC block, so it takes no dc_block and no dc_block_inductance")
        if (self.dc_block_inductance or self.dc_block_resistance) and not self.dc_block:
            raise InputError("a DC block's inductance and resistance need a dc_block")
        if not isinstance(self.part, Varactor):
            if self.bias is not None or self.dac is not None:
                raise InputError(f"{self.part.name} is switched digitally, so it takes no bias and no DAC")
            if self.is_pair or self.bias_feed:
                raise InputError(f"{self.part.name} is switched digitally, so it has no bias_feed and forms no pair")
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

    def __getstate__(self) -> dict[str, object]:
        """Send a worker the fields alone. It keeps ladders of its own."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def is_pair(self) -> bool:
        """Whether the cell has two varactors."""
        return self.arrangement == "pair"

    @property
    def has_inductor(self) -> bool:
        """Whether one is mounted. A printed stub takes its place where it is `NO_INDUCTOR`."""
        return self.inductor is None or self.inductor < NO_INDUCTOR

    @property
    def max_voltage(self) -> float:
        """The part's reverse rating; NaN for a switched capacitor."""
        return getattr(self.part, "max_voltage", np.nan)

    def with_inductor(self, inductor: Passive, frequency: float) -> "Cell":
        """Return the cell with this inductor, and with those of its figures that `from_stock` names."""
        figures = {"inductor_q": inductor.q_at(frequency), "inductor_capacitance": inductor.parasitic}
        brought = {name: figures[name] for name in self.from_stock if figures[name]}
        return replace(self, inductor=inductor.value, inductor_part=inductor, **brought)  # type: ignore[arg-type]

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

    def charge_terms(self, codes: ArrayLike) -> tuple[Floats, Floats]:
        """Return the part's c2 and c3."""
        return self.part.charge_terms(codes if self.dac is None else self.dac.volts(codes))

    @cached_property
    def tunable(self) -> "Cell":
        """The cell without its fixed parts. Equal ones are one object, so that their ladder is worked out once."""
        return _shared(Cell(part=self.part, bias=self.bias, dac=self.dac))

    @cached_property
    def ladder(self) -> tuple[Ints, Floats]:
        """One code for each capacitance that the cell can take, and those capacitances, rising."""
        if self.tunable is not self:
            return self.tunable.ladder
        first, last = self.code_range
        farads, index = np.unique(self.capacitance(np.arange(first, last + 1)), return_index=True)
        return first + index, farads

    @cached_property
    def ladder_steps(self) -> Floats:
        """The geometric mean of each two neighbours on the ladder."""
        return np.sqrt(self.ladder[1][1:] * self.ladder[1][:-1])


@lru_cache(maxsize=64)
def _shared(cell: Cell) -> Cell:
    vars(cell)["tunable"] = cell
    return cell
