"""Each cell's admittance from a measurement.

A cell is recovered as a reflection, which stays finite for an open and for a short. A weak prior at the
design holds the cells that the data cannot see, such as those beside a short, and marks them as uncertain.
On a tree, N pairs fix all 2N+1 cells; the same fit also serves traces, layouts and any other set of pairs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from milac_hw.arrays import Complexes, Floats, power
from milac_hw.lab.equivalent import Equivalent
from milac_hw.lab.fit import Fit, Response, fit
from milac_hw.lab.measurement import Observation
from milac_hw.network.convert import reflection
from milac_hw.tuning.board import Board

_PRIOR = np.full((2, 1), 0.5)
_POOR, _RESTARTS = 1.5, 3


@dataclass(frozen=True, eq=False)
class Recovery:
    """reflections, spreads: (m, F), each cell's Γ and its standard uncertainty.

    equivalent: what a cell's one admittance stands for.
    nearest: the index of the frequency nearest to the design's.
    s: (F, n, n), the board's S: measured where it was, and inferred from the cells elsewhere.
    entries, rms: how many complex values were measured, and the residual on each that no cells explain.
    uncertainty: of the least certain column of S, at that nearest frequency.
    """

    equivalent: Equivalent
    nearest: int
    reflections: Complexes
    spreads: Floats
    s: Complexes
    entries: int
    rms: float
    uncertainty: float
    responses: list[Response]

    @property
    def frequencies(self) -> Floats:
        """(F,)."""
        return self.equivalent.frequencies

    @property
    def impedance(self) -> float:
        """Z0."""
        return self.equivalent.board.wiring.impedance

    @property
    def admittances(self) -> Complexes:
        """(m, F), times Z0."""
        return reflection(self.reflections)

    @property
    def admittance_spreads(self) -> Floats:
        """(m, F), the standard uncertainty of `admittances`."""
        return self.spreads * np.abs(1 + self.admittances) ** 2 / 2

    def scattering(self, frequencies: Floats) -> Complexes:
        """Return the measured board's S, (F, n, n), at any frequencies.

        S itself turns too fast to interpolate. Each cell's departure from its design does not, nor does the rest
        of S that the cells leave unexplained. Beyond the measured frequencies, both hold.
        """
        shares = np.array([np.interp(frequencies, self.frequencies, row) for row in np.eye(len(self.frequencies))])
        here, phases = replace(self.equivalent, frequencies=frequencies), reflection(self.equivalent.designed)
        # A departure turns with the cell's own Γ, so that a cell that loses little stays so.
        gamma = reflection(here.designed) * ((self.reflections / phases) @ shares)
        unexplained = self.s - np.concatenate([response.s for response in self.responses])
        return here.scattering(reflection(gamma)) + np.tensordot(shares.T, unexplained, 1)


def recover(board: Board, state: Floats, seen: Observation, noise: float) -> Recovery:
    """Fit every cell freely, at each frequency apart. Each fit starts from its neighbour's, from the middle out."""
    nearest, count = int(np.abs(seen.frequencies - board.frequency).argmin()), len(seen.frequencies)
    whole = Equivalent(board, state, seen.frequencies)
    departures, spreads = np.zeros((count, 2, len(state))), np.zeros((len(state), count))
    responses, squares = {}, []
    for k in sorted(range(count), key=lambda k: abs(k - nearest)):
        cells, start = replace(whole, frequencies=seen.frequencies[[k]]), departures[k + np.sign(nearest - k)]
        found = _fit_cells(cells, seen.at([k]), noise, start)
        departures[k], spreads[:, k], responses[k] = found.cells, np.hypot(*found.spreads()[0]), found.responses[0]
        if k == nearest:
            uncertainty = _uncertainty(found, cells, seen.scale[k])
        squares.append(found.rms**2)
    return Recovery(
        equivalent=whole,
        nearest=nearest,
        reflections=reflection(whole.designed) + (departures[:, 0] + 1j * departures[:, 1]).T,
        spreads=spreads,
        s=seen.completed(np.concatenate([responses[k].s for k in range(count)])),
        entries=int(seen.known.sum()) * count,
        rms=float(np.sqrt(np.mean(squares))),
        uncertainty=uncertainty,
        responses=[responses[k] for k in range(count)],
    )


def _fit_cells(cells: Equivalent, seen: Observation, noise: float, start: Floats) -> Fit:
    """Fit one frequency. A cell far from `start` can leave a false minimum, so a poor fit is tried again."""
    run = partial(fit, cells.board, [(seen, partial(_sites, cells))], _PRIOR, noise)
    found = run(start=start)
    for other in _one_cell_starts(cells, seen) if found.rms > _POOR * noise and not start.any() else ():
        found = min(found, run(start=other), key=lambda result: result.rms)
        if found.rms <= _POOR * noise:
            break
    return found


def _one_cell_starts(cells: Equivalent, seen: Observation) -> Iterator[Floats]:
    """Yield the few changes of one cell alone that explain most of the difference from the design.

    Any such change moves S by −2·t·v·vᵀ, so the best t is a linear fit.
    """
    v, known = cells.free_voltages[:, :, 0], seen.known
    difference = seen.completed(s := cells.scattering(cells.designed))[0] - s[0]
    overlaps = np.sum((v.conj() @ (difference * known)) * v.conj(), axis=1)
    norms = np.maximum(np.sum((power(v) @ known) * power(v), axis=1), 1e-300)
    gamma = reflection(cells.with_shift((-overlaps / (2 * norms))[:, None, None]))[:, 0, 0]
    change = gamma / np.maximum(np.abs(gamma), 1) - reflection(cells.designed)[:, 0]
    for k in np.argsort(-power(overlaps) / norms)[:_RESTARTS]:
        yield np.array([change.real, change.imag]) * (np.arange(len(change)) == k)


def _moved(cells: Equivalent, values: Floats) -> Complexes:
    return reflection(cells.designed) + (values[0] + 1j * values[1])[:, None]


def _sites(cells: Equivalent, values: Floats) -> Complexes:
    return cells.sites(reflection(_moved(cells, values)))


def _uncertainty(found: Fit, cells: Equivalent, scale: Floats) -> float:
    """Carry the cells' covariance to the norm of each column of S, by dS = (1 + y)²·v·vᵀ·dΓ, and return the largest."""
    y, c, m = reflection(_moved(cells, found.cells)), found.covariance, found.cells.shape[1]
    v = found.responses[0].voltages[0, cells.free_site] * cells.voltage_ratio(y) / scale
    gamma = c[:m, :m] + c[m:, m:] + 1j * (c[:m, m:] - c[m:, :m])
    moved = v * (1 + y) ** 2
    return float(np.sqrt(np.sum(moved.conj() * ((gamma * (v.conj() @ v.T)) @ moved), axis=0).real.clip(0).max()))
