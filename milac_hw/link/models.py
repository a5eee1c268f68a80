"""Channel models: independent Rayleigh fading, and line of sight to a uniform linear array."""

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes


def rayleigh(rng: np.random.Generator, shape: int | tuple[int, ...], *, gain: float) -> Complexes:
    """Draw CN(0, gain) entries."""
    return np.sqrt(gain / 2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def line_of_sight(antennas: int, degrees: ArrayLike, *, gain: float, spacing: float = 0.5) -> Complexes:
    """Return √gain·exp(−j2π·spacing·k·sin(angle)) for k = 0..N−1, with shape (..., N).

    The angle counts from broadside, and the spacing is in wavelengths.
    """
    sine = np.sin(np.radians(np.asarray(degrees, dtype=float)))
    return np.sqrt(gain) * np.exp(-2j * np.pi * spacing * sine[..., None] * np.arange(antennas))
