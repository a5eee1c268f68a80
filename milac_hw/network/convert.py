"""S to Y and Z and back, at one real reference impedance. All take (..., n, n)."""

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes, transposed
from milac_hw.errors import InputError

# Files hold about twelve digits, so a matrix this near to singular has no inverse worth the name.
_SINGULAR = 1e-9


def s_to_y(s: ArrayLike, impedance: float = 50.0) -> Complexes:
    """Return Y = (I − S)(I + S)⁻¹/Z0, or raise `InputError` when Y does not exist."""
    return _cayley(s, "Y does not exist: S has an eigenvalue of −1 (some mode sees a short)") / impedance


def s_to_z(s: ArrayLike, impedance: float = 50.0) -> Complexes:
    """Return Z = Z0(I + S)(I − S)⁻¹, or raise `InputError` when Z does not exist."""
    why = "Z does not exist: S has an eigenvalue of +1 (some mode sees an open)"
    return _cayley(-np.asarray(s), why) * impedance


def y_to_s(y: ArrayLike, impedance: float = 50.0) -> Complexes:
    """Return S = (I − Z0·Y)(I + Z0·Y)⁻¹."""
    return _cayley(np.asarray(y) * impedance, "S does not exist: Y has an eigenvalue of −1/Z0")


def z_to_s(z: ArrayLike, impedance: float = 50.0) -> Complexes:
    """Return S = (Z − Z0)(Z + Z0)⁻¹."""
    return -_cayley(np.asarray(z) / impedance, "S does not exist: Z has an eigenvalue of −Z0")


def _cayley(values: ArrayLike, why_not: str) -> Complexes:
    matrix = np.asarray(values, dtype=complex)
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2] or not np.isfinite(matrix).all():
        raise InputError(f"expected finite square matrices, got shape {matrix.shape}")
    identity = np.eye(matrix.shape[-1])
    try:
        inverse = np.linalg.inv(identity + matrix)
    except np.linalg.LinAlgError:
        raise InputError(why_not) from None
    if not np.all(np.linalg.norm(inverse, axis=(-2, -1)) < 1 / _SINGULAR):
        raise InputError(why_not)
    return 2 * inverse - identity


def reflection(y: Complexes) -> Complexes:
    """Return (1 − y)/(1 + y): the reflection of a normalised admittance, or the admittance of a reflection."""
    return (1 - y) / np.where(y == -1, 1e-15, 1 + y)


def nearest_lossless(s: Complexes) -> Complexes:
    """Return the unitary symmetric matrix nearest to `s`: the polar factor of its symmetric part."""
    left, _, right = np.linalg.svd((s + transposed(s)) / 2)
    unitary = left @ right
    return (unitary + transposed(unitary)) / 2
