"""Channels against frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes, Floats
from milac_hw.errors import InputError


@dataclass(frozen=True, eq=False)
class Spectrum:
    """h1 and h2, (..., F, N), and h21 as `direct`, (..., F), at rising `frequencies` in hertz, (F,)."""

    frequencies: Floats
    h1: Complexes
    h2: Complexes
    direct: Complexes

    def __post_init__(self) -> None:
        points = self.frequencies
        if points.ndim != 1 or len(points) < 2 or not np.all(np.diff(points, prepend=0, append=np.inf) > 0):
            raise InputError("channels over frequency need two or more positive frequencies, rising")
        if not self.h1.shape == self.h2.shape == (*self.direct.shape[:-1], len(points), *self.h1.shape[-1:]):
            raise InputError(
                f"at {len(points)} frequencies, h1 and h2 have the shape (frequencies, antennas) and h21 "
                f"(frequencies,), not {self.h1.shape}, {self.h2.shape} and {self.direct.shape}"
            )
        if self.direct.shape[-1:] != points.shape or not all(np.isfinite(h).all() for h in self._channels):
            raise InputError("h1, h2 and h21 need a finite value at every frequency")

    @property
    def _channels(self) -> tuple[Complexes, Complexes, Complexes]:
        return self.h1, self.h2, self.direct[..., None]

    def at(self, frequencies: ArrayLike) -> tuple[Complexes, Complexes, Complexes]:
        """Return h1, h2 and h21, with the shape of `frequencies` in place of F. Beyond the data, the ends hold.

        Between samples, each channel's mean delay is taken out, and the rest is interpolated linearly.
        """
        place = np.interp(np.asarray(frequencies, dtype=float), self.frequencies, np.arange(len(self.frequencies)))
        below = np.minimum(np.ravel(place).astype(int), len(self.frequencies) - 2)
        share, found = (np.ravel(place) - below)[:, None], []
        for h in self._channels:
            low, high = h[..., below, :], h[..., below + 1, :]
            step = np.angle(np.sum(high * low.conj(), axis=-1, keepdims=True))
            mixed = (1 - share) * low * np.exp(1j * step * share) + share * high * np.exp(1j * step * (share - 1))
            found.append(mixed.reshape(*h.shape[:-2], *np.shape(place), h.shape[-1]))
        return found[0], found[1], found[2][..., 0]

    def __getitem__(self, link: tuple[int, ...]) -> "Spectrum":
        return Spectrum(self.frequencies, self.h1[link], self.h2[link], self.direct[link])

    @cached_property
    def modes(self) -> int:
        """How many independent samples across the band hold all but 1% of either channel's power."""
        some = np.unique(np.linspace(0, len(self.frequencies) - 1, 128).astype(int))
        powers = np.array([np.linalg.svd(h[..., some, :], compute_uv=False) ** 2 for h in (self.h1, self.h2)])
        return int(np.max(np.sum(powers.cumsum(axis=-1) < 0.99 * powers.sum(axis=-1, keepdims=True), axis=-1))) + 1
