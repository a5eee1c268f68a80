"""The delay at each port, from the phases of a measurement.

At a port with one series cell, a delay has the same effect as other values of the three cells nearest to it.
Only the tolerances tell the two apart, so a fault there gives the fit false minima, and it needs several starts.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from milac_hw.arrays import Complexes, Floats, power
from milac_hw.lab.equivalent import Equivalent
from milac_hw.lab.fit import Fit, fit, port_phases
from milac_hw.lab.measurement import Observation
from milac_hw.network.convert import reflection
from milac_hw.parts.tolerances import Tolerances
from milac_hw.tuning.board import Board

# Priors on three errors, in tolerances, and on what they do not explain of a cell's reflection and its slope.
_SPREADS = np.array([0.5] * 3 + [0.004] * 4)[:, None]
_FAULTY_SPREADS = np.array([3.0] * 3 + [0.3] * 4)
# What a fault costs, in the fit's own measure of minus the log-likelihood.
_FAULT_COST = 8.0
_CELLS_SCREENED, _FAULTS_FITTED = 12, 4


def rough_phases(board: Board, states: Sequence[Floats], observations: Sequence[Observation]) -> Floats:
    """Return each port's phase at the design frequency and its slope, (2, n), with the cells taken as nominal."""
    frequencies = observations[0].frequencies
    products = sum(
        np.nan_to_num(seen.x) * board.scattering(state, frequencies).conj()
        for state, seen in zip(states, observations, strict=True)
        if np.array_equal(seen.frequencies, frequencies)
    )
    return _align(np.asarray(products), frequencies, board.frequency)


def _align(products: Complexes, frequencies: Floats, centre: float) -> Floats:
    """Return z's phases and slopes, (2, n), from measured times conjugate predicted, about |S[i, j]|²·z[i]·z[j]."""
    products = products + products.transpose(0, 2, 1)
    order, parents = _strongest_tree(np.abs(products).sum(axis=0))
    z = np.ones(products.shape[:2], dtype=complex)
    sides = np.ones(len(order))
    for port in order[1:]:
        z[:, port] = np.exp(1j * np.angle(products[:, port, parents[port]] / z[:, parents[port]]))
        sides[port] = -sides[parents[port]]
    # The tree leaves one phase free, which turns its ports to and fro in turn. The other entries settle it.
    alike = np.equal.outer(sides, sides) * products * (z[:, :, None] * z[:, None]).conj()
    free = alike[:, sides > 0].sum(axis=(1, 2)) + alike[:, sides < 0].sum(axis=(1, 2)).conj()
    z *= np.exp(0.5j * np.outer(np.angle(free), sides))
    for _ in range(12):
        z = np.exp(1j * np.angle(z + np.exp(1j * np.angle(np.einsum("fij,fj->fi", products, z.conj())))))
    # A port that is barely joined to the rest has no clear sign at any one frequency, so the line is fitted to z².
    # Delays are positive, so each step of its phase is taken to lie within a quarter turn back and three forward.
    steps = (np.diff(-np.angle(z**2), axis=0) + np.pi / 2) % (2 * np.pi) - np.pi / 2
    phases, offsets = np.cumsum(np.vstack([-np.angle(z[:1] ** 2), steps]), axis=0) / 2, frequencies / centre - 1
    ports = np.polyfit(offsets, phases, 1)[::-1] if len(offsets) > 1 else np.vstack([phases, 0 * phases])
    advance = np.exp(1j * port_phases(ports, frequencies, centre))
    agreement, signs = np.einsum("fij,fi,fj->ij", products, advance, advance).real, np.ones(len(order))
    for port in order[1:]:
        signs[port] = np.copysign(1, agreement[port, parents[port]] * signs[parents[port]])
    ports[0] += np.pi * (signs < 0)
    return ports


