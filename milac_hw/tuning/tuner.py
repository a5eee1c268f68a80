"""The tuner: the state of a board that best meets a goal."""

from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from milac_hw.arrays import Floats
from milac_hw.errors import InputError
from milac_hw.link.link import Link
from milac_hw.sampled import Sampled
from milac_hw.tuning.board import Board
from milac_hw.tuning.controls import RealControls
from milac_hw.tuning.discrete import quantise
from milac_hw.tuning.goal import Goal
from milac_hw.tuning.problem import Problem
from milac_hw.tuning.search import explore, harden

MOST_CELL_POINTS = 150_000
_SPLIT_TOLERANCE = 0.02
_controller = cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    """Hold BLAS to one thread, so that a result does not depend on the machine's core count."""
    return _controller().limit(limits=1)


def tune(
    board: Board,
    link: Link,
    goal: Goal | None = None,
    *,
    antennas: Sampled | None = None,
    start: ArrayLike | None = None,
) -> Floats:
    """Return the best state found, (m,): integer codes for real cells, siemens for ideal ones.

    With `start`, a previous state, the search is local and quick, and never does worse than it.
    """
    seeds = None if start is None else board.checked(start)[:, None]
    return search(board, link, goal or Goal(), antennas, seeds, local=start is not None)


def search(
    board: Board,
    link: Link,
    goal: Goal,
    antennas: Sampled | None,
    seeds: Floats | None,
    *,
    local: bool = False,
) -> Floats:
    """Return the best state found, counting the states `seeds`, (m, B), among the candidates."""
    board.require_serves(link)
    require_tunable(board, goal)
    rng = np.random.default_rng(goal.seed)
    with one_thread():
        problem = Problem(board, link, goal, antennas)
        angles = None if seeds is None else problem.controls.angles(seeds)
        if local:
            assert angles is not None
            angles = angles + np.linspace(0.01, 0.2, 6) * rng.standard_normal((len(angles), 6))
        else:
            angles = explore(problem, rng, angles)
        angles, values = harden(problem, angles)
        real = isinstance(problem.controls, RealControls)
        state = quantise(problem, angles, values, rng) if real else problem.controls.states(angles)[:, 0]
        if seeds is not None:
            candidates = np.column_stack([seeds, state])
            state = candidates[:, problem.score(candidates).argmax()]
    return state.astype(np.int64) if real else state


def require_tunable(board: Board, goal: Goal) -> None:
    """Refuse a search that would pass the limit."""
    points = board.topology.size * max(len(goal.band), 1)
    if points > MOST_CELL_POINTS:
        raise InputError(
            f"tuning takes up to {MOST_CELL_POINTS:,} cells × frequencies, and this is {points:,}; "
            "use a sparser topology, such as 'tree:4', or fewer points in the band"
        )


def unmet_limits(board: Board, link: Link, goal: Goal, state: Floats, antennas: Sampled | None) -> tuple[str, ...]:
    """Say which of the goal's limits this state misses."""
    rates = board.rates(link, state, goal.band or [board.frequency], antennas)
    unmet = []
    if goal.active_floor is not None and rates.active.min() < goal.active_floor:
        unmet.append(f"R1 is {rates.active.min():.3f} bit/s/Hz, under the floor of {goal.active_floor:g}.")
    if goal.return_loss_db is not None and rates.return_loss_db.min() < goal.return_loss_db:
        worst = rates.return_loss_db.min()
        unmet.append(f"The return loss is {worst:.2f} dB, under the limit of {goal.return_loss_db:g} dB.")
    split = np.sqrt(np.average(rates.t**2, weights=rates.efficiency + 1e-300))
    if goal.held_t is not None and abs(split - goal.held_t) > _SPLIT_TOLERANCE:
        unmet.append(f"The split is t = {split:.3f}, not the {goal.held_t:g} asked for.")
    return tuple(unmet)
