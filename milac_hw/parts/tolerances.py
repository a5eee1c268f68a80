"""How far a sound board's parts may be from their nominal values."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes, Floats
from milac_hw.errors import InputError
from milac_hw.parts.banks import Deviations, IdealCells, RealCells

# The rows of an array of errors: capacitance, inductance, the part's loss, the inductor's loss, and bias.
ERROR_KINDS = 5


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """Bounds on each part's error, either way. The defaults are assumptions, not any maker's figures.

    capacitance, inductance: relative.
    resistance: relative, for the tunable part's series resistance and for the inductor's.
    bias: volts at the DAC's output.
    """

    capacitance: float = 0.05
    inductance: float = 0.05
    resistance: float = 0.3
    bias: float = 0.01

    def __post_init__(self) -> None:
        for field in fields(self):
            value, most = getattr(self, field.name), np.inf if field.name == "bias" else 1
            if not 0 <= value < most:
                hint = "" if field.name == "bias" else " and under 1; write 5% as 0.05 or 5%"
                raise InputError(f"the {field.name} tolerance is {value:g}, but must be zero or more{hint}")

    def admittance(
        self, cells: IdealCells | RealCells, state: Floats, frequencies: ArrayLike, errors: Floats
    ) -> Complexes:
        """Return admittances, (m, F), with `errors`, (ERROR_KINDS, m), in units of these tolerances."""
        capacitance, inductance = self.capacitance * errors[0], self.inductance * errors[1]
        if isinstance(cells, IdealCells):
            return cells.admittance(state * np.where(state < 0, 1 / (1 + inductance), 1 + capacitance), frequencies)
        rows = (cells.deviations or Deviations.none(len(state))).stacked()
        rows[:4] = (1 + rows[:4]) * (1 + np.array([capacitance, inductance, *(self.resistance * errors[2:4])])) - 1
        per_volt = np.array([1 / cell.dac.step if cell.dac else 0 for cell in cells.builds])[cells.build_of]
        codes = state + self.bias * errors[4] * per_volt
        return replace(cells, deviations=Deviations(*rows)).admittance(codes, frequencies)
