"""The capacity region of the paper's Section III. Every function takes a batch of links."""

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Floats
from milac_hw.errors import InputError
from milac_hw.link.link import Link
from milac_hw.link.rates import bits

HIGH_SNR_T = float(np.sqrt(0.5))


def checked_t(t: ArrayLike, name: str = "t") -> Floats:
    """Return `t` as an array, refusing values outside [0, 1]."""
    split = np.asarray(t, dtype=float)
    if not np.all((split >= 0) & (split <= 1)):
        raise InputError(f"{name} must lie between 0 and 1, not {split}")
    return split


def frontier(link: Link, t: ArrayLike) -> tuple[Floats, Floats]:
    """Return (R1(t), R2(t)) on the capacity region's frontier; `t` broadcasts against the batch.

    R1 = log2(1 + P_M‖h1‖²(1 − t²)/σ1²) and R2 = log2(1 + P_1(|h21| + t‖h1‖‖h2‖)²/σ2²).
    """
    split = checked_t(t)
    amplitude = np.abs(link.direct_amplitude) + split * link.reflected_amplitude
    return bits(link.active_snr * (1 - split**2)), bits(amplitude**2)


def rate_bounds(link: Link) -> tuple[Floats, Floats, Floats]:
    """Return the largest R1, the R2 that comes with it (the direct link alone), and the largest R2."""
    active_most, passive_least = frontier(link, 0.0)
    return active_most, passive_least, frontier(link, 1.0)[1]


def time_sharing(link: Link, share: ArrayLike) -> tuple[Floats, Floats]:
    """Return (R1, R2) when the board only reflects for `share` of the time, and only beamforms otherwise."""
    part = checked_t(share, "share")
    active_most, passive_least, passive_most = rate_bounds(link)
    return (1 - part) * active_most, (1 - part) * passive_least + part * passive_most


def optimal_t(link: Link, *, high_snr: bool = False) -> Floats:
    """Return t*, the split of highest sum-rate; or with `high_snr` its limit √½ without a direct link.

    dR/dt = 0 is the paper's cubic a·t³ + b·t² + c·t + d = 0. As a, b ≥ 0 ≥ d, it changes sign at most
    once for t > 0, so that root (or 1, if it lies beyond) is the best of the paper's five candidates.
    With h21 = 0 it is √(−c/a).
    """
    snr, reflected, direct = link.active_snr, link.reflected_amplitude, np.abs(link.direct_amplitude)
    if high_snr:
        return np.full(np.shape(snr), HIGH_SNR_T)[()]
    a = 2 * snr * reflected**2
    b = 3 * snr * reflected * direct
    c = snr * (1 + direct**2) - reflected**2 * (1 + snr)
    d = -reflected * direct * (1 + snr)
    low, high = np.zeros_like(a), np.ones_like(a)
    for _ in range(60):
        middle = (low + high) / 2
        past = ((a * middle + b) * middle + c) * middle + d > 0
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    without_direct = np.sqrt(np.clip(-c, 0, a) / np.maximum(a, 1e-300))
    return np.where(direct == 0, without_direct, high)[()]


def capacity(link: Link) -> Floats:
    """Return the sum-rate capacity R1(t*) + R2(t*), in bit/s/Hz."""
    active, passive = frontier(link, optimal_t(link))
    return active + passive
