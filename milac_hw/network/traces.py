"""What lies between the cells on a real board: lines, pads and leads."""

import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import skrf
from scipy.constants import speed_of_light
from scipy.optimize import brentq
from skrf.media import MLine

from milac_hw.arrays import Complexes, Floats
from milac_hw.errors import InputError


@dataclass(frozen=True)
class Substrate:
    """A microstrip of one width, in metres and ohm-metres, modelled by scikit-rf's `MLine`.

    `permittivity` and `loss_tangent` are taken as constant over the band.
    """

    permittivity: float
    height: float
    width: float
    thickness: float = 35e-6
    loss_tangent: float = 0.0
    resistivity: float = 1.68e-8
    roughness: float = 0.0

    def line(self, frequencies: Floats) -> tuple[Complexes, Complexes]:
        """Return the propagation constant per metre and the characteristic impedance, each (F,)."""
        unique, back = np.unique(frequencies, return_inverse=True)
        gamma, impedance = _microstrip(self, tuple(unique.tolist()))
        return gamma[back], impedance[back]


@lru_cache(maxsize=256)
def _microstrip(substrate: Substrate, frequencies: tuple[float, ...]) -> tuple[Complexes, Complexes]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        medium = MLine(
            frequency=skrf.Frequency.from_f(frequencies, unit="Hz"),
            w=substrate.width,
            h=substrate.height,
            t=substrate.thickness,
            ep_r=substrate.permittivity,
            tand=substrate.loss_tangent,
            rho=substrate.resistivity,
            rough=substrate.roughness,
            diel="frequencyinvariant",
        )
        gamma, impedance = np.asarray(medium.gamma, dtype=complex), np.asarray(medium.z0, dtype=complex)
    if not (np.isfinite(gamma).all() and np.isfinite(impedance).all()):
        raise InputError("the microstrip model has no answer for this substrate; check its dimensions")
    return gamma, impedance


def width_for(impedance: float, frequency: float, **substrate: float) -> float:
    """Return the width of a microstrip of this impedance; `substrate` holds the other fields of `Substrate`."""

    def excess(log_width: float) -> float:
        line = Substrate(width=float(np.exp(log_width)), **substrate).line(np.array([frequency]))
        return float(line[1][0].real - impedance)

    narrow, wide = np.log(substrate["height"] * np.array([0.02, 30]))
    if excess(narrow) * excess(wide) > 0:
        raise InputError(f"no microstrip on this substrate has {impedance:g} ohm; give a width")
    return float(np.exp(brentq(excess, narrow, wide, xtol=1e-12)))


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
        if self.substrate is None:
            return 2j * np.pi * frequencies / speed_of_light, np.ones(len(frequencies), dtype=complex)
        gamma, ohms = self.substrate.line(frequencies)
        return gamma, ohms / impedance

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
