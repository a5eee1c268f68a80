"""A microstrip line's propagation constant and impedance."""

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
        return _microstrip(self, tuple(frequencies.tolist()))


@lru_cache(maxsize=256)
def _microstrip(substrate: Substrate, frequencies: tuple[float, ...]) -> tuple[Complexes, Complexes]:
    unique, back = np.unique(frequencies, return_inverse=True)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        medium = MLine(
            frequency=skrf.Frequency.from_f(unique, unit="Hz"),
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
    return gamma[back], impedance[back]


def width_for(impedance: float, frequency: float, **substrate: float) -> float:
    """Return the width of a microstrip of this impedance; `substrate` holds the other fields of `Substrate`."""

    def excess(log_width: float) -> float:
        line = Substrate(width=float(np.exp(log_width)), **substrate).line(np.array([frequency]))
        return float(line[1][0].real - impedance)

    narrow, wide = np.log(substrate["height"] * np.array([0.02, 30]))
    if excess(narrow) * excess(wide) > 0:
        raise InputError(f"no microstrip on this substrate has {impedance:g} ohm; give a width")
    return float(np.exp(brentq(excess, narrow, wide, xtol=1e-12)))


def propagation(substrate: Substrate | None, frequencies: Floats, impedance: float) -> tuple[Complexes, Complexes]:
    """Return γ per metre, and the characteristic impedance over `impedance`, each (F,). None is a matched air line."""
    if substrate is None:
        return 2j * np.pi * frequencies / speed_of_light, np.ones(len(frequencies), dtype=complex)
    gamma, ohms = substrate.line(frequencies)
    return gamma, ohms / impedance
