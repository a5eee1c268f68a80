"""One user's channel h by least squares, from the readings y = θᵀh + noise in many states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from milac_hw.arrays import Complexes, Floats, power, transposed
from milac_hw.errors import InputError
from milac_hw.link.models import rayleigh

# With fewer spare readings than this, their scatter says little about the noise.
_LEAST_SPARE = 4
# Noise alone makes an outlier this rarely.
_OUTLIER_CHANCE = 1e-3
# Singular values up to this multiple of the largest that noise gives are dropped (Gavish and Donoho's threshold).
_NOISE_EDGE = 1.15


@dataclass(frozen=True, eq=False)
class UserChannel:
    """h: (F, N). noise: the power of one reading's noise. roots: (F, N, N), of each frequency's error covariance.

    modes: if h was smoothed over frequency, the projectors on the frequency and antenna patterns that were kept.
    outlier: the index of a reading that does not fit the others.
    conjugated: whether the readings' conjugates fit far better.
    """

    h: Complexes
    noise: float
    noise_is_measured: bool
    roots: Complexes
    modes: tuple[Complexes, Complexes] | None
    outlier: int | None
    conjugated: bool

    def draw_error(self, rng: np.random.Generator) -> Complexes:
        """Draw an error, (F, N), like the estimate's own. Smoothing leaves the part that touches a kept pattern."""
        error = (self.roots @ rayleigh(rng, (*self.h.shape, 1), gain=1.0))[..., 0]
        if self.modes is None:
            return error
        kept = self.modes[0] @ error
        return kept + (error - kept) @ self.modes[1]

    @cached_property
    def error(self) -> Floats:
        """The rms error of each entry, (F, N)."""
        if self.modes is None:
            return np.sqrt(power(self.roots).sum(axis=2))
        rng = np.random.default_rng(0)
        return np.sqrt(sum(power(self.draw_error(rng)) for _ in range(100)) / 100)


def fit_user(beams: list[Complexes], readings: list[Complexes], expected: float) -> UserChannel:
    """Fit rounds of `readings`, each (F, K), taken through `beams`, each (F, K, N), in the first round's phase.

    `expected` is the noise power to assume if the readings cannot show it.
    """
    theta, y = np.concatenate(beams, axis=1), readings[0]
    for later, values in zip(beams[1:], readings[1:], strict=True):
        predicted = later @ np.linalg.pinv(beams[0]) @ readings[0][..., None]
        turn = np.angle(np.sum(predicted[..., 0].conj() * values, axis=1, keepdims=True))
        y = np.concatenate([y, values * np.exp(-1j * turn)], axis=1)
    u, singular, vh = np.linalg.svd(theta, full_matrices=False)
    if singular.min() < 1e-9:
        raise InputError("these states do not reach every antenna; read more of the plan's states")
    inverse, spare = transposed(vh).conj() / singular[:, None], theta.shape[1] - theta.shape[2]

    def solved(values: Complexes) -> tuple[Complexes, Floats]:
        along = transposed(u).conj() @ values[..., None]
        return (inverse @ along)[..., 0], power(values - (u @ along)[..., 0])

    h, misfits = solved(y)
    measured = spare * len(y) >= _LEAST_SPARE
    noise = float(misfits.sum() / (spare * len(y))) if measured else expected
    # Leaving a reading out takes its misfit over (1 − its leverage) from the total.
    shares = np.sum(misfits / np.maximum(1 - power(u).sum(axis=2), 1e-9), axis=0) / (misfits.sum() + 1e-300)
    stands_out = spare > 1 and len(shares) * max(1 - shares.max(), 0) ** (spare - 1) < _OUTLIER_CHANCE
    roots, modes = np.sqrt(noise) * inverse, None
    if measured and len(h) > 1:
        h, modes = _smoothed(h, np.sqrt(power(inverse).sum(axis=2).mean(axis=1, keepdims=True)), noise)
    return UserChannel(
        h=h,
        noise=noise,
        noise_is_measured=measured,
        roots=roots,
        modes=modes,
        outlier=int(shares.argmax()) if stands_out and noise > expected else None,
        conjugated=measured and solved(y.conj())[1].sum() < misfits.sum() / 4,
    )


def _smoothed(h: Complexes, scale: Floats, noise: float) -> tuple[Complexes, tuple[Complexes, Complexes]]:
    """Keep the patterns of h, (F, N), that stand above the noise. A channel has about bandwidth × delay of them.

    `scale`, (F, 1), is each frequency's rms error for a noise of 1.
    """
    u, singular, vh = np.linalg.svd(h / scale, full_matrices=False)
    kept = max(int(np.sum(singular > _NOISE_EDGE * np.sqrt(noise) * np.sqrt(h.shape).sum())), 1)
    over_frequency = (scale * u[:, :kept]) @ (u[:, :kept] / scale).conj().T
    return over_frequency @ h, (over_frequency, vh[:kept].conj().T @ vh[:kept])
