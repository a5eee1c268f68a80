"""The fixed linear network of a board: a bare graph, a graph with traces, or an EM-simulated layout."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes, Floats, Ints
from milac_hw.errors import InputError
from milac_hw.link.coupling import padded
from milac_hw.network.copper import Copper
from milac_hw.network.elimination import Elimination
from milac_hw.network.solvers import LayoutSolver, NodalSolver, Solver
from milac_hw.network.topology import Topology
from milac_hw.network.traces import Traces
from milac_hw.sampled import Sampled

_ENTRIES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Wiring:
    """Everything on a board but its cells.

    layout: the n ports, then one port per cell in the topology's order; it replaces the graph's wiring.
    port_delays: (n,) seconds of matched lossless line outside everything else.
    """

    topology: Topology
    impedance: float = 50.0
    traces: Traces | None = None
    layout: Sampled | None = None
    port_delays: Floats | None = None
    copper: Copper | None = None
    layout_sites: Ints | None = None

    def __post_init__(self) -> None:
        ports, cells = self.topology.ports, self.topology.size
        if not 0 < self.impedance < np.inf:
            raise InputError(f"the reference impedance must be positive, not {self.impedance}")
        if self.layout is not None and self.traces is not None:
            raise InputError("a layout already holds its traces and pads; give one or the other")
        if self.layout is not None and self.layout.ports != ports + cells:
            raise InputError(
                f"the layout has {self.layout.ports} ports, but '{self.topology.name}' needs {ports + cells}: "
                f"the board's {ports}, then one for each of its {cells} cells"
            )
        if self.port_delays is not None and self.port_delays.shape != (ports,):
            raise InputError(f"port_delays needs one value for each of the {ports} ports")
        if (traces := self.traces) is not None:
            shapes = [x.shape for x in (traces.port_lengths, traces.cell_lengths, traces.pads, traces.leads)]
            if shapes != [(ports,), (cells,), (cells,), (cells,)]:
                raise InputError(f"the traces do not fit a board of {ports} ports and {cells} cells")

    @property
    def is_bare(self) -> bool:
        """Whether the cells join the ports directly."""
        return self.traces is None and self.layout is None and self.port_delays is None

    def solver(self, frequencies: ArrayLike, probes: Complexes, antennas: Sampled | None = None) -> Solver:
        """Return a solver for the waves `probes`, (n, k), with the board behind coupled `antennas` if given."""
        points = np.atleast_1d(np.asarray(frequencies, dtype=float))
        array = None if antennas is None else padded(antennas.at(points))
        if self.layout is None:
            return self._nodal(points, probes, array)
        delay = np.pad(self._delay(points).T, [(0, 0), (0, self.topology.size)], constant_values=1)
        return LayoutSolver(self.layout.at(points) * delay[:, :, None] * delay[:, None, :], probes, array)

    def scattering(self, frequencies: ArrayLike, admittances: Complexes) -> Complexes:
        """Return S, (F, n, n), with cells of these admittances, (m, F), in siemens."""
        points, y = np.atleast_1d(np.asarray(frequencies, dtype=float)), admittances * self.impedance
        ports = self.topology.ports if self.layout is None else self.layout.ports
        s = np.empty((len(points), self.topology.ports, self.topology.ports), dtype=complex)
        step = max(_ENTRIES_AT_ONCE // ports**2, 1)
        for first in range(0, len(points), step):
            part = slice(first, first + step)
            s[part] = self._scattering(points[part], y[:, part])
        return s

    def _scattering(self, points: Floats, y: Complexes) -> Complexes:
        if self.layout is None:
            return self._nodal(points, None, None).scattering(y)
        gains = self.solver(points, np.eye(self.topology.ports)).solve(y[..., None]).gains
        return gains[..., 0].transpose(2, 0, 1)

    @cached_property
    def _sparse_plan(self) -> Elimination:
        return Elimination(self.topology.ports, self.topology.edges - 1)

    def _delay(self, points: Floats) -> Complexes:
        delays = np.zeros(self.topology.ports) if self.port_delays is None else self.port_delays
        return np.exp(-2j * np.pi * delays[:, None] * points)

    def _nodal(self, points: Floats, probes: Complexes | None, array: Complexes | None) -> NodalSolver:
        topology, delay = self.topology, self._delay(points)
        inner, passage, mounts = np.zeros_like(delay), np.ones_like(delay), None
        if self.traces is not None:
            inner, passage = self.traces.feeds(points, self.impedance)
            mounts = self.traces.mounts(points, self.impedance)
        plan = self._sparse_plan if array is None else Elimination(topology.ports, topology.edges - 1, dense=True)
        return NodalSolver(topology, plan, probes, (inner * delay**2, inner, passage * delay), mounts, array)
