"""Choosing a standard inductor for cells that name none."""

from dataclasses import replace
from functools import cache

import numpy as np

from milac_hw.designer.spec import Spec
from milac_hw.parts.banks import RealCells
from milac_hw.parts.cell import Cell
from milac_hw.tuning.board import Board
from milac_hw.tuning.problem import Problem
from milac_hw.tuning.tuner import tune

_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)
STANDARD = np.array([float(f"{value}e{power}") for power in range(-12, -4) for value in _E24])
_TRIAL_LINKS = 3


def resonant_index(cell: Cell, frequency: float) -> int:
    """Return the place in `STANDARD` of the inductor that resonates with the middle of the cell's range."""
    omega, farads = 2 * np.pi * frequency, cell.ladder[1]
    elastance = 1 / np.sqrt(farads[0] * farads[-1]) + 1 / (cell.dc_block or np.inf)
    henries = max(elastance / omega**2 - cell.part.package_inductance, STANDARD[0])
    return int(np.abs(np.log(STANDARD / henries)).argmin())


def with_inductors(spec: Spec) -> Spec:
    """Return the spec with an E24 inductor in each cell that had none.

    The best value is seldom the one that centres the range, as loss is lowest at low capacitance. So
    values around that one are tried, each with a short run of the tuner on the spec's first links.
    """
    cells = spec.board.cells
    if not isinstance(cells, RealCells) or all(cell.inductor for cell in cells.builds):
        return spec
    goal, links = replace(spec.goal, effort=min(spec.goal.effort, 0.4)), spec.link.unstack()[:_TRIAL_LINKS]

    def board(steps: int) -> Board:
        places = [np.clip(resonant_index(cell, cells.frequency) + steps, 0, len(STANDARD) - 1) for cell in cells.builds]
        builds = [
            replace(c, inductor=c.inductor or float(STANDARD[k])) for c, k in zip(cells.builds, places, strict=True)
        ]
        return Board(spec.board.wiring, replace(cells, builds=tuple(builds)))

    @cache
    def merit(steps: int) -> float:
        trial = board(steps)
        states = [tune(trial, link, goal, antennas=spec.antennas)[:, None] for link in links]
        return sum(Problem(trial, k, goal, spec.antennas).score(s)[0] for k, s in zip(links, states, strict=True))

    best = max((-4, -2, 0, 2, 4), key=merit)
    for _ in range(12):
        best, previous = max((best, best - 1, best + 1), key=merit), best
        if best == previous:
            break
    return replace(spec, board=board(best))
