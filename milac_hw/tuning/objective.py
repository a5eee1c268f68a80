"""A goal as one number to maximise, with its derivative, from the gains of a batch of states."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from milac_hw.arrays import Complexes, Floats, power
from milac_hw.link.link import Link
from milac_hw.link.rates import ACTIVE, LEAK, PASSIVE, REFLECTION
from milac_hw.tuning.goal import Goal

# The gains that matter, in the order in which `Objective` takes them.
PATHS = tuple(np.array(index) for index in zip(ACTIVE, PASSIVE, LEAK, REFLECTION, strict=True))

_BIT = 1 / np.log(2)
# Limits are aimed at with this much to spare, in bits, so that a penalty's give still meets them.
_MARGIN = 2e-3
# How many bits one radian of error in the split, or a unit of |S11|, counts as.
_SPLIT_SCALE, _MATCH_SCALE = 5.0, 4.0


@dataclass(frozen=True)
class Objective:
    """The goal in bit/s/Hz, less `stiffness` times the square of each limit's violation.

    plain: the link in whose terms a split is held; see `Board.plain_link`.

    The search starts from a gentler objective and hardens it:
    leak: the share of the leak's true weight in force.
    leak_cost: a plain quadratic cost on the leak, which unlike the rate keeps pulling when the leak is large.
    softness: the temperature, in bits, of the soft minimum over the band.
    """

    link: Link
    goal: Goal
    plain: Link
    leak: float = 1.0
    leak_cost: float = 0.0
    stiffness: float = 3000.0
    softness: float = 1e-3

    @cached_property
    def _levels(self) -> tuple[Any, ...]:
        link, counted = self.link, self.goal.leakage == "count"
        levels = (
            link.active_snr,
            link.reflected_amplitude,
            link.direct_amplitude,
            link.leak_snr * self.leak * counted,
        )
        return tuple(np.asarray(level).item() for level in levels)

    def __call__(self, paths: Complexes, *, slopes: bool = True) -> tuple[Floats, Complexes]:
        """Take the `PATHS` gains, (4, F, ...). Return the value, (...), and c with d(value) = Re Σ c·d(gain)."""
        snr, reflected, direct, leak_snr = self._levels
        goal, (first, second) = self.goal, self.goal.rate_weights
        waves = paths.copy()
        waves[1] = direct + reflected * paths[1]
        powers = power(waves)
        signal, noise = 1 + snr * powers[0], 1 + leak_snr * powers[2]
        both = noise + powers[1]
        active = np.log2(signal)
        value = first * active + second * np.log2(both / noise) - self.leak_cost * powers[2]
        # pull[k] is the derivative by powers[k].
        pull = np.zeros_like(powers)
        share: Floats | float = 1 / len(value)
        if len(value) == 1 or goal.over_band == "mean":
            total = value.mean(axis=0) if len(value) > 1 else value[0]
        else:
            worst = value.min(axis=0)
            weights = np.exp(np.maximum((worst - value) / self.softness, -60))
            total, share = worst - self.softness * np.log(weights.sum(axis=0)), weights / weights.sum(axis=0)
        if slopes:
            pull[0] = share * first * _BIT * snr / signal
            pull[1] = share * second * _BIT / both
            pull[2] = leak_snr * (pull[1] - share * second * _BIT / noise) - share * self.leak_cost

        if goal.active_floor is not None:
            short = np.maximum(goal.active_floor + _MARGIN - active, 0)
            total = total - self.stiffness * (short**2).sum(axis=0)
            pull[0] += 2 * self.stiffness * short * _BIT * snr / signal
        if goal.return_loss_db is not None:
            size = np.sqrt(powers[3] + 1e-20)
            allowed = 10 ** (-goal.return_loss_db / 20)
            excess = np.maximum(_MATCH_SCALE * (size - allowed) + min(_MARGIN, allowed), 0)
            total = total - self.stiffness * (excess**2).sum(axis=0)
            pull[3] = -self.stiffness * excess * _MATCH_SCALE / size
        turn: Complexes | float = 0.0
        if goal.held_t is not None:
            gain, reach = float(snr / self.plain.active_snr), float(self.plain.reflected_amplitude)
            passive = (waves[1] - complex(self.plain.direct_amplitude)) / reach
            a, p = gain * powers[0].mean(axis=0) + 1e-20, power(passive).mean(axis=0) + 1e-20
            error = _SPLIT_SCALE * (np.arctan(np.sqrt(p / a)) - np.arcsin(goal.held_t))
            total = total - self.stiffness * error**2
            force = self.stiffness * error * _SPLIT_SCALE / ((a + p) * len(value))
            pull[0] += force * np.sqrt(p / a) * gain
            turn = -2 * force * np.sqrt(a / p) * passive.conj() * (reflected / reach)
        if not slopes:
            return total, waves
        coefficients = 2 * pull * waves.conj()
        coefficients[1] = coefficients[1] * reflected + turn
        return total, coefficients
