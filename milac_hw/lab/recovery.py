"""Each cell's admittance from a measurement, and how far that is from anything its tolerances allow.

A cell is recovered as a reflection, which stays finite for an open and for a short. A weak prior at the
design holds the cells that the data cannot see, such as those beside a short, and marks them as uncertain.
On a tree, N pairs fix all 2N+1 cells; the same fit also serves traces, layouts and any other set of pairs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from milac_hw.arrays import Complexes, Floats, Ints, power
from milac_hw.lab.fit import Fit, Response, fit
from milac_hw.lab.limits import Limits
from milac_hw.lab.measurement import Observation
from milac_hw.network.convert import reflection
from milac_hw.parts.tolerances import ERROR_KINDS
from milac_hw.tuning.board import Board

# A cell is suspect when it is this many standard uncertainties beyond its tolerances.
SUSPECT_SIGMAS = 3.5
_PRIOR = np.full((2, 1), 0.5)


@dataclass(frozen=True, eq=False)
class Recovery:
    """reflections, spreads: (m, F), each cell's Γ and its standard uncertainty.

    nearest: the index of the frequency nearest to the design's.
    s: (F, n, n), the board's S: measured where it was, and inferred from the cells elsewhere.
    rms: the residual per measured entry that no values of the cells explain.
    uncertainty: of the least certain column of S, at that nearest frequency.
    """

    frequencies: Floats
    nearest: int
    reflections: Complexes
    spreads: Floats
    s: Complexes
    rms: float
    uncertainty: float
    responses: list[Response]

    @property
    def admittances(self) -> Complexes:
        """(m, F), times Z0."""
        return reflection(self.reflections)

    @property
    def admittance_spreads(self) -> Floats:
        """(m, F), the standard uncertainty of `admittances`."""
        return self.spreads * np.abs(1 + self.admittances) ** 2 / 2


def recover(board: Board, state: Floats, seen: Observation, noise: float) -> Recovery:
    """Fit every cell freely, at each frequency apart."""
    designed = reflection(board.cells.admittance(state, seen.frequencies) * board.wiring.impedance)
    nearest = int(np.abs(seen.frequencies - board.frequency).argmin())
    spreads, responses, squares = [], [], []
    for k in range(len(seen.frequencies)):

        def model(values: Floats, k: int = k) -> Complexes:
            return (designed[:, k] + values[0] + 1j * values[1])[:, None]

        found = fit(board, [(seen.at([k]), model)], _PRIOR, noise)
        spreads.append(np.hypot(*found.spreads()[0]))
        if k == nearest:
            uncertainty = _uncertainty(found, seen.scale[k])
        responses += found.responses
        squares.append(found.rms**2)
    return Recovery(
        frequencies=seen.frequencies,
        nearest=nearest,
        reflections=np.hstack([response.reflections for response in responses]),
        spreads=np.column_stack(spreads),
        s=seen.completed(np.concatenate([response.s for response in responses])),
        rms=float(np.sqrt(np.mean(squares))),
        uncertainty=uncertainty,
        responses=responses,
    )


def _uncertainty(found: Fit, scale: Floats) -> float:
    """Carry the cells' covariance to the norm of each column of S, and return the largest."""
    response, m = found.responses[0], found.cells.shape[1]
    c, v = found.covariance, response.voltages[0] / scale
    gamma = c[:m, :m] + c[m:, m:] + 1j * (c[:m, m:] - c[m:, :m])
    moved = v * (1 + reflection(response.reflections)) ** 2
    return float(np.sqrt(np.sum(moved.conj() * ((gamma * (v.conj() @ v.T)) @ moved), axis=0).real.clip(0).max()))


def beyond_tolerance(board: Board, state: Floats, found: Recovery, limits: Limits, cells: Ints) -> Floats:
    """Return, for these cells, the standard uncertainties between each and the nearest sound cell in `state`.

    The nearest sound cell has one set of errors, within the tolerances, for all frequencies.
    """

    def admittance(errors: Floats) -> Complexes:
        return limits.tolerances.admittance(board.cells, state, found.frequencies, errors) * board.wiring.impedance

    errors = np.zeros((ERROR_KINDS + 2, len(state)))
    y, measured = admittance(errors), found.admittances
    unit = np.eye(ERROR_KINDS)[:, :, None] * np.ones(len(state))
    strays = np.multiply.outer([1, 1j], np.full(y.shape, limits.stray))
    slopes = np.concatenate([[(admittance(e) - admittance(-e)) / 2 for e in unit], strays])
    # Admittance is nearly linear in the errors, and this weight turns its differences into those of Γ.
    weights = 2 / (np.abs(1 + measured) * np.abs(1 + y) * found.spreads)
    for _ in range(2):
        wanted = (measured - y + np.einsum("km,kmf->mf", errors, slopes)) * weights
        for k in cells:
            columns = (slopes[:, k] * weights[k]).T
            matrix = np.vstack([columns.real, columns.imag, 0.01 * np.eye(len(errors))])
            target = np.concatenate([wanted[k].real, wanted[k].imag, np.zeros(len(errors))])
            errors[:, k] = lsq_linear(matrix, target, bounds=(-1, 1), method="bvls").x
        y = admittance(errors) + np.einsum("km,kmf->mf", errors[ERROR_KINDS:], strays)
    return np.sqrt(np.mean(power((found.reflections - reflection(y)) / found.spreads), axis=1))[cells]
