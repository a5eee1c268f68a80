"""The radio link that a board serves: channels, powers and noise."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes, Floats
from milac_hw.errors import InputError
from milac_hw.link.spectrum import Spectrum

# Without channels over frequency, a mean over the band is taken at this many even steps.
_BAND_POINTS = 32
# Of more samples than this, an even selection gives the same mean to well within their own accuracy.
_MOST_BAND_POINTS = 256


@dataclass(frozen=True, eq=False, init=False)
class Link:
    """One link, or a batch of links on leading axes. Powers are in watts.

    h1, h2: (..., N) channels between the antennas and users 1 and 2.
    direct: (...) the channel h21 between the users.
    active_power: P_M, of the stream that passes through the RF port.
    passive_power: P_1, of the stream that the board reflects.
    noise: at the receivers of the active and of the passive stream; one value serves both.
    bandwidth: of both signals, in hertz. A board's rates are then means over that band around its design frequency.
    spectrum: the channels against frequency, of which h1, h2 and direct are those at the carrier.
        Without a bandwidth, its whole span is the band.
    """

    h1: Complexes
    h2: Complexes
    direct: Complexes
    active_power: float
    passive_power: float
    noise: tuple[float, float]
    bandwidth: float | None = None
    spectrum: Spectrum | None = None

    def __init__(
        self,
        h1: ArrayLike,
        h2: ArrayLike,
        *,
        direct: ArrayLike = 0,
        active_power: float,
        passive_power: float,
        noise: float | tuple[float, float],
        bandwidth: float | None = None,
        spectrum: Spectrum | None = None,
    ) -> None:
        first, second = (np.array(channel, dtype=complex, ndmin=1) for channel in (h1, h2))
        if first.shape != second.shape:
            raise InputError(f"h1 and h2 have unequal lengths: shapes {first.shape} and {second.shape}")
        try:
            h21 = np.broadcast_to(np.asarray(direct, dtype=complex), first.shape[:-1]).copy()
            noises = np.broadcast_to(np.asarray(noise, dtype=float), 2)
        except ValueError:
            raise InputError("direct takes one value per link, and noise one value or two") from None
        values = {"h1": first, "h2": second, "direct": h21, "noise": tuple(noises.tolist())}
        values |= {"active_power": float(active_power), "passive_power": float(passive_power)}
        values |= {"bandwidth": bandwidth, "spectrum": spectrum}
        for name, value in values.items():
            object.__setattr__(self, name, value)
        self.__post_init__()

    def __post_init__(self) -> None:
        """Check the fields. A link that is loaded from a stored file comes here without `__init__`."""
        _require_channel("h1", self.h1)
        _require_channel("h2", self.h2)
        if self.h1.shape != self.h2.shape or self.direct.shape != self.h1.shape[:-1]:
            raise InputError("h1, h2 and direct do not have matching shapes")
        if not np.isfinite(self.direct).all():
            raise InputError("the direct channel is NaN or infinite")
        for name in ("active_power", "passive_power", "noise"):
            if not all(0 < watts < np.inf for watts in np.ravel(getattr(self, name))):
                raise InputError(f"{name} must be a positive number of watts, not {getattr(self, name)}")
        if self.bandwidth is not None and not 0 < self.bandwidth < np.inf:
            raise InputError(f"bandwidth must be a positive number of hertz, not {self.bandwidth}")
        if self.spectrum is not None and self.spectrum.h1[..., 0, :].shape != self.h1.shape:
            raise InputError("the channels over frequency are not of the same links and antennas as h1 and h2")
        with np.errstate(over="ignore"):
            amplitudes = self.reflected_amplitude, np.abs(self.direct_amplitude)
            if max(np.max(x) for x in (self.active_snr, self.leak_snr, *amplitudes)) > 1e30:
                raise InputError("the signal-to-noise ratio is past 300 dB; check the channels' and powers' units")

    @property
    def antennas(self) -> int:
        """N."""
        return int(self.h1.shape[-1])

    @property
    def active_snr(self) -> Floats:
        """P_M‖h1‖²/σ1²: the active stream's SNR when it has the whole board."""
        return self.active_power * _norm(self.h1) ** 2 / self.noise[0]

    @property
    def leak_snr(self) -> Floats:
        """P_M‖h2‖²/σ2²: the active stream's power over noise if all of it went to user 2."""
        return self.active_power * _norm(self.h2) ** 2 / self.noise[1]

    @property
    def reflected_amplitude(self) -> Floats:
        """‖h1‖‖h2‖√P_1/σ2: the largest amplitude over noise that the board can reflect."""
        return _norm(self.h1) * _norm(self.h2) * np.sqrt(self.passive_power / self.noise[1])

    @property
    def direct_amplitude(self) -> Complexes:
        """h21·√P_1/σ2."""
        return self.direct * np.sqrt(self.passive_power / self.noise[1])

    def probes(self) -> Complexes:
        """Return the unit waves b, [0; h1]/‖h1‖ and [0; h2]/‖h2‖ as columns, (..., N+1, 3).

        Every rate depends on a scattering matrix S only through the gains probesᵀ·S·probes.
        """
        probes = np.zeros((*self.h1.shape[:-1], self.antennas + 1, 3), dtype=complex)
        probes[..., 0, 0] = 1
        probes[..., 1:, 1] = self.h1 / _norm(self.h1)[..., None]
        probes[..., 1:, 2] = self.h2 / _norm(self.h2)[..., None]
        return probes

    def with_channels(self, h1: ArrayLike, h2: ArrayLike, direct: ArrayLike) -> "Link":
        """Return a link with these channels, the same at every frequency, and the same powers, noise and bandwidth."""
        return replace(self, h1=h1, h2=h2, direct=direct, spectrum=None)  # type: ignore[arg-type]

    def over_frequency(
        self, frequencies: ArrayLike, h1: ArrayLike, h2: ArrayLike, direct: ArrayLike = 0, *, carrier: float
    ) -> "Link":
        """Return this link with the channels h1 and h2, (..., F, N), and h21, (..., F), at `frequencies` in hertz."""
        first, second = (np.asarray(h, dtype=complex) for h in (h1, h2))
        h21 = np.asarray(direct, dtype=complex)
        h21 = np.full(first.shape[:-1], h21) if h21.ndim == 0 else h21
        return self.with_spectrum(Spectrum(np.asarray(frequencies, dtype=float), first, second, h21), carrier)

    def with_spectrum(self, spectrum: Spectrum, carrier: float) -> "Link":
        """Return this link with channels over frequency."""
        h1, h2, direct = spectrum.at(carrier)
        return replace(self, h1=h1, h2=h2, direct=direct, spectrum=spectrum)

    def at(self, frequencies: ArrayLike) -> "Link":
        """Return the link at these frequencies, whose shape ends its batch's; or itself if its channels are flat."""
        return self if self.spectrum is None else self.with_channels(*self.spectrum.at(frequencies))

    def narrow(self) -> "Link":
        """Return the link at its carrier alone."""
        return replace(self, bandwidth=None, spectrum=None)

    @property
    def has_band(self) -> bool:
        """Whether rates are means over a band."""
        return self.bandwidth is not None or self.spectrum is not None

    def band_edges(self, carrier: float) -> tuple[float, float]:
        """Return the ends of the signals' band."""
        if self.bandwidth is None and self.spectrum is not None:
            return float(self.spectrum.frequencies[0]), float(self.spectrum.frequencies[-1])
        half = (self.bandwidth or 0.0) / 2
        if half >= carrier / 2:
            raise InputError(f"a bandwidth of {2 * half:g} Hz is not narrower than the carrier, {carrier:g} Hz")
        return carrier - half, carrier + half

    def band(self, carrier: float, most: int | None = None) -> tuple[Floats, Floats]:
        """Return the frequencies and weights of a mean over the band: the channels' own, or even steps.

        With `most`, fewer stand in for them: an even selection of the channels' own, or Gauss-Legendre nodes.
        """
        low, high = self.band_edges(carrier)
        if low == high:
            return np.array([carrier]), np.ones(1)
        own = np.empty(0) if self.spectrum is None else self.spectrum.frequencies
        points = own[(own >= low * (1 - 1e-9)) & (own <= high * (1 + 1e-9))]
        if len(points) < (2 if self.bandwidth is None else 5):
            if most is not None and most < _BAND_POINTS:
                nodes, weights = np.polynomial.legendre.leggauss(most)
                return (low + high + (high - low) * nodes) / 2, weights / 2
            points = low + (high - low) * (np.arange(_BAND_POINTS) + 0.5) / _BAND_POINTS
        elif (most := most or _MOST_BAND_POINTS) < len(points):
            points = points[((np.arange(most) + 0.5) * len(points) / most).astype(int)]
        return points, np.full(len(points), 1 / len(points))

    def unstack(self) -> list["Link"]:
        """Return the single links of a batch, in order."""
        return [
            replace(
                self, h1=self.h1[i], h2=self.h2[i], direct=self.direct[i], spectrum=self.spectrum and self.spectrum[i]
            )
            for i in np.ndindex(self.direct.shape)
        ]

    def require_single(self) -> None:
        """Refuse a batch where one link is needed."""
        if self.h1.ndim > 1:
            raise InputError(
                f"this is a stack of {self.direct.size} links, and a design serves one, which --link picks; "
                "a codebook serves a stack"
            )


def _norm(channel: Complexes) -> Floats:
    return np.linalg.norm(channel, axis=-1)


def _require_channel(name: str, channel: Complexes) -> None:
    if channel.size == 0 or channel.ndim == 0:
        raise InputError(f"{name} is empty")
    rows = channel.reshape(-1, channel.shape[-1])

    def which(row: int) -> str:
        return f" in link {row + 1} of {len(rows)}" * (len(rows) > 1)

    if not np.isfinite(channel).all():
        row, antenna = np.argwhere(~np.isfinite(rows))[0]
        raise InputError(f"{name} is NaN or infinite at antenna {antenna + 1}{which(row)}")
    if np.abs(channel).max() > 1e60:
        raise InputError(f"{name} is too large to be a channel")
    if (dead := _norm(rows) < 1e-60).any():
        raise InputError(f"{name} is zero at every antenna{which(int(dead.argmax()))}, so that user has no link")
