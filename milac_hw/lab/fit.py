"""Least squares on measured S, over each cell's parameters and each port's phase.

Every parameter moves X by a symmetrised outer product of two vectors. So the normal equations come from
products of those vectors, and the Jacobian, of n² rows, is formed only for entries that are scattered.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from milac_hw.arrays import Bools, Complexes, Floats, power
from milac_hw.errors import InputError
from milac_hw.lab.descent import descend
from milac_hw.lab.measurement import Observation
from milac_hw.tuning.board import Board

MOST_UNKNOWNS = 6000
# Priors, in radians, on a port's phase and on its slope over relative frequency: both as good as free.
PORT_SPREADS = np.array([[3.0], [100.0]])
_STEP = 1e-6

# Takes the cells' parameters, (K, m), and returns the admittance at each site, (sites, m, F), times Z0.
CellModel = Callable[[Floats], Complexes]


@dataclass(frozen=True, eq=False)
class Response:
    """The model of one observation at some parameters.

    s: (F, n, n), with the ports' phases. residual: the same shape, as the analyser would see it; 0 if unknown.
    voltages: (F, sites, m, n), such that a change dy at a site moves the residual by 2·v·vᵀ·dy.
    sites: what the model gave. port_vectors: (F, n, n) each, r and x; a port's phase gives dX = −j·(r·xᵀ + x·rᵀ)·dφ.
    """

    s: Complexes
    residual: Complexes
    voltages: Complexes
    sites: Complexes
    port_vectors: tuple[Complexes, Complexes]


@dataclass(frozen=True, eq=False)
class Fit:
    """cells: (K, m). ports: (2, n) of phase at the design frequency and slope, or (0, n) if not fitted.

    covariance: of all the cells' parameters, flattened, and then the ports'.
    rms: of the residual over the measured entries.
    """

    cells: Floats
    ports: Floats
    covariance: Floats
    responses: list[Response]
    rms: float

    def spreads(self) -> tuple[Floats, Floats]:
        """Return the standard uncertainties of `cells` and of `ports`."""
        spread = np.sqrt(self.covariance.diagonal())
        return spread[: self.cells.size].reshape(self.cells.shape), spread[self.cells.size :].reshape(self.ports.shape)


def port_phases(ports: Floats, frequencies: Floats, centre: float) -> Floats:
    """Return the electrical length at each port, (F, n)."""
    return port_basis(frequencies, centre)[:, : len(ports)] @ ports


def port_basis(frequencies: Floats, centre: float) -> Floats:
    """Return (F, 2): how a port's phase and its slope weigh at each frequency."""
    return np.column_stack([np.ones(len(frequencies)), frequencies / centre - 1])


def site_slopes(model: CellModel, cells: Floats, sites: Complexes, spreads: Floats) -> Complexes:
    """Return −dy at each site, (K, sites, m, F), as each kind of parameter moves by its spread."""
    steps = np.eye(len(cells))[:, :, None] * _STEP * spreads
    return np.array([sites - model(cells + step) for step in steps]) / _STEP


class _Experiment:
    def __init__(self, board: Board, observation: Observation, model: CellModel) -> None:
        self.observation, self.model, self.known, self._centre = observation, model, observation.known, board.frequency
        self._solver = board.wiring.solver(observation.frequencies, np.eye(board.topology.ports))

    def respond(self, cells: Floats, ports: Floats) -> Response:
        seen, sites = self.observation, self.model(cells)
        solution = self._solver.solve(sites[..., None])
        passage = np.exp(-1j * port_phases(ports, seen.frequencies, self._centre))[:, None]
        s = solution.gains[..., 0].transpose(2, 0, 1) * passage * passage.transpose(0, 2, 1)
        voltages = solution.voltages[..., 0].transpose(3, 0, 1, 2) * passage[:, None]
        echoes = seen.echoes(s)
        x, voltages = (s, voltages) if echoes is None else (s @ echoes, voltages @ echoes[:, None])
        scale = seen.scale[:, None]
        residual = np.where(self.known, seen.x - x, 0) * scale * scale.transpose(0, 2, 1)
        inward = np.eye(s.shape[-1]) if echoes is None else echoes
        return Response(s, residual, voltages * scale[:, None], sites, (inward * scale, x * scale))

    def add_normal(
        self, cells: Floats, ports: Floats, at: Response, spreads: Floats, total: tuple[Floats, Floats]
    ) -> None:
        """Add Re(JᴴJ) and Re(Jᴴ·residual) to `total`, with the parameters in units of `spreads`.

        J = E·D. A column of E is a·bᵀ + b·aᵀ for one site or port, and D holds how far each parameter moves each of
        those: −dy at a site, where a = b = v, and −j·dφ at a port.
        """
        (kinds, m), n = cells.shape, ports.shape[1]
        of_sites = site_slopes(self.model, cells, at.sites, spreads)
        moving = np.flatnonzero(of_sites.any(axis=(0, 2, 3)))
        of_ports = -1j * port_basis(self.observation.frequencies, self._centre) * PORT_SPREADS.T
        kind, site, cell = np.indices((kinds, len(moving), m)).reshape(3, -1)
        term, port = np.indices((len(ports), n)).reshape(2, -1)
        places = (
            np.append(kind * m + cell, kinds * m + term * n + port),
            np.append(site * m + cell, len(moving) * m + port),
        )
        for k, voltages in enumerate(at.voltages):
            first = second = voltages[moving].reshape(-1, n)
            if len(ports):
                first, second = (np.vstack([first, vectors[k]]) for vectors in at.port_vectors)
            slopes = np.append(of_sites[..., k][:, moving], of_ports[k, term])
            adjoint = csr_array((slopes.conj(), places), shape=(len(total[1]), len(first)))
            projections = np.sum(first.conj() @ (at.residual[k] + at.residual[k].T) * second.conj(), axis=1)
            total[0][...] += (adjoint @ (adjoint @ _gram(first, second, self.known)).conj().T).real
            total[1][...] += (adjoint @ projections).real


