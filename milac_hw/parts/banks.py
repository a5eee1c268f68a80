"""All the cells of one board, as admittance against state and frequency.

A *state* holds one setting per cell: codes for real cells, susceptances in siemens for ideal ones.
States are (m, ...), and admittances come back as (m, F, ...).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes, Floats, Ints
from milac_hw.errors import InputError
from milac_hw.parts.cell import Cell


def _omega(frequencies: ArrayLike, state: Floats) -> Floats:
    return 2 * np.pi * np.asarray(frequencies, dtype=float).reshape(-1, *[1] * (state.ndim - 1))


@dataclass(frozen=True)
class IdealCells:
    """Lossless, unbounded cells: each a capacitor or an inductor, set by its susceptance at `frequency`."""

    frequency: float
    kind: Literal["ideal"] = "ideal"

    def components(self, state: Floats) -> tuple[list[str], Floats]:
        """Return each cell's kind, "C" or "L", and its farads or henries. An open is a capacitor of 0 F."""
        omega, inductive = 2 * np.pi * self.frequency, state < 0
        values = np.where(inductive, -1 / (omega * np.where(inductive, state, 1)), np.abs(state) / omega)
        return np.where(inductive, "L", "C").tolist(), values

    def admittance(self, state: Floats, frequencies: ArrayLike) -> Complexes:
        """Return each cell's admittance in siemens."""
        ratio, b = _omega(frequencies, state) / (2 * np.pi * self.frequency), state[:, None]
        return 1j * np.where(b < 0, b / ratio, b * ratio)


@dataclass(frozen=True, eq=False)
class Deviations:
    """How each cell departs from its nominal parts. Every field is (m,), and zero means nominal.

    capacitance, inductance, resistance, inductor_loss: relative errors of the part's capacitance, the
        inductor, the part's series resistance and the inductor's.
    capacitance_offset: farads added to the part's capacitance.
    series_inductance: henries added to the part's package.
    stray_capacitance: farads across the whole cell.
    """

    capacitance: Floats
    inductance: Floats
    resistance: Floats
    inductor_loss: Floats
    capacitance_offset: Floats
    series_inductance: Floats
    stray_capacitance: Floats

    @classmethod
    def none(cls, cells: int) -> "Deviations":
        """Return the deviations of a nominal board."""
        return cls(*(np.zeros(cells) for _ in fields(cls)))

    def stacked(self) -> Floats:
        """Return the fields as rows, (7, m), which `Deviations(*rows)` takes back."""
        return np.array([getattr(self, field.name) for field in fields(self)])


@dataclass(frozen=True, eq=False)
class Elements:
    """The lumped elements of each cell in SI units, all broadcastable to the state's shape."""

    inductor: Floats
    inductor_resistance: Floats
    block_elastance: Floats  # 1/C of the DC block, or 0 without one
    package_inductance: Floats
    resistance: Floats
    capacitance: Floats
    stray_capacitance: Floats

    def branches(self, frequencies: ArrayLike) -> tuple[Complexes, Complexes]:
        """Return the admittance of all that is beside the part's branch, and that branch's impedance."""
        jw = 1j * _omega(frequencies, self.capacitance)
        beside = 1 / (self.inductor_resistance[:, None] + jw * self.inductor[:, None])
        elastance = (self.block_elastance + 1 / self.capacitance)[:, None]
        branch = self.resistance[:, None] + jw * self.package_inductance[:, None] + elastance / jw
        return beside + jw * self.stray_capacitance[:, None], branch


@dataclass(frozen=True, eq=False)
class RealCells:
    """Cell k is built as `builds[build_of[k]]`. An inductor's resistance is ω·L/Q, fixed at `frequency`."""

    frequency: float
    builds: tuple[Cell, ...]
    build_of: Ints
    deviations: Deviations | None = None
    kind: Literal["real"] = "real"

    def __post_init__(self) -> None:
        if self.build_of.ndim != 1 or not set(self.build_of.tolist()) <= set(range(len(self.builds))):
            raise InputError("build_of must name one of the builds for each cell")
        if self.deviations is not None:
            shapes = {getattr(self.deviations, field.name).shape for field in fields(Deviations)}
            if shapes != {self.build_of.shape}:
                raise InputError(f"the deviations are not those of a board with {len(self.build_of)} cells")

    @classmethod
    def of(cls, cells: Sequence[Cell], frequency: float) -> "RealCells":
        """Gather one `Cell` for each position."""
        index: dict[Cell, int] = {}
        build_of = np.array([index.setdefault(cell, len(index)) for cell in cells])
        return cls(frequency, tuple(index), build_of)

    def __getitem__(self, position: int) -> Cell:
        return self.builds[self.build_of[position]]

    def groups(self) -> Iterator[tuple[Cell, Ints]]:
        """Yield each build with the positions that use it."""
        for number, cell in enumerate(self.builds):
            yield cell, np.flatnonzero(self.build_of == number)

    def each(self, look_up: Callable[[Cell, Floats], Floats], values: Floats) -> Floats:
        """Apply a method such as `Cell.volts` to each cell's own rows of `values`, (m, ...)."""
        result = np.empty(values.shape)
        for cell, positions in self.groups():
            result[positions] = look_up(cell, values[positions])
        return result

    def code_ranges(self) -> Ints:
        """Return each cell's first and last code, (m, 2)."""
        return np.array([cell.code_range for cell in self.builds])[self.build_of]

    def elements(self, state: Floats) -> Elements:
        """Return every element of every cell at these codes, deviations included."""

        def column(values: ArrayLike) -> Floats:
            return np.reshape(values, (-1, *[1] * (state.ndim - 1)))

        if any(cell.inductor is None for cell in self.builds):
            raise InputError("a cell has no inductor yet; `design` chooses one")
        nominal = [
            (c.inductor, c.inductor_q, 1 / (c.dc_block or np.inf), c.part.package_inductance) for c in self.builds
        ]
        inductor, q, block, package = np.array(nominal)[self.build_of].T
        off = self.deviations or Deviations.none(len(self.build_of))
        inductor = inductor * (1 + off.inductance)
        capacitance = self.each(Cell.capacitance, state) * column(1 + off.capacitance)
        return Elements(
            inductor=column(inductor),
            inductor_resistance=column(2 * np.pi * self.frequency * inductor / q * (1 + off.inductor_loss)),
            block_elastance=column(block),
            package_inductance=column(package + off.series_inductance),
            resistance=self.each(Cell.resistance, state) * column(1 + off.resistance),
            capacitance=capacitance + column(off.capacitance_offset),
            stray_capacitance=column(off.stray_capacitance),
        )

    def admittance(self, state: Floats, frequencies: ArrayLike) -> Complexes:
        """Return each cell's admittance in siemens."""
        beside, branch = self.elements(state).branches(frequencies)
        return beside + 1 / branch
