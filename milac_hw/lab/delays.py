"""The delay at each port, from the phases of a measurement.

At a port with one series cell, a delay has the same effect as other values of the three cells nearest to it.
Only the tolerances tell the two apart, so a fault there gives the fit false minima, and it needs several starts.
"""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from milac_hw.arrays import Complexes, Floats, Ints, power
from milac_hw.lab.equivalent import Equivalent
from milac_hw.lab.fit import Fit, fit, port_phases
from milac_hw.lab.measurement import Observation
from milac_hw.network.convert import reflection
from milac_hw.network.elimination import RowSums
from milac_hw.parts.tolerances import Tolerances
from milac_hw.tuning.board import Board

# Priors on three errors, in tolerances, and on what they do not explain of a cell's reflection and its slope.
_SPREADS = np.array([0.5] * 3 + [0.004] * 4)[:, None]
_FAULTY_SPREADS = np.array([3.0] * 3 + [0.3] * 4)
# What a fault costs, in the fit's own measure of minus the log-likelihood.
_FAULT_COST = 8.0
_CELLS_SCREENED, _FAULTS_FITTED = 12, 4


def align(products: Complexes, ends: Ints, count: int, frequencies: Floats, centre: float) -> Floats:
    """Return the phases and slopes, (2, count), of the ports' passages z.

    products: (F, K), measured times conjugate predicted, about |S[i, j]|²·z[i]·z[j] at the entries `ends`, (K, 2).
    """
    keys, which = np.unique(np.vstack([ends, ends[:, ::-1]]) @ [count, 1], return_inverse=True)
    products, (a, b) = RowSums(which)(np.vstack([products.T, products.T])).T, np.divmod(keys, count)
    walk, parents, entries = _strongest_tree(np.abs(products).sum(axis=0), keys, count)
    z, sides = np.ones((len(frequencies), count), dtype=complex), np.ones(count)
    for port in walk:
        z[:, port] = np.exp(1j * np.angle(products[:, entries[port]] / z[:, parents[port]]))
        sides[port] = -sides[parents[port]]
    # The tree leaves one phase free, which turns its ports to and fro in turn. The other entries settle it.
    alike = (sides[a] == sides[b]) * products * (z[:, a] * z[:, b]).conj()
    free = alike[:, sides[a] > 0].sum(axis=1) + alike[:, sides[a] < 0].sum(axis=1).conj()
    z *= np.exp(0.5j * np.outer(np.angle(free), sides))
    by_port, sums = RowSums(a), np.zeros_like(z)
    for _ in range(12):
        sums[:, by_port.targets] = by_port((products * z[:, b].conj()).T).T
        z = np.exp(1j * np.angle(z + np.exp(1j * np.angle(sums))))
    # A port that is barely joined to the rest has no clear sign at any one frequency, so the line is fitted to z².
    # Delays are positive, so each step of its phase is taken to lie within a quarter turn back and three forward.
    steps = (np.diff(-np.angle(z**2), axis=0) + np.pi / 2) % (2 * np.pi) - np.pi / 2
    phases, offsets = np.cumsum(np.vstack([-np.angle(z[:1] ** 2), steps]), axis=0) / 2, frequencies / centre - 1
    ports = np.polyfit(offsets, phases, 1)[::-1] if len(offsets) > 1 else np.vstack([phases, 0 * phases])
    advance = np.exp(1j * port_phases(ports, frequencies, centre))
    agreement, signs = np.sum(products * advance[:, a] * advance[:, b], axis=0).real, np.ones(count)
    for port in walk:
        signs[port] = np.copysign(1, agreement[entries[port]] * signs[parents[port]])
    ports[0] += np.pi * (signs < 0)
    return ports


def _strongest_tree(weights: Floats, keys: Ints, count: int) -> tuple[list[int], Ints, Ints]:
    """Walk along the heaviest entries. Return the ports that are reached, and each port's parent and entry."""
    forest = minimum_spanning_tree(csr_matrix((1 / (weights + 1e-30), np.divmod(keys, count)), shape=(count, count)))
    walk, parents = list[int](), np.zeros(count, dtype=np.int64)
    for root in np.unique(connected_components(forest, directed=False)[1], return_index=True)[1]:
        order, above = breadth_first_order(forest, root, directed=False)
        walk, parents[order[1:]] = walk + order[1:].tolist(), above[order[1:]]
    return walk, parents, np.searchsorted(keys, np.arange(count) * count + parents)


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
        products, ends = (seen.x * s.conj())[:, seen.known], np.argwhere(seen.known)
        ports = align(products, ends, len(seen.known), seen.frequencies, self._board.frequency)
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
