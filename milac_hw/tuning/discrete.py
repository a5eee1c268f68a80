"""From continuous optima to the best codes, for switched parts and coarse DACs.

Rounding every cell at once spoils the null on the leak. So cells are fixed a few at a time while the
rest make up for them, and a tabu search then walks the codes. One solve prices every single move
exactly, as a rank-one update; pairs of moves are priced as sums, and checked by the next solve.
"""

import numpy as np

from milac_hw.arrays import Complexes, Floats, Ints
from milac_hw.tuning.controls import RealDials
from milac_hw.tuning.objective import INS, OUTS
from milac_hw.tuning.problem import Problem, one_thread
from milac_hw.tuning.search import gentle

# Rounding that costs less than this many bits is not worth a search: on a coarse part, on a fine one, and in haste.
_HARMLESS, _HARMLESS_IF_FINE, _HARMLESS_IF_QUICK, _FINE_LEVELS = 2e-4, 2e-3, 2e-2, 1000
# A board with so few states that all take under this much `Problem.work` is searched exhaustively.
_SAMPLED_WORK, _FEW_LEVELS = 1e6, 16
_WALKERS, _FIRST_MOVES, _TABU = 12, 10, 4


def quantise(
    problem: Problem, angles: Floats, values: Floats, seeds: Floats | None, rng: np.random.Generator, *, quick: bool
) -> Floats:
    """Return the best state, (m,), from continuous optima, (m, B), best first, their `values`, and the `seeds`."""
    dials, rivals = problem.dials, [] if seeds is None else [seeds]
    states = np.hstack([*rivals, dials.states(angles[:, : -1 if rivals else None])])
    scores = problem.score(states)
    best = states[:, [scores.argmax()]]
    if isinstance(dials, RealDials):
        harmless = (
            _HARMLESS_IF_QUICK if quick else _HARMLESS_IF_FINE if dials.levels.min() > _FINE_LEVELS else _HARMLESS
        )
        if scores.max() < values[0] - harmless:
            with one_thread():
                states = np.hstack([best, dials.codes(_search(problem, dials, angles, rng))])
            return states[:, problem.score(states).argmax()]
    return best[:, 0]


