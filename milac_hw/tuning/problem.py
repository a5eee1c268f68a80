"""One board and one link, ready to be evaluated for many states at once."""

import numpy as np

from milac_hw.arrays import Floats
from milac_hw.link.link import Link
from milac_hw.parts.banks import IdealCells
from milac_hw.sampled import Sampled
from milac_hw.tuning.board import Board
from milac_hw.tuning.controls import Controls, IdealControls, RealControls
from milac_hw.tuning.goal import Goal
from milac_hw.tuning.objective import PATHS, Objective


class Problem:
    """Angles and states are (m, B), one column for each candidate."""

    def __init__(
        self, board: Board, link: Link, goal: Goal, antennas: Sampled | None, *, lossless: bool = False
    ) -> None:
        self.board, self.objective = board, Objective(link, goal, board.plain_link(link, antennas))
        self.frequencies = np.array(goal.band or [board.frequency], dtype=float)
        self.solver = board.wiring.solver(self.frequencies, link.probes(), antennas)
        cells, impedance = board.cells, board.wiring.impedance
        self.controls: Controls = (
            IdealControls(cells, self.frequencies, impedance)
            if isinstance(cells, IdealCells)
            else RealControls(cells, self.frequencies, impedance, lossless=lossless)
        )

    def evaluate(self, angles: Floats, objective: Objective) -> tuple[Floats, Floats]:
        """Return the objective, (B,), and its exact gradient, (m, B), from one factorisation each."""
        y, slope = (x.astype(complex) for x in self.controls.admittance(angles))
        solution = self.solver.solve(y)
        value, coefficients = objective(solution.gains[PATHS])
        active, passive, leak, reflection = (-2 * coefficients).astype(y.dtype, copy=False)
        port, first, second = solution.voltages.swapaxes(0, 1)
        with_port = active * first
        with_port += leak * second
        if objective.goal.return_loss_db is not None:
            with_port += reflection * port
        with_port *= port
        first *= second
        first *= passive
        with_port += first
        with_port *= slope
        return value, with_port.real.sum(axis=1)

    def admittance(self, states: Floats) -> Floats:
        """Return the normalised admittances, (m, F, B), that these states really give."""
        return self.board.cells.admittance(states, self.frequencies) * self.board.wiring.impedance

    def score(self, states: Floats) -> Floats:
        """Return the objective, (B,), that these states really give."""
        return self.objective(self.solver.solve(self.admittance(states)).gains[PATHS], slopes=False)[0]
