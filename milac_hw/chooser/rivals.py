"""What a user would otherwise do, as R1 and R2 on one link."""

from dataclasses import replace

import numpy as np

from milac_hw.arrays import Floats, power
from milac_hw.link.radio import Radio
from milac_hw.link.rates import Leakage, bits
from milac_hw.tuning.board import Board
from milac_hw.tuning.distortion import delivered
from milac_hw.tuning.goal import Goal
from milac_hw.tuning.tuner import search

# Assumed, not any maker's figures: decibels lost in an array's divider and phase shifters, and at one reflection.
FEED_LOSS_DB, REFLECTION_LOSS_DB = 3.0, 1.0
_SILENT = 1e-9


def alone(board: Board, radio: Radio, goal: Goal) -> Floats:
    """Return R1 with the other stream silent, and R2 likewise, each from a table of its own."""
    link, found = radio.link, []
    for t, quiet in (
        (0, replace(link, passive_power=link.passive_power * _SILENT)),
        (1, replace(link, active_power=link.active_power * _SILENT)),
    ):
        own = replace(radio, link=quiet)
        state = search(board, own, Goal(t=t, distortion=goal.distortion, effort=goal.effort, seed=goal.seed))
        rates = delivered(board, own, state.astype(float), distortion=True)
        found.append(rates.passive if t else rates.active)
    return np.array(found, dtype=float)


def array_and_surface(radio: Radio, carrier: float, leakage: Leakage) -> Floats:
    """Return R1 and R2, (2 losses, splits, 2), with the first k = 1 … N − 1 antennas as an array, the rest a surface.

    The array has any amplitude and phase at each antenna. It takes the better of the beam w ∝ h1* and the one with a
    null on user 2. Each element of the surface reflects with any phase, and brings h1·h2 in line with h21. Both are
    set at the carrier, hold over the band, and do not distort. The first row is lossless.
    """
    centre, band = radio.plain(carrier), radio.over_band(carrier)
    passes = 10 ** (-np.array([[0, 0], [FEED_LOSS_DB, REFLECTION_LOSS_DB]]) / 10)[:, :, None]
    found = np.zeros((2, max(centre.antennas - 1, 0), 2))
    for k in range(1, centre.antennas):
        h1, h2 = centre.h1[:k], centre.h2[:k]
        phases = np.exp(1j * (np.angle(centre.direct) - np.angle(centre.h1[k:] * centre.h2[k:])))
        reflected = np.sqrt(passes[:, 1]) * ((band.h1[:, k:] * band.h2[:, k:]) @ phases)
        received = band.passive_power * power(band.direct + reflected)
        for beam in (h1, h1 - h2 * np.vdot(h2, h1) / max(power(h2).sum(), 1e-300))[: min(k, 2)]:
            w = beam.conj() / max(float(np.linalg.norm(beam)), 1e-300)
            signal, leak = (passes[:, 0] * band.active_power * power(h[:, :k] @ w) for h in (band.h1, band.h2))
            snrs = signal / band.noise[0], received / (band.noise[1] + leak * (leakage == "count"))
            rates = bits(np.stack(snrs, axis=-1)).mean(axis=1)
            found[:, k - 1] = np.where(rates.sum(1)[:, None] > found[:, k - 1].sum(1)[:, None], rates, found[:, k - 1])
    return found
