"""Array types, and two operations that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Complexes = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]


def power(amplitude: Complexes) -> Floats:
    """Return |amplitude|² without a square root."""
    return amplitude.real**2 + amplitude.imag**2


def transposed(matrices: Complexes) -> Complexes:
    """Transpose the last two axes."""
    return np.swapaxes(matrices, -1, -2)