def _gram(first: Complexes, second: Complexes, known: Bools) -> Complexes:
    """Return the inner products, over the known entries, of the matrices first[a]·second[a]ᵀ plus their transposes."""
    scattered = known.mean() < 0.5
    rows, columns = np.nonzero(known if scattered else ~known)
    gram = np.zeros((len(first), len(first)), dtype=complex)
    for k in range(0, len(rows), 2000):
        i, j = rows[k : k + 2000], columns[k : k + 2000]
        part = first[:, i] * second[:, j] + second[:, i] * first[:, j]
        gram += part.conj() @ part.T
    if scattered:
        return gram
    crossed = first.conj() @ second.T
    if first is second:
        return 4 * crossed**2 - gram
    return 2 * ((first.conj() @ first.T) * (second.conj() @ second.T) + crossed * crossed.conj().T) - gram


def fit(
    board: Board,
    experiments: Sequence[tuple[Observation, CellModel]],
    spreads: Floats,
    noise: float,
    *,
    start: Floats | None = None,
    ports: Floats | None = None,
    outliers: slice | None = None,
) -> Fit:
    """Return the likeliest parameters, by Levenberg-Marquardt.

    spreads: (K, 1) or (K, m), the prior standard deviation of each parameter.
    start: where to start the cells' parameters, (K, m); by default at zero, where their priors are centred.
    ports: where to start the ports' phases, (2, n); None leaves them out.
    outliers: rows of parameters whose prior has heavy tails, so that a few cells may go far.
    """
    m, n = board.topology.size, board.topology.ports
    origin = np.zeros((0, n)) if ports is None else ports
    size = len(spreads) * m
    if size + origin.size > MOST_UNKNOWNS:
        raise InputError(
            f"this fit has {size + origin.size:,} unknowns for {m:,} cells, past the limit of {MOST_UNKNOWNS:,}; "
            "use a sparser or smaller board. A larger tree can be calibrated from its N pairs alone"
        )
    units = np.concatenate(
        [np.broadcast_to(spreads, (len(spreads), m)).ravel(), np.repeat(PORT_SPREADS[: len(origin)], n)]
    )
    runs = [_Experiment(board, *experiment) for experiment in experiments]
    count = sum(run.known.sum() * len(run.observation.frequencies) for run in runs)

    def unpack(point: Floats) -> tuple[Floats, Floats]:
        values = point * units
        return values[:size].reshape(-1, m), origin + values[size:].reshape(-1, n)

    def respond(point: Floats) -> tuple[list[Response], float]:
        responses = [run.respond(*unpack(point)) for run in runs]
        return responses, float(sum(power(response.residual).sum() for response in responses))

    def prior_at(point: Floats) -> Floats:
        prior = np.ones(len(units))
        if outliers is not None:
            prior[:size].reshape(-1, m)[outliers] /= 1 + np.sum(point[:size].reshape(-1, m)[outliers] ** 2, axis=0) / 6
        return prior

    def linearise(point: Floats, responses: list[Response], variance: float, prior: Floats) -> _Equations:
        hessian, gradient = np.zeros((len(units), len(units))), np.zeros(len(units))
        for run, response in zip(runs, responses, strict=True):
            run.add_normal(*unpack(point), response, spreads, (hessian, gradient))
        hessian *= 2 / variance
        hessian[np.diag_indices_from(hessian)] += prior + 1e-13 * hessian.diagonal().max()
        return _Equations(hessian, gradient * (2 / variance) - prior * point)

    point = np.zeros(len(units))
    if start is not None:
        point[:size] = start.ravel() / units[:size]
    point, responses, rms, normal = descend(respond, linearise, point, noise, count, prior_at)
    covariance = cho_solve(cho_factor(normal.hessian), np.diag(units)) * units[:, None]
    return Fit(*unpack(point), covariance, responses, rms)


@dataclass(frozen=True, eq=False)
class _Equations:
    hessian: Floats
    gradient: Floats

    def step(self, damping: float) -> Floats:
        step: Floats = cho_solve(cho_factor(self.hessian + np.diag(damping * self.hessian.diagonal())), self.gradient)
        return step