def _search(problem: Problem, dials: RealDials, angles: Floats, rng: np.random.Generator) -> Ints:
    nearest, sample = dials.rungs(angles), int(_SAMPLED_WORK / problem.work)
    if np.log(dials.levels).sum() <= np.log(max(sample, 1)):
        return _best(problem, dials, np.indices(tuple(dials.levels)).reshape(len(nearest), -1), 1)
    walkers = int(np.clip(10_000 / problem.work, 2, _WALKERS))
    copies = angles[:, np.arange(4 * walkers) % max(angles.shape[1] // 2, 1)]
    rungs = _best(problem, dials, np.hstack([nearest, _round_gradually(problem, dials, copies, rng)]), walkers)
    if dials.levels.min() > _FINE_LEVELS:
        return rungs[:, :1]
    if dials.levels.max() <= _FEW_LEVELS:
        # With few levels the best codes may be far from any continuous optimum.
        drawn = rng.integers(dials.levels[:, None], size=(len(rungs), sample // 10 + 1))
        rungs = np.hstack([rungs, _best(problem, dials, drawn, walkers)])
    return _settle(problem, dials, _walk(problem, dials, rungs, round(120 * problem.goal.effort) + 1, rng))


def _best(problem: Problem, dials: RealDials, rungs: Ints, count: int) -> Ints:
    pieces = np.array_split(rungs, 1 + rungs.shape[1] // 4096, axis=1)
    scores = np.concatenate([problem.score(dials.codes(piece)) for piece in pieces])
    return rungs[:, np.argsort(-scores, kind="stable")[:count]]


def _round_gradually(problem: Problem, dials: RealDials, angles: Floats, rng: np.random.Generator) -> Ints:
    order = rng.random(angles.shape)
    firmest = problem.aim if dials.levels.min() > _FINE_LEVELS else gentle(problem, 20)
    for fixed, aim in (
        *((share, firmest if firmest is problem.aim else gentle(problem, 4)) for share in (0.3, 0.5, 0.65, 0.78)),
        *((share, firmest) for share in (0.87, 0.93, 0.97)),
    ):
        angles = np.where(order < fixed, dials.angles(dials.states(angles)), angles)
        angles = problem.climb(aim, angles, 12, free=order >= fixed)[0]
    return dials.rungs(angles)


def _moves(
    problem: Problem, dials: RealDials, rungs: Ints, targets: Ints
) -> tuple[Floats, Complexes, Floats, Complexes]:
    """Return the values, gains and distortion of `Problem.evaluate`, and the gains' shifts, (F, 4, m·T, B).

    Each shift is that of one cell's move to one of its targets, (m, T, B). It leaves the distortion as it is.
    """
    codes, board = dials.codes(np.concatenate([rungs[:, None], targets], axis=1)), problem.board
    values, _, gains, distortion = problem.evaluate(problem.aim, dials.angles(codes[:, 0]))
    y = board.cells.sites(codes, problem.frequencies) * board.wiring.impedance
    shifts = problem.solver.solve(y[..., 0, :], impedances=True).shifts(y[..., 1:, :] - y[..., :1, :], OUTS, INS)
    return (
        values,
        gains[:, :, None],
        distortion[:, :, None],
        shifts.transpose(2, 0, 1, 3, 4).reshape(*gains.shape[:2], -1, len(values)),
    )


def _walk(problem: Problem, dials: RealDials, rungs: Ints, steps: int, rng: np.random.Generator) -> Ints:
    """Tabu search by moves of one or two cells. Return the best rungs seen, (m, 1)."""
    true, (cells, walkers) = problem.aim, rungs.shape
    # The first move is chosen for what it does to the rates; the second then mends the leak and the limits.
    lenient = gentle(problem)._replace(leak_cost=0.0)
    each, top = np.arange(walkers), dials.levels[:, None, None] - 1
    owner, free_from = np.repeat(np.arange(cells), 3), np.zeros(rungs.shape, dtype=int)
    rungs, best, best_value = rungs.copy(), rungs[:, :1].copy(), -np.inf
    for step in range(steps):
        leap = rng.integers(top + 1, size=(cells, 1, walkers))
        targets = np.concatenate([np.clip(rungs[:, None] + np.array([[-1], [1]]), 0, top), leap], axis=1)
        values, gains, distortion, shifts = _moves(problem, dials, rungs, targets)
        if values.max() > best_value:
            best, best_value = rungs[:, [values.argmax()]], values.max()

        targets = targets.reshape(-1, walkers)
        barred = (targets == rungs[owner]) | (free_from > step)[owner]
        singles = gains + shifts
        promise = np.where(barred, -np.inf, problem.price(lenient, singles, distortion))
        first = np.argsort(-promise, axis=0, kind="stable")[:_FIRST_MOVES]
        lead = np.pad(shifts[:, :, first, each], [(0, 0), (0, 0), (0, 1), (0, 0)])
        pairs = problem.price(true, singles[:, :, None] + lead[:, :, :, None], distortion[:, :, None])
        pairs[:-1][(owner[first][:, None] == owner[:, None]) | barred[first, each][:, None]] = -np.inf
        which, second = np.divmod(np.where(barred, -np.inf, pairs).reshape(-1, walkers).argmax(axis=0), len(owner))
        for move in (np.vstack([first, second])[which, each], second):
            rungs[owner[move], each] = targets[move, each]
            free_from[owner[move], each] = step + 2 + rng.integers(min(_TABU, cells // 3), size=walkers)
    return best


def _settle(problem: Problem, dials: RealDials, rungs: Ints) -> Ints:
    """Move one cell at a time, by up to 32 codes, until no move helps."""
    reach = min(int(dials.levels.max()) - 1, 32)
    for _ in range(len(rungs)):
        targets = np.clip(rungs + np.arange(-reach, reach + 1), 0, dials.levels[:, None] - 1)[:, :, None]
        _, gains, distortion, shifts = _moves(problem, dials, rungs, targets)
        values = problem.price(problem.aim, gains + shifts, distortion).reshape(len(rungs), -1)
        cell, move = np.unravel_index(values.argmax(), values.shape)
        if values[cell, move] <= values[cell, reach] + 1e-9:
            break
        rungs[cell] = targets[cell, move]
    return rungs
