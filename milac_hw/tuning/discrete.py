"""From continuous optima to the best codes, for switched parts and coarse DACs.

Rounding every cell at once spoils the null on the leak. So cells are fixed a few at a time while the
rest make up for them, and a tabu search then walks the codes. One solve prices every single move
exactly, as a rank-one update; pairs of moves are priced as sums, and checked by the next solve.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from milac_hw.arrays import Complexes, Floats, Ints
from milac_hw.tuning.climb import climb
from milac_hw.tuning.controls import RealControls
from milac_hw.tuning.objective import PATHS
from milac_hw.tuning.problem import Problem
from milac_hw.tuning.search import gentle

# Rounding that costs less than this, in bits, is not worth a search.
_HARMLESS = 2e-4
# A board with so few states that all take under this much `Solver.work` is searched exhaustively.
_SAMPLED_WORK, _FEW_LEVELS = 1e6, 16
_WALKERS, _FIRST_MOVES, _TABU = 12, 10, 4


def quantise(problem: Problem, angles: Floats, values: Floats, rng: np.random.Generator) -> Floats:
    """Return the best codes found, (m,), from continuous optima, (m, B), best first, and their `values`."""
    controls = problem.controls
    assert isinstance(controls, RealControls)
    nearest = controls.rungs(angles)
    scores = problem.score(controls.codes(nearest))
    if scores.max() >= values[0] - _HARMLESS:
        return controls.codes(nearest)[:, scores.argmax()]

    goal, sample = problem.objective.goal, int(_SAMPLED_WORK / problem.solver.work)
    if np.log(controls.levels).sum() <= np.log(max(sample, 1)):
        every = np.indices(tuple(controls.levels)).reshape(len(nearest), -1)
        return controls.codes(_best(problem, controls, every, 1))[:, 0]
    walkers = int(np.clip(10_000 / problem.solver.work, 2, _WALKERS))
    copies = angles[:, np.arange(4 * walkers) % max(angles.shape[1] // 2, 1)]
    rungs = np.hstack([nearest, _round_gradually(problem, controls, copies, rng)])
    rungs = _best(problem, controls, rungs, walkers)
    if controls.levels.max() <= _FEW_LEVELS:
        # With few levels the best codes may be far from any continuous optimum.
        drawn = rng.integers(controls.levels[:, None], size=(len(rungs), sample // 10 + 1))
        rungs = np.hstack([rungs, _best(problem, controls, drawn, walkers)])
    best = _walk(problem, controls, rungs, round(120 * goal.effort) + 1, rng)
    return controls.codes(_settle(problem, controls, best))[:, 0]


def _best(problem: Problem, controls: RealControls, rungs: Ints, count: int) -> Ints:
    pieces = np.array_split(rungs, 1 + rungs.shape[1] // 4096, axis=1)
    scores = np.concatenate([problem.score(controls.codes(piece)) for piece in pieces])
    return rungs[:, np.argsort(-scores, kind="stable")[:count]]


def _round_gradually(problem: Problem, controls: RealControls, angles: Floats, rng: np.random.Generator) -> Ints:
    turn = rng.random(angles.shape)
    for fixed, objective in (
        *((share, gentle(problem.objective, 4)) for share in (0.3, 0.5, 0.65, 0.78)),
        *((share, gentle(problem.objective, 20)) for share in (0.87, 0.93, 0.97)),
    ):
        angles = np.where(turn < fixed, controls.angles(controls.states(angles)), angles)
        angles = climb(partial(problem.evaluate, objective=objective), angles, 12, free=turn >= fixed)[0]
    return controls.rungs(angles)


def _moves(problem: Problem, controls: RealControls, rungs: Ints, targets: Ints) -> tuple[Complexes, Complexes]:
    """Return the path gains, (4, F, B), and their change, (4, F, m·K, B), as one cell moves to a target (m, K, B)."""
    y = problem.admittance(controls.codes(np.concatenate([rungs[:, None], targets], axis=1)))
    solution = problem.solver.solve(np.ascontiguousarray(y[:, :, 0]), impedances=True)
    assert solution.impedances is not None
    change = y[:, :, 1:] - y[:, :, :1]
    change /= 1 + change * solution.impedances[:, :, None]
    products = -2 * solution.voltages[:, PATHS[0]] * solution.voltages[:, PATHS[1]]
    shifts = (products[:, :, :, None] * change[:, None]).transpose(1, 2, 0, 3, 4)
    return solution.gains[PATHS], shifts.reshape(4, len(problem.frequencies), -1, rungs.shape[1])


def _walk(problem: Problem, controls: RealControls, rungs: Ints, steps: int, rng: np.random.Generator) -> Ints:
    """Tabu search by moves of one or two cells. Return the best rungs seen, (m, 1)."""
    true, (cells, walkers) = problem.objective, rungs.shape
    # The first move is chosen for what it does to the rates; the second then mends the leak and the limits.
    lenient = replace(gentle(true), leak_cost=0.0)
    each, top = np.arange(walkers), controls.levels[:, None, None] - 1
    owner, free_from = np.repeat(np.arange(cells), 3), np.zeros(rungs.shape, dtype=int)
    rungs, best, best_value = rungs.copy(), rungs[:, :1].copy(), -np.inf
    for step in range(steps):
        leap = rng.integers(top + 1, size=(cells, 1, walkers))
        targets = np.concatenate([np.clip(rungs[:, None] + np.array([[-1], [1]]), 0, top), leap], axis=1)
        gains, shifts = _moves(problem, controls, rungs, targets)
        values = true(gains, slopes=False)[0]
        if values.max() > best_value:
            best, best_value = rungs[:, [values.argmax()]], values.max()

        targets = targets.reshape(-1, walkers)
        barred = (targets == rungs[owner]) | (free_from > step)[owner]
        singles = (gains[:, :, None] + shifts).astype(np.complex64)
        promise = np.where(barred, -np.inf, lenient(singles, slopes=False)[0])
        first = np.argsort(-promise, axis=0, kind="stable")[:_FIRST_MOVES]
        lead = np.pad(shifts[:, :, first, each], [(0, 0), (0, 0), (0, 1), (0, 0)]).astype(np.complex64)
        pairs = true(singles[:, :, None] + lead[:, :, :, None], slopes=False)[0]
        pairs[:-1][(owner[first][:, None] == owner[:, None]) | barred[first, each][:, None]] = -np.inf
        which, second = np.divmod(np.where(barred, -np.inf, pairs).reshape(-1, walkers).argmax(axis=0), len(owner))
        for move in (np.vstack([first, second])[which, each], second):
            rungs[owner[move], each] = targets[move, each]
            free_from[owner[move], each] = step + 2 + rng.integers(min(_TABU, cells // 3), size=walkers)
    return best


def _settle(problem: Problem, controls: RealControls, rungs: Ints) -> Ints:
    """Move one cell at a time, by up to 32 codes, until no move helps."""
    reach = min(int(controls.levels.max()) - 1, 32)
    for _ in range(len(rungs)):
        targets = np.clip(rungs + np.arange(-reach, reach + 1), 0, controls.levels[:, None] - 1)[:, :, None]
        gains, shifts = _moves(problem, controls, rungs, targets)
        values = problem.objective(gains[:, :, None] + shifts, slopes=False)[0].reshape(len(rungs), -1)
        cell, move = np.unravel_index(values.argmax(), values.shape)
        if values[cell, move] <= values[cell, reach] + 1e-9:
            break
        rungs[cell] = targets[cell, move]
    return rungs
