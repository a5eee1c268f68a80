"""A goal as one number to maximise, from the gains of the four paths and the distortion at the two users."""

import math

from milac_hw.tuning.compiled.lanes import Lanes, conj, exp, kernel, lanes, log2, maximum, minimum, power, spread, sqrt
from milac_hw.tuning.objective import ACTIVE, LEAK, PASSIVE, REFLECTION, Aim, Paths

_BIT = 1 / math.log(2)
# Limits are aimed at with this much to spare, in bits, so that a penalty's give still meets them.
_MARGIN = 2e-3
# How many bits one radian of error in the split, or a unit of |S11|, counts as.
_SPLIT_SCALE, _MATCH_SCALE = 5.0, 4.0


@kernel
def _powers(aim: Aim, paths: Paths, f: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the signal and the noise at user 1, then at user 2, over the thermal noise."""
    gains, distortion = lanes(paths.gains), lanes(paths.distortion)
    arriving = paths.direct[f] + paths.reflected[f] * gains[f, PASSIVE]
    noise = 1 + paths.leak_snr[f] * (aim.leak * power(gains[f, LEAK]) + distortion[f, 1])
    return paths.snr[f] * power(gains[f, ACTIVE]), 1 + paths.snr[f] * distortion[f, 0], power(arriving), noise


@kernel
def _plain_passive(paths: Paths, f: int) -> Lanes:
    """Return the passive path's gain in the terms of the decoupled link."""
    return paths.plain_offset[f] + paths.plain_scale[f, 1] * lanes(paths.gains)[f, PASSIVE]


@kernel
def objective(aim: Aim, paths: Paths) -> Lanes:
    """Return w1·R1 + w2·R2 over the band, less `stiffness` times the square of each limit's violation.

    R = log2(1 + signal/noise), so dR = (d(signal) − signal·d(noise)/noise)/((signal + noise)·ln 2).
    The adjoints of the gains and of the distortion are left in `paths`.
    """
    gains, rates, points = lanes(paths.gains), lanes(paths.rates), len(paths.weights)
    gain_adjoints, distortion_adjoints = lanes(paths.gain_adjoints), lanes(paths.distortion_adjoints)
    total, worst, mean_active, mean_reflection = spread(0.0), spread(math.inf), spread(0.0), spread(0.0)
    active_power, passive_power = spread(1e-20), spread(1e-20)
    for f in range(points):
        signal, noise, arriving, interference = _powers(aim, paths, f)
        weight, active = paths.weights[f], log2(1 + signal / noise)
        value = aim.first * active + aim.second * log2(1 + arriving / interference)
        rates[f, 0], rates[f, 1] = active, value - aim.leak_cost * power(gains[f, LEAK])
        total, worst = total + weight * rates[f, 1], minimum(worst, rates[f, 1])
        mean_active += weight * active
        mean_reflection += weight * power(gains[f, REFLECTION])
        active_power += weight * paths.plain_scale[f, 0] ** 2 * power(gains[f, ACTIVE])
        passive_power += weight * power(_plain_passive(paths, f))
    shares = spread(0.0)
    if aim.softness:
        # The soft minimum, −T·ln Σ exp(−R/T), which weighs each frequency by its term.
        for f in range(points):
            rates[f, 1] = exp(maximum((worst - rates[f, 1]) / aim.softness, -60))
            shares += rates[f, 1]
        total = worst - aim.softness / _BIT * log2(shares)

    by_active_power = by_passive_power = spread(0.0)
    if aim.t:
        # The sine of the angle between (√active, √passive) and the split asked for.
        a, p, both, other = (
            sqrt(active_power),
            sqrt(passive_power),
            active_power + passive_power,
            math.sqrt(1 - aim.t**2),
        )
        error = _SPLIT_SCALE * (p * other - a * aim.t) / sqrt(both)
        total -= aim.stiffness * error * error
        force = aim.stiffness * error * _SPLIT_SCALE * (a * other + p * aim.t) / (both * sqrt(both))
        by_active_power, by_passive_power = force * p / a, -force * a / p

    for f in range(points):
        signal, noise, arriving, interference = _powers(aim, paths, f)
        weight = paths.weights[f]
        share = rates[f, 1] / shares if aim.softness else spread(weight)
        by_active, by_reflection = share * aim.first, spread(0.0)
        stiffness = aim.stiffness * (weight if paths.limits_on_means else 1.0)
        if aim.floor:
            short = maximum(aim.floor + _MARGIN - (mean_active if paths.limits_on_means else rates[f, 0]), 0)
            total -= stiffness * short * short
            by_active += 2 * stiffness * short
        if aim.reflection:
            size = sqrt((mean_reflection if paths.limits_on_means else power(gains[f, REFLECTION])) + 1e-20)
            excess = maximum(_MATCH_SCALE * (size - aim.reflection) + min(_MARGIN, aim.reflection), 0)
            total -= stiffness * excess * excess
            by_reflection = -stiffness * excess * _MATCH_SCALE / size
        by_signal = _BIT * by_active * paths.snr[f] / (signal + noise)
        by_arriving = _BIT * share * aim.second / (arriving + interference)
        by_interference = -by_arriving * arriving / interference * paths.leak_snr[f]
        distortion_adjoints[f, 0], distortion_adjoints[f, 1] = -by_signal * signal / noise, by_interference
        by_signal += weight * by_active_power * paths.plain_scale[f, 0] ** 2
        gain_adjoints[f, ACTIVE] = 2 * by_signal * conj(gains[f, ACTIVE])
        gain_adjoints[f, LEAK] = 2 * (aim.leak * by_interference - share * aim.leak_cost) * conj(gains[f, LEAK])
        gain_adjoints[f, REFLECTION] = 2 * by_reflection * conj(gains[f, REFLECTION])
        gain_adjoints[f, PASSIVE] = 2 * conj(
            by_arriving * paths.reflected[f] * (paths.direct[f] + paths.reflected[f] * gains[f, PASSIVE])
            + weight * by_passive_power * paths.plain_scale[f, 1] * _plain_passive(paths, f)
        )
    return total
