"""Where the capacity went."""

from dataclasses import dataclass, replace
from functools import partial

from milac_hw.arrays import Floats
from milac_hw.designer.spec import Spec
from milac_hw.link.rates import rates_from_gains
from milac_hw.tuning.climb import climb
from milac_hw.tuning.goal import Goal
from milac_hw.tuning.problem import Problem
from milac_hw.tuning.tuner import one_thread

_STEPS = 120


@dataclass(frozen=True)
class Budget:
    """Bit/s/Hz of sum-rate lost to each cause. With the board's own sum-rate they add up to the capacity.

    The causes are lifted in this order, and after each the board is retuned from where it stands:
    quantisation: to any capacitance in range.
    goal: to the plain sum-rate at the design frequency.
    leakage: to the paper's model; zero if the goal ignores the leak already.
    loss: to cells without resistance.
    range: what is left: the cells' finite range, the graph, and any traces or layout.
    """

    quantisation: float
    goal: float
    leakage: float
    loss: float
    range: float
    band: float = 0.0
    distortion: float = 0.0


def budget(spec: Spec, state: Floats, capacity: float) -> Budget:
    """Account for the gap between `capacity` and the sum-rate of a board of real cells in `state`."""
    board, link, goal = spec.board, spec.link, spec.goal
    levels = [float(board.rates(link, state, antennas=spec.antennas).total(goal.leakage))]
    plain = Goal(leakage=goal.leakage)
    steps = [
        (True, goal, False),
        (not goal.is_sum_rate, plain, False),
        (goal.leakage == "count", Goal(), False),
        (True, Goal(), True),
    ]
    angles = None
    with one_thread():
        for needed, aim, lossless in steps:
            if not needed:
                levels.append(levels[-1])
                continue
            problem = Problem(board, link, aim, spec.antennas, lossless=lossless)
            # A cell at the very end of its range has no gradient there, so later steps start just off it.
            start = problem.controls.angles(state[:, None]) if angles is None else angles + 0.02
            angles = climb(partial(problem.evaluate, objective=problem.objective), start, _STEPS, gain=1e-4)[0]
            centre = Problem(board, link, replace(aim, band=()), spec.antennas) if aim.band else problem
            gains = centre.solver.solve(centre.controls.admittance(angles)[0]).gains[:, :, 0, 0]
            levels.append(float(rates_from_gains(link, gains).total(aim.leakage)))
    return Budget(*(after - before for before, after in zip(levels, [*levels[1:], capacity], strict=True)))
