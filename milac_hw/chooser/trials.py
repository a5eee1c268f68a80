"""Scoring candidate boards, as drawn, by tuning each for a few links."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from milac_hw.arrays import Floats
from milac_hw.chooser.family import Family, Figures
from milac_hw.chooser.space import Point, Space
from milac_hw.errors import InputError
from milac_hw.link.radio import Radio
from milac_hw.studies.runner import Runner, Task
from milac_hw.tuning.goal import Goal
from milac_hw.tuning.problem import Problem
from milac_hw.tuning.tuner import band_points, search

UNDRAWABLE = -1e9
# Of two boards that score alike, the smaller wins: this share of capacity for each metre of its sides.
_SIZE_COST = 0.01
# The RF part must leave room on a board house's panel for the margins and the headers.
_LARGEST = (0.53, 0.33)
_QUICK_EFFORT = 0.3


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point of a space, and its score: the mean of the goal's objective over each link's capacity."""

    space: Space
    point: Point
    score: float = UNDRAWABLE

    @property
    def figures(self) -> Figures:
        """Its inductors and lines."""
        return self.space.figures(self.point)


class Trials:
    """Runs one round of tasks after another, and shows them as one progress.

    Every candidate of a round meets the same links, and the next round takes the next ones, so that no board is
    fitted to a few.
    """

    def __init__(self, radios: Sequence[Radio], goal: Goal, runner: Runner, rounds: int) -> None:
        self._radios, self._goal, self._runner, self._rounds = radios, goal, runner, rounds
        self._round = self._next_link = self.boards = 0

    def run(self, tasks: Sequence[Task]) -> list[Floats]:
        """Run one round."""
        results = replace(self._runner, progress=None).run(tasks, stage=f"round{self._round}")
        self._round += 1
        if self._runner.progress:
            self._runner.progress(self._round, self._rounds)
        return results

    def score(self, candidates: Sequence[Candidate], links: int, *, thorough: bool = False) -> list[Candidate]:
        """Return the candidates, in order, with their scores on the next few links."""
        count = min(links, len(self._radios))
        radios = [self._radios[(self._next_link + k) % len(self._radios)] for k in range(count)]
        goal = self._goal if thorough else replace(self._goal, effort=min(self._goal.effort, _QUICK_EFFORT))
        self._next_link, self.boards = self._next_link + count, self.boards + len(candidates)
        scores = self.run([partial(_score, c.space.family, c.figures, radios, goal) for c in candidates])
        return [replace(candidate, score=float(score[0])) for candidate, score in zip(candidates, scores, strict=True)]


def best_first(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Sort by score."""
    return sorted(candidates, key=lambda candidate: -candidate.score)


def _score(family: Family, figures: Figures, radios: list[Radio], goal: Goal) -> Floats:
    try:
        board, placement = family.build(figures)
    except InputError:
        return np.array([UNDRAWABLE])
    shares = []
    for radio in radios:
        state, points = search(board, radio, goal), band_points(board, radio.link, goal)[1]
        value = Problem(board, radio, goal, points=points).score(state[:, None])[0]
        shares.append(value / max(float(radio.capacity(board.frequency)), 1e-12))
    excess = np.maximum(np.sort(placement.size)[::-1] - _LARGEST, 0).sum()
    return np.array([np.mean(shares) - _SIZE_COST * sum(placement.size) - excess])
