"""What lies between the cells on a real board: lines, pads and leads."""

from dataclasses import dataclass

import numpy as np

from milac_hw.arrays import Complexes, Floats
from milac_hw.errors import InputError
from milac_hw.network.microstrip import Substrate as Substrate
from milac_hw.network.microstrip import propagation
from milac_hw.network.microstrip import width_for as width_for


@dataclass(frozen=True, eq=False)
class Traces:
    """Lengths in metres, pads in farads, leads in henries.

    port_lengths: (n,) from each connector to the port's node.
    cell_lengths: (m,) a series cell sits halfway along its line; a shunt cell at the far end of its own.
    pads: (m,) to ground, at each terminal of the cell that is not grounded.
    leads: (m,) in series with the whole cell, inside its pads.
    substrate: None stands for matched lossless lines in air.
    """

    port_lengths: Floats
    cell_lengths: Floats
    pads: Floats
    leads: Floats
    substrate: Substrate | None = None

    def line(self, frequencies: Floats, impedance: float) -> tuple[Complexes, Complexes]:
        """Return the propagation constant, and the characteristic impedance over `impedance`, each (F,)."""
        return propagation(self.substrate, frequencies, impedance)

    def feeds(self, frequencies: Floats, impedance: float) -> tuple[Complexes, Complexes]:
        """Return S11 and S21 of each port's line, (n, F)."""
        gamma, z = self.line(frequencies, impedance)
        mismatch, passage = (z - 1) / (z + 1), np.exp(-self.port_lengths[:, None] * gamma)
        echoes = 1 - (mismatch * passage) ** 2
        return mismatch * (1 - passage**2) / echoes, passage * (1 - mismatch**2) / echoes

    def mounts(self, frequencies: Floats, impedance: float) -> tuple[Complexes, Complexes, Complexes]:
        """Return (α, β, y_fixed), each (m, F), normalised to `impedance`.

        A cell y with its lines, pads and lead is exactly a cell y/(α·(α + β·y)) between the same nodes,
        plus y_fixed from each of them to ground, so the graph keeps its shape. The cell itself sees
        1/(α + β·y) of the nodes' voltage. This follows from the even and odd halves of the mount.
        """
        gamma, z = self.line(frequencies, impedance)
        sides = np.where(np.arange(len(self.pads)) < len(self.port_lengths), 1, 2)[:, None]
        angle, omega = self.cell_lengths[:, None] / sides * gamma, 2 * np.pi * frequencies
        cosh, sinh = np.cosh(angle), np.sinh(angle)
        pad, lead = 1j * omega * self.pads[:, None] * impedance, 1j * omega * self.leads[:, None] / impedance
        alpha = cosh + z * sinh * pad
        if np.abs(alpha).min() < 1e-6:
            cell = int(np.abs(alpha).min(axis=1).argmin()) + 1
            raise InputError(
                f"the lossless line of cell {cell} is exactly resonant; change its length a little, "
                "or give a substrate with loss"
            )
        return alpha, alpha * lead + sides * z * sinh, (sinh / z + cosh * pad) / alpha
