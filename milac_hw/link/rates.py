"""The rates that a given scattering matrix achieves."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes, Floats, power, transposed
from milac_hw.errors import InputError
from milac_hw.link.link import Link

Leakage = Literal["ignore", "count"]

# Where each path stands, as [out, in], among the gains probesᵀ·S·probes.
REFLECTION, ACTIVE, LEAK, PASSIVE = (0, 0), (1, 0), (2, 0), (2, 1)


@dataclass(frozen=True, eq=False)
class Rates:
    """What a link gets from a board, in bit/s/Hz. Each field is a number, or has the batch's shape.

    active: R1.
    passive: R2 as the paper has it.
    passive_with_leak: R2 with the active stream's leak to user 2 counted as noise.
    return_loss_db: at the RF port, capped at 300 dB.
    t: the split achieved; t² is the passive path's share of the two paths' power gains.
    efficiency: the sum of those two power gains, which is 1 on the capacity frontier.
    """

    active: Any
    passive: Any
    passive_with_leak: Any
    return_loss_db: Any
    t: Any
    efficiency: Any

    def passive_under(self, leakage: Leakage) -> Any:
        """Return R2 under one of the two models."""
        return self.passive_with_leak if leakage == "count" else self.passive

    def total(self, leakage: Leakage = "ignore") -> Any:
        """Return R1 + R2."""
        return self.active + self.passive_under(leakage)

    def of(self, index: int) -> "Rates":
        """Return one member of a batch."""
        return Rates(*(values[index] for values in vars(self).values()))

    def mean(self, weights: Floats) -> "Rates":
        """Return the weighted means over the first axis. The return loss and the split are those of the mean powers."""
        efficiency = weights @ self.efficiency
        return Rates(
            active=weights @ self.active,
            passive=weights @ self.passive,
            passive_with_leak=weights @ self.passive_with_leak,
            return_loss_db=-10 * np.log10(weights @ 10 ** (-self.return_loss_db / 10)),
            t=np.sqrt(weights @ (self.t**2 * self.efficiency) / np.maximum(efficiency, 1e-300)),
            efficiency=efficiency,
        )


def bits(snr: ArrayLike) -> Floats:
    """Return log2(1 + snr)."""
    return np.log1p(snr) / np.log(2)


def rates(link: Link, s: ArrayLike) -> Rates:
    """Return the rates under scattering matrices `s`, (..., N+1, N+1), indexed [out, in].

    R1 = log2(1 + P_M|h1ᵀθ|²/σ1²) and R2 = log2(1 + P_1|h21 + h2ᵀΘh1|²/σ2²). With the leak counted,
    σ2² gains P_M|h2ᵀθ|². The leading axes of `link` and `s` broadcast.
    """
    matrix, ports = np.asarray(s, dtype=complex), link.antennas + 1
    if matrix.shape[-2:] != (ports, ports):
        raise InputError(f"{link.antennas} antennas need a {ports}-port, but S has shape {matrix.shape}")
    probes = link.probes()
    return rates_from_gains(link, np.moveaxis(transposed(probes) @ matrix @ probes, (-2, -1), (0, 1)))


def rates_from_gains(link: Link, gains: Complexes, plain: Link | None = None, distortion: Any = (0, 0)) -> Rates:
    """Return the rates from the gains probesᵀ·S·probes, (3, 3, ...).

    Behind coupled antennas, `plain` is the decoupled link, in whose terms t and the efficiency keep their meaning.
    `distortion` is the power that it sends along the probes of users 1 and 2, over the active stream's.
    """
    active, arriving = power(gains[ACTIVE]), link.direct_amplitude + link.reflected_amplitude * gains[PASSIVE]
    signal, received = link.active_snr * active, power(arriving)
    if plain is None or plain is link:
        passive = power(gains[PASSIVE])
    else:
        active = signal / plain.active_snr
        passive = power((arriving - plain.direct_amplitude) / plain.reflected_amplitude)
    return Rates(
        active=bits(signal / (1 + link.active_snr * distortion[0])),
        passive=bits(received / (1 + link.leak_snr * distortion[1])),
        passive_with_leak=bits(received / (1 + link.leak_snr * (power(gains[LEAK]) + distortion[1]))),
        return_loss_db=-10 * np.log10(np.maximum(power(gains[REFLECTION]), 1e-30)),
        t=np.sqrt(passive / np.maximum(active + passive, 1e-300)),
        efficiency=active + passive,
    )