def _strongest_tree(weights: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return the ports in the order of a walk along the heaviest entries, and the parent of each."""
    return breadth_first_order(minimum_spanning_tree(1 / (weights + 1e-30)), 0, directed=False)


class _PhaseFit:
    """Fits the ports' phases, with the cells within tolerance but for a few."""

    def __init__(self, board: Board, state: Floats, seen: Observation, tolerances: Tolerances, noise: float) -> None:
        self._board, self._state, self._tolerances, self._noise = board, state, tolerances, noise
        self._seen, self._few = seen, seen.thinned(board.frequency, 5)
        self._cells, self._few_cells = (Equivalent(board, state, data.frequencies) for data in (seen, self._few))
        self._designed = board.cells.admittance(state, seen.frequencies)

    def _with(self, cell: int | None, admittance: Complexes | None) -> tuple[Floats, float]:
        """Return rough phases with one cell at this admittance, (F,), and the squared error that they leave."""
        y, seen = self._designed.copy(), self._seen
        if cell is not None:
            y[cell] = admittance
        s = self._cells.scattering(y * self._board.wiring.impedance)
        ports = _align(np.nan_to_num(seen.x) * s.conj(), seen.frequencies, self._board.frequency)
        left = seen.unwound(port_phases(ports, seen.frequencies, self._board.frequency)).x - s
        return ports, float(np.nansum(power(left)))

    def run(self, cell: int | None = None, admittance: Complexes | None = None) -> tuple[Fit, Floats, float]:
        """Fit, with one cell let go from this admittance. Return the fit, each cell's cost and the whole cost."""
        board, few, impedance = self._board, self._few, self._board.wiring.impedance
        offsets, points = (few.frequencies / board.frequency - 1) * 10, np.isin(self._seen.frequencies, few.frequencies)
        spreads, shift = _SPREADS * np.ones(len(self._state)), np.zeros((len(self._state), len(offsets)), dtype=complex)
        if cell is not None and admittance is not None:
            spreads[:, cell], shift[cell] = _FAULTY_SPREADS, (admittance - self._designed[cell])[points]

        def model(values: Floats) -> Complexes:
            errors = np.vstack([values[[0, 1, 2, 2]].clip(-1.5, 1.5), np.zeros(len(self._state))])
            y = (self._tolerances.admittance(board.cells, self._state, few.frequencies, errors) + shift) * impedance
            free = (values[3] + 1j * values[4])[:, None] + np.outer(values[5] + 1j * values[6], offsets)
            return self._few_cells.sites(reflection(reflection(y) + free))

        start = self._with(cell, admittance)[0]
        found = fit(board, [(few, model)], spreads, self._noise, ports=start, outliers=slice(3, None))
        squares = (found.cells / spreads) ** 2
        costs = squares[:3].sum(axis=0) / 2 + 3 * np.log1p(squares[3:].sum(axis=0) / 6)
        if cell is not None:
            costs[cell] = _FAULT_COST
        variance = max(found.rms, self._noise) ** 2
        misfit = few.known.sum() * len(offsets) * (np.log(variance) + found.rms**2 / variance)
        return found, costs, float(misfit + costs.sum())

    def likely_faults(self, cells: np.ndarray) -> list[tuple[int, Complexes]]:
        """Return each of these cells with the faulty admittance that suits the data best, the best cell first."""
        bank, frequencies = self._board.cells, self._seen.frequencies
        tables = [np.full(self._designed.shape, y / self._board.wiring.impedance) for y in (0j, 1e3 + 0j, 1j, -1j)]
        if bank.kind == "real":
            tables += [bank.admittance(codes.astype(float), frequencies) for codes in bank.code_ranges().T]
        errors = np.array([[self._with(cell, table[cell])[1] for table in tables] for cell in cells])
        return [(cells[k], tables[errors[k].argmin()][cells[k]]) for k in np.argsort(errors.min(axis=1))]


def fit_phases(
    board: Board, state: Floats, seen: Observation, tolerances: Tolerances, noise: float, *, faults: bool = True
) -> Floats:
    """Fit the ports' phases, (2, n). With `faults`, a poor fit is tried again with each likely cell let go."""
    problem = _PhaseFit(board, state, seen, tolerances, noise)
    found, costs, least = problem.run()
    if faults and (costs.max() > _FAULT_COST or found.rms > 1.5 * noise):
        for fault in problem.likely_faults(np.argsort(-costs)[:_CELLS_SCREENED])[:_FAULTS_FITTED]:
            other, _, cost = problem.run(*fault)
            if cost < least:
                found, least = other, cost
    return found.ports


def as_delays(ports: Floats, frequency: float) -> Floats:
    """Return the delays, (n,), that give each port's phase exactly, and its slope as nearly as whole turns allow.

    Half a turn at every port at once changes nothing at one frequency, so the slopes decide that too.
    """
    phase, slope = ports
    options = [turned + 2 * np.pi * np.round((slope - turned) / (2 * np.pi)) for turned in (phase, phase + np.pi)]
    return min(options, key=lambda option: np.sum((option - slope) ** 2)) / (2 * np.pi * frequency)
