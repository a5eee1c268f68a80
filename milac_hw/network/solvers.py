"""The circuit solver: a fixed network, loaded by a batch of cell admittances.

Arrays put cells or probes first and the batch last: F frequencies by B states. Admittances are
normalised to the reference impedance.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from milac_hw.arrays import Complexes, transposed
from milac_hw.network.elimination import Elimination, RowSums, reciprocal
from milac_hw.network.topology import Topology


@dataclass(frozen=True, eq=False)
class Solution:
    """gains: (k, k, F, B), probesᵀ·S·probes as [out, in].
    voltages: (m, k, F, B), half the normalised voltage across each cell under each probe.
    impedances: (m, F, B), the driving-point impedance across each cell, if asked for.

    When cell c alone changes by Δ, gains[i, j] changes by exactly
    −2·voltages[c, i]·voltages[c, j]·Δ/(1 + Δ·impedances[c]).
    """

    gains: Complexes
    voltages: Complexes
    impedances: Complexes | None


class Solver(Protocol):
    """A fixed network at some frequencies, seen through k probes."""

    work: float  # rough operations for one state, to size a search

    def solve(self, y: Complexes, *, impedances: bool = False) -> Solution:
        """Load the network with cell admittances `y`, (m, F, B), in their own precision."""


class NodalSolver:
    """A graph with optional traces. One node per port, whatever the traces.

    Whatever lies outside the nodes (feed lines, sources, coupled antennas) is a Norton equivalent, so
    that gains = outside + 2·driveᵀ·(load + Y)⁻¹·drive.
    """

    def __init__(
        self,
        topology: Topology,
        plan: Elimination,
        probes: Complexes | None,
        feeds: tuple[Complexes, Complexes, Complexes],
        mounts: tuple[Complexes, Complexes, Complexes] | None,
        array: Complexes | None,
    ) -> None:
        """Take each feed's outer reflection, inner reflection and passage, (n, F), `Traces.mounts`, and the
        padded array's S, (F, n, n). Without probes, only `scattering` can be called.
        """
        self._plan, self._ports = plan, topology.ports
        self._a, self._b = plan.row[topology.edges.T - 1]
        edges = np.arange(topology.ports, topology.size)
        ends = np.concatenate([plan.row, self._a, self._b])
        self._to_nodes = RowSums(ends, np.concatenate([np.arange(topology.size), edges]))
        self._mounts = None if mounts is None else (mounts[0][..., None], mounts[1][..., None])
        self._dense_load = None
        outer, inner, passage = feeds
        order = np.argsort(plan.row)
        load = np.zeros_like(inner)
        if array is None:
            p = 1 / (1 + inner)
            load, self._through, self._bounce = 2 * p - 1, p * passage, outer - passage**2 * p
            if probes is not None:
                drive = probes[:, :, None] * self._through[:, None]
                outside = ((probes.T * self._bounce.T[:, None]) @ probes).transpose(1, 2, 0)
        else:
            assert probes is not None
            self._dense_load, drive, outside = _coupled_front(outer.T, inner.T, passage.T, array, probes)
        self._load = (load[order] + (0 if mounts is None else self._to_nodes(mounts[2])))[..., None]
        if probes is not None:
            self._drive, self._outside = drive[order][..., None], outside[..., None]
            self._sense = np.ascontiguousarray(2 * drive[order].transpose(2, 1, 0))
        self.work = inner.shape[1] * (topology.size + plan.core_size**2 / 4 + plan.core_size**3 / 200)

    def _factor(self, y: Complexes) -> tuple:
        transfer = None
        if self._mounts is not None:
            alpha, beta = (part.astype(y.dtype, copy=False) for part in self._mounts)
            transfer = reciprocal(alpha + beta * y)
            y = y * transfer * (1 / alpha)
        diagonal = self._to_nodes(y)
        diagonal += self._load.astype(y.dtype, copy=False)
        extra = None if self._dense_load is None else self._dense_load[:, None].astype(y.dtype, copy=False)
        return self._plan.factor(diagonal, -y[self._ports :], extra), transfer

    def solve(self, y: Complexes, *, impedances: bool = False) -> Solution:
        """Load the network with cell admittances `y`, (m, F, B), in their own precision."""
        factors, transfer = self._factor(y)
        x = self._plan.solve(factors, self._drive)
        nodes, probes, points, _ = x.shape
        sensed = self._sense.astype(y.dtype, copy=False) @ x.transpose(2, 0, 1, 3).reshape(points, nodes, -1)
        gains = self._outside + sensed.reshape(points, probes, probes, -1).transpose(1, 2, 0, 3)
        voltages = x[np.concatenate([self._plan.row, self._a])]
        voltages[nodes:] -= x[self._b]
        across = None
        if impedances:
            own, mutual = self._plan.inverse_entries(factors)
            across = np.concatenate([own[self._plan.row], own[self._a] + own[self._b] - 2 * mutual])
        if self._mounts is not None:
            voltages *= transfer[:, None]
            across = None if across is None else transfer * (self._mounts[1] + transfer * across)
        return Solution(gains, voltages, across)

    def scattering(self, y: Complexes) -> Complexes:
        """Return the whole S, (F, n, n), for one state `y`, (m, F)."""
        row = self._plan.row
        identity = np.zeros((len(row), len(row), 1, 1))
        identity[row, np.arange(len(row))] = 1
        s = self._plan.solve(self._factor(y[..., None])[0], identity)[row, :, :, 0]
        s *= 2 * self._through[:, None]
        s *= self._through[None]
        s[np.diag_indices(len(row))] += self._bounce
        return s.transpose(2, 0, 1)


def _coupled_front(
    outer: Complexes, inner: Complexes, passage: Complexes, array: Complexes, probes: Complexes
) -> tuple[Complexes, Complexes, Complexes]:
    """Return the load (F, n, n), drive (n, k, F) and outside gains (k, k, F) of feeds behind an array."""
    identity = np.eye(array.shape[-1])
    echoes = np.linalg.inv(identity - array * outer[:, None, :])
    inward = passage[:, :, None] * echoes
    p = np.linalg.inv(identity * (1 + inner[:, None, :]) + inward @ array * passage[:, None, :])
    arriving = inward @ probes
    drive = p @ arriving
    outside = probes.T @ (outer[:, :, None] * echoes) @ probes - transposed(arriving) @ drive
    return 2 * p - identity, drive.transpose(1, 2, 0), outside.transpose(1, 2, 0)


class LayoutSolver:
    """A dense network whose last m ports are the cells' positions.

    With every port matched, G = (S + I)/2 is its impedance matrix, and a cell replaces its port's load:
    voltages = (I + G_ii·(y − 1))⁻¹·G_ie·probes. That equals S_ee + S_ei·(Γ⁻¹ − S_ii)⁻¹·S_ie.
    """

    def __init__(self, s: Complexes, probes: Complexes, array: Complexes | None) -> None:
        """Take the layout's S, (F, n+m, n+m), and the padded array's S, (F, n, n)."""
        n = len(probes)
        outer, out, into, inner = s[:, :n, :n], s[:, :n, n:], s[:, n:, :n], s[:, n:, n:]
        if array is not None:
            echoes = np.linalg.inv(np.eye(n) - outer @ array)
            outer, out = echoes @ outer, echoes @ out
            inner, into = inner + into @ array @ out, into + into @ array @ outer
        self._outside = (probes.T @ outer @ probes)[:, None]
        self._sense = (probes.T @ out)[:, None]
        self._drive = (into @ probes / 2)[:, None]
        self._inner = ((inner + np.eye(inner.shape[-1])) / 2)[:, None]
        self.work = len(s) * (inner.shape[-1] ** 2 / 4 + inner.shape[-1] ** 3 / 200)

    def solve(self, y: Complexes, *, impedances: bool = False) -> Solution:
        """Load the network with cell admittances `y`, (m, F, B), in their own precision."""
        change = np.moveaxis(y, 0, -1) - 1
        matrix = self._inner.astype(y.dtype, copy=False) * change[..., None, :]
        each = np.arange(len(y))
        matrix[..., each, each] += 1
        x = np.linalg.solve(matrix, self._drive.astype(y.dtype, copy=False))
        gains = self._outside - self._sense @ (change[..., None] * x)
        across = np.moveaxis(np.linalg.solve(matrix, self._inner)[..., each, each], -1, 0) if impedances else None
        return Solution(gains.transpose(2, 3, 0, 1), x.transpose(2, 3, 0, 1), across)
