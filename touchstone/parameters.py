"""Conversion between S and the Y, Z, H and G matrices at real references.

With normalised voltages v = a + b and currents i = a − b, each of these matrices maps a − σb to
a + σb, where σ is +1 at a port whose row gives a voltage and −1 where it gives a current. So the
normalised matrix M and S are related by σS = I − 2(I + M)⁻¹ and M = 2(I − σS)⁻¹ − I.

scikit-rf's conversions nudge a singular matrix until it inverts, which gives numbers for a matrix
that does not exist. These say so.
"""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

Matrices = NDArray[np.complex128]  # (frequency, port, port)

_SIGNS = {"Z": [1.0], "Y": [-1.0], "H": [1.0, -1.0], "G": [-1.0, 1.0]}
# Past this, rounding in the data decides the result.
_LARGEST_INVERSE = 1e9


class SingularError(ArithmeticError):
    """The matrix at the frequency with this index has no usable inverse."""

    def __init__(self, index: int) -> None:
        super().__init__(index)
        self.index = index


def invert(matrices: Matrices) -> Matrices:
    """Invert matrices whose entries are of order one, or raise SingularError."""
    try:
        inverse = np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        inverse = np.full_like(matrices, np.nan)
        for index, matrix in enumerate(matrices):
            with suppress(np.linalg.LinAlgError):
                inverse[index] = np.linalg.inv(matrix)
    usable = np.abs(inverse).max(axis=(1, 2)) < _LARGEST_INVERSE
    if not usable.all():
        raise SingularError(int(usable.argmin()))
    return np.asarray(inverse, dtype=complex)


def units(parameter: str, references: NDArray[np.float64]) -> NDArray[np.float64]:
    """The (port, port) factors that take a normalised matrix to ohms and siemens."""
    scale = references ** (_signs(parameter, len(references)) / 2)
    return np.outer(scale, scale)


def to_s(parameter: str, normalised: Matrices) -> Matrices:
    identity = np.eye(normalised.shape[1])
    return _signs(parameter, len(identity))[:, None] * (identity - 2 * invert(identity + normalised))


def from_s(parameter: str, s: Matrices) -> Matrices:
    identity = np.eye(s.shape[1])
    return 2 * invert(identity - _signs(parameter, len(identity))[:, None] * s) - identity


def _signs(parameter: str, ports: int) -> NDArray[np.float64]:
    return np.resize(_SIGNS[parameter], ports)
