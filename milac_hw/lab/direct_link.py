"""The direct link h21, from readings of y21 = h21 + g, where g = h2ᵀΘh1 is the board's part in each state.

A rate depends on h21's phase only against g's. Both fits give it in that frame, so no user's own phase matters.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import i0e, i1e

from milac_hw.arrays import Complexes, Floats, power

LEAST_READINGS = 4
# Readings must be this much likelier, in nats, with a direct link than without: a false alarm in 100.
_EVIDENCE = 4.6
_FLOOR = 1e-24


@dataclass(frozen=True)
class Direct:
    """value: h21, or 0 if the readings do not show one. variance: its mean square error."""

    value: complex
    variance: float


def from_gains(y: Complexes, g: Complexes) -> Direct:
    """Fit y = e^{jψ}·(h21 + g) + noise, for an unknown ψ.

    How y moves from state to state gives ψ, with a von Mises spread of concentration κ; its mean then gives h21.
    """
    moves, swings, freedom = y - y.mean(), g - g.mean(), len(y) - 1.5
    match = np.vdot(swings, moves)
    misfit = power(moves - np.exp(1j * np.angle(match)) * swings).sum() + _FLOOR * power(y).sum() + 1e-300
    noise, psi = misfit / freedom, np.angle(match)
    kappa = 2 * abs(match) / noise
    # Coherent receivers have ψ = 0, which is then better known than any fit makes it.
    chosen = 0.0 if kappa * (1 - np.cos(psi)) < 2 else psi
    value = y.mean() * np.exp(-1j * chosen) - g.mean()
    variance = noise / len(y) + 2 * power(y.mean()) * max(1 - i1e(kappa) / i0e(kappa) * np.cos(psi - chosen), 0)
    without = power(y - np.exp(1j * np.angle(np.vdot(g, y))) * g).sum()
    return _judged(value, variance, freedom * np.log(max(without / misfit, 1)))


def from_amplitudes(amplitudes: Floats, g: Complexes) -> Direct:
    """Fit |y| = |h21 + g + noise| by its Rice likelihood, in which a noise floor is not taken for a direct link."""
    scale = np.sqrt(np.mean(amplitudes**2 + power(g)))
    a, g = amplitudes / scale, g / scale
    starts = a.mean() * np.exp(2j * np.pi * np.arange(6) / 6)
    fits = [least_squares(lambda x: np.abs(complex(*x) + g) - a, [h.real, h.imag], method="lm") for h in starts]
    value, noise, likelihood = _rice(a, g, complex(*min(fits, key=lambda fit: fit.cost).x), free=True)
    # Each reading measures h21 only along its own sum, h21 + g.
    along = np.exp(1j * np.angle(value + g))
    information = np.linalg.eigvalsh(2 / noise * np.stack([along.real, along.imag]) @ np.c_[along.real, along.imag])
    variance = np.sum(1 / np.maximum(information, 1 / (2 * abs(value) ** 2 + noise)))
    return _judged(value * scale, variance * scale**2, likelihood - _rice(a, g, 0j, free=False)[2])


def _rice(a: Floats, g: Complexes, h: complex, *, free: bool) -> tuple[complex, float, float]:
    """Return h21, the noise power and the log-likelihood, by expectation-maximisation over the unread phases."""
    noise = np.mean((a - np.abs(h + g)) ** 2) + _FLOOR
    for _ in range(200):
        x = 2 * a * np.abs(h + g) / noise
        certainty = i1e(x) / i0e(x)
        y = a * certainty * np.exp(1j * np.angle(h + g))
        h = np.mean(y - g) if free else h
        noise = np.mean(power(y - h - g) + a**2 * np.maximum(1 - certainty**2, 0)) + _FLOOR
    size = np.abs(h + g)
    return h, noise, np.sum(np.log(i0e(2 * a * size / noise) / noise) - (a - size) ** 2 / noise)


def _judged(value: complex, variance: float, evidence: float) -> Direct:
    """A direct link that is only noise would mislead the tuner more than none does."""
    if evidence > _EVIDENCE:
        return Direct(complex(value), float(variance))
    return Direct(0j, float(variance + abs(value) ** 2))
