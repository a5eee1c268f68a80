"""A goal and a link as the plain numbers that the compiled objective takes."""

from typing import NamedTuple

import numpy as np

from milac_hw.arrays import Complexes, Floats
from milac_hw.tuning.folding import work_array
from milac_hw.tuning.goal import Goal

# The paths whose gains matter, and where each stands as [out, in] among probesᵀ·S·probes.
ACTIVE, PASSIVE, LEAK, REFLECTION = range(4)
OUTS, INS = [1, 2, 2, 0], [0, 1, 0, 0]


class Aim(NamedTuple):
    """What is maximised. The search starts from a gentler aim, and hardens it. Zero turns a term off.

    first, second: the weights of R1 and R2.
    leak: the share of the leak's true weight in force.
    leak_cost: a plain quadratic cost on the leak, which unlike the rate keeps a slope when the leak is large.
    floor, reflection, t: the least R1, the largest |S11|, and the split to hold.
    stiffness: the cost of the square of a limit's violation.
    softness: the temperature, in bits, of a soft minimum over the band, in place of the mean.
    streams: how many of the two, the active one first, drive the varactors' distortion.
    """

    first: float
    second: float
    leak: float
    leak_cost: float
    floor: float
    reflection: float
    t: float
    stiffness: float
    softness: float
    streams: float

    @classmethod
    def of(cls, goal: Goal, *, distorts: bool) -> "Aim":
        """Return the goal itself."""
        reflection = 0 if goal.return_loss_db is None else 10 ** (-goal.return_loss_db / 20)
        limits = goal.active_floor or 0, reflection, goal.held_t or 0
        softness, streams = 1e-3 * (len(goal.band) > 1 and goal.over_band == "worst"), 2 * (goal.distortion == "count")
        return cls(
            *map(float, (*goal.rate_weights, goal.leakage == "count", 0, *limits, 3e3, softness, streams * distorts))
        )


class Paths(NamedTuple):
    """A link at F frequencies with these `weights`, and room for its gains, (F, 4), and its distortion, (F, 2).

    snr, reflected, direct, leak_snr: `Link`'s levels.
    plain_scale, plain_offset: the decoupled link's active gain is scale[0]·g, and its passive one scale[1]·g + offset.
    drive, outside: (F, nodes, 3) and (F, 3, 3), of the probes; see `Norton`.
    swing: (F, 2), 2·√(2·Z0·P) of each stream, which turns the solver's voltages into peak volts.
    held: see `distortion.held_share`.
    """

    limits_on_means: bool
    held: float
    weights: Floats
    snr: Floats
    reflected: Floats
    direct: Complexes
    leak_snr: Floats
    plain_scale: Floats
    plain_offset: Complexes
    drive: Complexes
    outside: Complexes
    swing: Floats
    gains: Complexes
    gain_adjoints: Complexes
    terms: Complexes
    local: Complexes
    distortion: Floats
    distortion_adjoints: Floats
    rates: Floats


def room_for_paths(points: int) -> list[np.ndarray]:
    """Return the last seven fields of `Paths`."""
    shapes = (points, 4), (points, 4), (points, 2, 2, 2, 2, 2), (2, 2, 2)
    return [*(work_array(*shape, dtype=complex) for shape in shapes), *(work_array(points, 2) for _ in range(3))]
