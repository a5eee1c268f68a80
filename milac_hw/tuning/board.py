"""A board: a fixed linear network plus tunable two-terminal cells."""

from dataclasses import dataclass

import numpy as np
import skrf
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes, Floats
from milac_hw.errors import InputError
from milac_hw.link.coupling import decouple
from milac_hw.link.link import Link
from milac_hw.link.rates import Rates, rates_from_gains
from milac_hw.network.solvers import Solution
from milac_hw.network.topology import Topology
from milac_hw.network.wiring import Wiring
from milac_hw.parts.banks import IdealCells, RealCells
from milac_hw.sampled import Sampled, as_network


@dataclass(frozen=True, eq=False)
class Board:
    """A state, (m,), sets the board: a code for each real cell, or siemens for each ideal one."""

    wiring: Wiring
    cells: IdealCells | RealCells

    def __post_init__(self) -> None:
        if isinstance(self.cells, RealCells) and len(self.cells.build_of) != self.topology.size:
            raise InputError(f"the topology has {self.topology.size} cells, not {len(self.cells.build_of)}")

    @property
    def topology(self) -> Topology:
        """Which ports the cells join."""
        return self.wiring.topology

    @property
    def frequency(self) -> float:
        """The design frequency."""
        return self.cells.frequency

    def scattering(self, state: ArrayLike, frequencies: ArrayLike) -> Complexes:
        """Return S, (F, n, n)."""
        return self.wiring.scattering(frequencies, self.cells.admittance(self.checked(state), frequencies))

    def network(self, state: ArrayLike, frequencies: ArrayLike) -> skrf.Network:
        """Return S as an `skrf.Network`."""
        return as_network(frequencies, self.scattering(state, frequencies), self.wiring.impedance)

    def solve(self, link: Link, state: ArrayLike, frequencies: ArrayLike, antennas: Sampled | None) -> Solution:
        """Solve one state for the link's three probes, in O(N) on a tree."""
        self.require_serves(link)
        y = self.cells.admittance(self.checked(state), frequencies) * self.wiring.impedance
        return self.wiring.solver(frequencies, link.probes(), antennas).solve(y[..., None])

    def rates(
        self,
        link: Link,
        state: ArrayLike,
        frequencies: ArrayLike | None = None,
        antennas: Sampled | None = None,
    ) -> Rates:
        """Return the rates at the design frequency, or as (F,) arrays. Channels are flat over frequency."""
        gains = self.solve(link, state, self.frequency if frequencies is None else frequencies, antennas).gains
        return rates_from_gains(
            link, gains[:, :, 0, 0] if frequencies is None else gains[..., 0], self.plain_link(link, antennas)
        )

    def plain_link(self, link: Link, antennas: Sampled | None) -> Link:
        """Return the link as the paper's problem: itself, or its equivalent behind decoupled antennas."""
        return link if antennas is None else decouple(link, antennas.at(self.frequency)[0]).link

    def require_serves(self, link: Link) -> None:
        """Refuse a batch of links, or a link with another number of antennas."""
        link.require_single()
        if link.antennas + 1 != self.topology.ports:
            raise InputError(f"the link has {link.antennas} antennas, but the board serves {self.topology.ports - 1}")

    def checked(self, state: ArrayLike) -> Floats:
        """Return `state` as an array, refusing one that this board cannot take."""
        values = np.asarray(state, dtype=float)
        if values.shape != (self.topology.size,) or not np.isfinite(values).all():
            raise InputError(f"a state holds one finite value for each of the {self.topology.size} cells")
        if isinstance(self.cells, RealCells):
            first, last = self.cells.code_ranges().T
            outside = np.flatnonzero((values < first) | (values > last))
            if outside.size:
                k = int(outside[0])
                raise InputError(f"{self.topology.label(k)} takes codes {first[k]} to {last[k]}, not {values[k]:g}")
        return values
