"""Antennas that are neither matched nor isolated."""

from dataclasses import dataclass

import numpy as np

from milac_hw.arrays import Complexes, Floats
from milac_hw.errors import InputError
from milac_hw.link.link import Link


def padded(array: Complexes) -> Complexes:
    """Give an array's S, (..., N, N), a zero row and column for the matched RF chain."""
    return np.pad(array, [(0, 0)] * (array.ndim - 2) + [(1, 0), (1, 0)])


def coupled(s: Complexes, array: Complexes) -> Complexes:
    """Return (I − S·S_A)⁻¹·S, which the link sees in place of the board's S."""
    return np.linalg.solve(np.eye(s.shape[-1]) - s @ padded(array), s)


@dataclass(frozen=True, eq=False)
class Decoupling:
    """A coupled link restated as the paper's problem, behind a lossless decoupling network.

    With the array's admittance G + jB_A and P = (I + S_A)⁻¹, a board jB acts as the board
    B' = G^-½(B + B_A)G^-½ on the channels h' = G^-½·P·h, with the direct link h21 + h2'ᵀh1' − h2ᵀP·h1.
    B' ranges over all lossless reciprocal boards, so the capacity of `link` is the coupled link's.
    """

    link: Link
    root: Floats
    inverse_root: Floats
    susceptance: Floats

    def at_board(self, voltage: Complexes, current: Complexes) -> tuple[Complexes, Complexes]:
        """Carry port voltages and currents from the decoupled side to the board's own ports."""
        board_voltage = self.inverse_root @ voltage
        return board_voltage, self.root @ current - 1j * self.susceptance @ board_voltage


def decouple(link: Link, array: Complexes) -> Decoupling:
    """Restate `link`, whose channels are taken into matched loads, for an array with S_A = `array`, (N, N)."""
    s = padded((array + array.T) / 2)
    largest = np.linalg.norm(s, 2)
    if largest >= 1 - 1e-9:
        raise InputError(
            f"the array's S has a singular value of {largest:.6f} at the design frequency; "
            "antennas radiate, so every one must be under 1"
        )
    identity = np.eye(len(s))
    p = np.linalg.inv(identity + s)
    admittance = 2 * p - identity
    values, vectors = np.linalg.eigh(admittance.real)
    root, inverse_root = ((vectors * values**exponent) @ vectors.T for exponent in (0.5, -0.5))
    transform = (inverse_root @ p)[1:, 1:]
    h1, h2 = link.h1 @ transform.T, link.h2 @ transform.T
    direct = link.direct + np.sum(h2 * h1 - link.h2 * (link.h1 @ p[1:, 1:]), axis=-1)
    return Decoupling(link.with_channels(h1, h2, direct), root, inverse_root, admittance.imag)
