"""Where the capacity went."""

from dataclasses import dataclass, replace

from milac_hw.arrays import Floats
from milac_hw.designer.spec import Spec
from milac_hw.link.radio import Radio
from milac_hw.tuning.goal import Goal
from milac_hw.tuning.objective import Aim
from milac_hw.tuning.problem import Problem
from milac_hw.tuning.tuner import achieved, band_points

_STEPS = 120


@dataclass(frozen=True)
class Budget:
    """Bit/s/Hz of sum-rate lost to each cause. With the board's own sum-rate they add up to the capacity.

    That sum-rate has the distortion counted if the goal counts it. The causes are lifted in this order, and after
    each the board is retuned from where it stands:
    quantisation: to any capacitance in range.
    goal: to the plain sum-rate.
    distortion: to linear varactors; zero if the goal ignores the distortion already.
    leakage: to the paper's model; zero if the goal ignores the leak already.
    band: to the design frequency alone, against its own capacity.
    loss: to cells without resistance.
    range: what is left: the cells' finite range, the graph, and the copper.
    """

    quantisation: float
    goal: float
    leakage: float
    loss: float
    range: float
    band: float = 0.0
    distortion: float = 0.0


def budget(spec: Spec, state: Floats) -> Budget:
    """Account for the gap between the capacity and the sum-rate of a board of real cells in `state`."""
    board, radio, goal = spec.board, spec.radio, spec.goal
    narrow = Radio(spec.link.narrow(), spec.antennas)
    plain = Goal(leakage=goal.leakage, distortion=goal.distortion)
    steps = {
        "quantisation": (True, goal, radio),
        "goal": (not goal.is_sum_rate, plain, radio),
        "distortion": (goal.distortion == "count", Goal(leakage=goal.leakage), radio),
        "leakage": (goal.leakage == "count", Goal(), radio),
        "band": (spec.link.has_band, Goal(), narrow),
        "loss": (True, Goal(), narrow),
    }
    capacities = {each: float(each.capacity(board.frequency)) for each in (radio, narrow)}
    gap = capacities[radio] - float(achieved(board, radio, goal, state).total(goal.leakage))
    lost, angles = dict.fromkeys(steps, 0.0), None
    for cause, (needed, aim, served) in steps.items():
        if needed:
            points, lossless = band_points(board, served.link, aim)[1], cause == "loss"
            problem = Problem(board, served, aim, points=points, lossless=lossless)
            # A cell at the very end of its range has no gradient there, so later steps start just off it.
            start = problem.dials.angles(state[:, None]) if angles is None else angles + 0.02
            angles = problem.climb(problem.aim, start, _STEPS, gain=1e-4)[0]
            judge = Problem(board, served, replace(aim, band=()), lossless=lossless)
            sum_rate = Aim.of(Goal(leakage=aim.leakage, distortion=aim.distortion), distorts=board.cells.distorts)
            left = capacities[served] - float(judge.climb(sum_rate, angles, 0)[1][0])
            lost[cause], gap = gap - left, left
    return Budget(range=gap, **lost)
