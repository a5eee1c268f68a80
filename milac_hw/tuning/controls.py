"""Cells as smooth functions of one unbounded angle each, for the search.

Angles are (m, B). Admittances are (m, F, B), normalised to the reference impedance, and come in the
precision of the angles.
"""

from collections.abc import Callable

import numpy as np

from milac_hw.arrays import Complexes, Floats, Ints
from milac_hw.network.elimination import reciprocal
from milac_hw.parts.banks import IdealCells, RealCells
from milac_hw.parts.cell import Cell

_KNOTS = 257


def _like(angles: Floats, values: np.ndarray) -> np.ndarray:
    """Return `values` in the precision of `angles`."""
    return values.astype(np.result_type(angles, np.complex64) if values.dtype.kind == "c" else angles.dtype, copy=False)


class IdealControls:
    """Z0·b = sinh(angle): even steps among small cells, and relative steps among large ones."""

    _LARGEST = 16.0

    def __init__(self, cells: IdealCells, frequencies: Floats, impedance: float) -> None:
        self._ratio, self._impedance = (frequencies / cells.frequency)[:, None], impedance

    def admittance(self, angles: Floats) -> tuple[Complexes, Complexes]:
        """Return y and dy/d(angle)."""
        held = np.clip(angles, -self._LARGEST, self._LARGEST)[:, None]
        ratio = _like(angles, self._ratio)
        scale = 1j * np.where(held < 0, 1 / ratio, ratio)
        return scale * np.sinh(held), scale * (np.cosh(held) * (np.abs(held) < self._LARGEST))

    def angles(self, states: Floats) -> Floats:
        """Return the angles of these states."""
        return np.arcsinh(states * self._impedance)

    def states(self, angles: Floats) -> Floats:
        """Return the susceptances at these angles, in siemens."""
        return np.sinh(np.clip(angles, -self._LARGEST, self._LARGEST)) / self._impedance


class RealControls:
    """log C sweeps the cell's range as sin(angle) does, so the range needs no constraint.

    Between a switched part's states, capacitance and resistance are interpolated.
    """

    def __init__(self, cells: RealCells, frequencies: Floats, impedance: float, *, lossless: bool = False) -> None:
        self._cells = cells
        ends = np.log([cell.ladder[1][[0, -1]] for cell in cells.builds])[cells.build_of]
        self._middle, self._half = ends.mean(axis=1)[:, None], np.diff(ends, axis=1) / 2
        self.levels = np.array([len(cell.ladder[0]) for cell in cells.builds])[cells.build_of]

        first = cells.code_ranges()[:, :1].astype(float)
        elements, nominal = cells.elements(first), cells.each(Cell.capacitance, first)
        beside, branch = elements.branches(frequencies)
        jw = 2j * np.pi * frequencies[:, None]
        off = cells.deviations
        scale = np.ones_like(nominal) if off is None else 1 + off.capacitance[:, None]
        # Capacitances are kept over the middle of the range, so that single precision holds them.
        unit = np.exp(self._middle) * scale
        self._offset = (elements.capacitance - nominal * scale) / unit
        self._reactance = 1 / (jw * unit[:, None] * impedance)
        self._series = 1j * (branch - 1 / (jw * elements.capacitance[:, None])).imag / impedance
        self._beside = (1j * beside.imag if lossless else beside) * impedance

        loss = (0 if lossless else 1) * (1 if off is None else 1 + off.resistance[:, None]) / impedance
        ohms = np.array([_resistance_knots(cell) for cell in cells.builds])[cells.build_of] * loss
        self._knots = ohms if np.ptp(ohms, axis=1).any() else None
        if self._knots is None:
            self._series = self._series + ohms[:, :1, None]

    def admittance(self, angles: Floats) -> tuple[Complexes, Complexes]:
        """Return y and dy/d(angle)."""
        half, sine = _like(angles, self._half), np.sin(angles)
        tuned = np.exp(half * sine)
        elastance = 1 / (tuned + _like(angles, self._offset))
        reactance = _like(angles, self._reactance)
        branch = _like(angles, self._series) + reactance * elastance[:, None]
        cosine = np.cos(angles)
        slope = reactance * (elastance * elastance * tuned * half * cosine)[:, None]
        if self._knots is not None:
            place = (sine + 1) * ((_KNOTS - 1) / 2)
            below, rows = np.minimum(place.astype(int), _KNOTS - 2), np.arange(len(angles))[:, None]
            low, rise = self._knots[rows, below], self._knots[rows, below + 1] - self._knots[rows, below]
            branch += (low + rise * (place - below))[:, None]
            slope -= (rise * cosine * ((_KNOTS - 1) / 2))[:, None]
        y = reciprocal(branch)
        slope *= y
        slope *= y
        y += _like(angles, self._beside)
        return y, slope

    def angles(self, states: Floats) -> Floats:
        """Return the angles of these codes."""
        sine = (np.log(self._cells.each(Cell.capacitance, states)) - self._middle) / self._half
        return np.arcsin(np.clip(sine, -1, 1))

    def states(self, angles: Floats) -> Floats:
        """Return the codes nearest in capacitance to these angles."""
        return self.codes(self.rungs(angles))

    def rungs(self, angles: Floats) -> Ints:
        """Return the nearest places on each cell's `Cell.ladder`."""

        def nearest(cell: Cell, farads: Floats) -> Floats:
            ladder = cell.ladder[1]
            return np.searchsorted(np.sqrt(ladder[1:] * ladder[:-1]), farads)

        return self._cells.each(nearest, np.exp(self._middle + self._half * np.sin(angles))).astype(int)

    def codes(self, rungs: Ints) -> Floats:
        """Return the codes at these places on each cell's ladder."""
        return self._cells.each(lambda cell, places: cell.ladder[0][places], rungs)


Controls = IdealControls | RealControls
Evaluate = Callable[[Floats], tuple[Floats, Floats]]


def _resistance_knots(cell: Cell) -> Floats:
    """Return the part's resistance at even steps of log C."""
    codes, farads = cell.ladder
    if len(cell.part.resistances) == 1:
        return np.full(_KNOTS, cell.part.resistances[0])
    return np.interp(np.geomspace(farads[0], farads[-1], _KNOTS), farads, cell.resistance(codes))
