"""The delay at each port, from the phases of a measurement."""

from collections.abc import Sequence

import numpy as np

from milac_hw.arrays import Complexes, Floats
from milac_hw.lab.fit import fit
from milac_hw.lab.measurement import Observation
from milac_hw.network.convert import reflection
from milac_hw.parts.tolerances import Tolerances
from milac_hw.tuning.board import Board

# The prior on what tolerances do not explain of a cell's reflection. Its heavy tails let a faulty cell go.
_STRAY = 0.004


def rough_phases(board: Board, states: Sequence[Floats], observations: Sequence[Observation]) -> Floats:
    """Return each port's phase at the design frequency and its slope, (2, n), with the cells taken as nominal.

    Measured times conjugate predicted is about |S[i, j]|²·z[i]·z[j], whose leading singular vector has z's phases.
    """
    frequencies, ports = observations[0].frequencies, board.topology.ports
    products = np.zeros((len(frequencies), ports, ports), dtype=complex)
    for state, seen in zip(states, observations, strict=True):
        if np.array_equal(seen.frequencies, frequencies):
            products += np.nan_to_num(seen.x) * board.scattering(state, frequencies).conj()
    turns: list[Complexes] = []
    for product in products + products.transpose(0, 2, 1):
        weight = 1 / np.sqrt(np.abs(product).sum(axis=1) + 1e-12)
        z = np.exp(1j * np.angle(np.linalg.svd(product * weight * weight[:, None])[0][:, 0]))
        z *= np.exp(0.5j * np.angle(z.conj() @ product @ z.conj()))
        turns.append(-z if turns and np.vdot(turns[-1], z).real < 0 else z)
    phases, offsets = -np.unwrap(np.angle(turns), axis=0), frequencies / board.frequency - 1
    return np.polyfit(offsets, phases, 1)[::-1] if len(offsets) > 1 else np.vstack([phases, np.zeros(ports)])


def fit_phases(board: Board, state: Floats, seen: Observation, tolerances: Tolerances, noise: float) -> Floats:
    """Fit the ports' phases, (2, n), on a board whose cells are within tolerance but for a few faults."""
    few = seen.thinned(board.frequency, 5)
    offsets = (few.frequencies / board.frequency - 1) * 10

    def model(values: Floats) -> Complexes:
        errors = np.vstack([values[[0, 1, 2, 2]].clip(-1.5, 1.5), np.zeros(len(state))])
        y = tolerances.admittance(board.cells, state, few.frequencies, errors) * board.wiring.impedance
        return reflection(y) + (values[3] + 1j * values[4])[:, None] + np.outer(values[5] + 1j * values[6], offsets)

    spreads = np.array([0.5] * 3 + [_STRAY] * 4)[:, None]
    start = rough_phases(board, [state], [seen])
    return fit(board, [(few, model)], spreads, noise, ports=start, outliers=slice(3, None)).ports


def as_delays(ports: Floats, frequency: float) -> Floats:
    """Return the delays, (n,), that give each port's phase exactly, and its slope as nearly as whole turns allow.

    Half a turn at every port at once changes nothing at one frequency, so the slopes decide that too.
    """
    phase, slope = ports
    options = [turned + 2 * np.pi * np.round((slope - turned) / (2 * np.pi)) for turned in (phase, phase + np.pi)]
    return min(options, key=lambda option: np.sum((option - slope) ** 2)) / (2 * np.pi * frequency)
