"""The global search over continuous settings: a small population that climbs, crosses and climbs again.

The true rate is a poor guide from afar. Once the leak is large, giving up the passive link is a local
optimum that catches most starts. So the population evolves under a gentle objective, in which the leak
has a quadratic cost and the limits are soft, and only the finalists meet the true one.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from milac_hw.arrays import Bools, Floats, power
from milac_hw.link.capacity import rate_bounds
from milac_hw.link.rates import LEAK
from milac_hw.network.topology import Topology
from milac_hw.tuning.climb import climb
from milac_hw.tuning.controls import RealControls
from milac_hw.tuning.objective import Objective
from milac_hw.tuning.problem import Problem

_POPULATION, _LEAST_POPULATION, _LEADERS = 48, 8, 3
# On a large or dense board the population shrinks, to keep one step under this much `Solver.work`.
_WORK_PER_STEP = 200_000
_LEAK_COST = 15.0
# The leak is stubborn when it still costs the best candidate this many bits.
_STUBBORN_LEAK = 0.1
_MUTATION = 0.03
_SPREAD = 1.5
# At the end of its range a cell has no gradient, so a child starts a little inside.
_INSIDE = 1.3


def gentle(objective: Objective, hardness: float = 1.0) -> Objective:
    """Return the objective that guides the search; a larger `hardness` is nearer to the true one."""
    link, goal = objective.link, objective.goal
    weight = goal.rate_weights[1] * (goal.leakage == "count")
    # The leak never costs more than its true slope at zero, nor much more than the passive link is worth.
    cost = min(hardness * min(_LEAK_COST, 3 * float(rate_bounds(link)[2])), float(link.leak_snr) / np.log(2))
    return replace(objective, leak=0.0, leak_cost=weight * cost, stiffness=2 * hardness**1.5, softness=0.1 / hardness)


def fittest(angles: Floats, values: Floats, count: int) -> Floats:
    """Return the best `count` columns, putting last those that only repeat a better one's value."""
    order = np.argsort(-values, kind="stable")
    repeats = np.concatenate([[False], -np.diff(values[order]) < 1e-3])
    return np.ascontiguousarray(angles[:, order[np.argsort(repeats, kind="stable")][:count]])


def explore(problem: Problem, rng: np.random.Generator, seeds: Floats | None = None) -> Floats:
    """Return the angles of the best candidates found from random starts, and from `seeds` if given."""
    true = problem.objective
    angles = _evolve(problem, gentle(true), rng, seeds)
    gains = problem.solver.solve(problem.controls.admittance(angles[:, :1])[0]).gains
    if gentle(true).leak_cost * power(gains[LEAK]).mean() > _STUBBORN_LEAK:
        # On a board such as a path, a null is dear, and the gentle optimum is not near the true one.
        angles = np.hstack([angles, *(_evolve(problem, guide, rng, None) for guide in (gentle(true, 5), true))])
    return angles


def _evolve(problem: Problem, guide: Objective, rng: np.random.Generator, seeds: Floats | None) -> Floats:
    topology, effort = problem.board.topology, problem.objective.goal.effort
    bounded = isinstance(problem.controls, RealControls)
    precision = np.float32 if bounded else np.float64
    size = int(np.clip(_WORK_PER_STEP / problem.solver.work, _LEAST_POPULATION, _POPULATION) * max(effort, 1) ** 0.5)
    generations = round(np.clip(topology.ports / 2.2, 4, 30) * min(effort, effort**0.5))
    ascend = partial(climb, partial(problem.evaluate, objective=guide), memory=4)

    angles = rng.uniform(-_SPREAD, _SPREAD, (topology.size, 2 * size))
    if seeds is not None:
        angles = np.hstack([seeds, angles])
    angles, values = ascend(angles.astype(precision), 22)
    for _ in range(generations):
        parents = fittest(angles, values, size // 4)
        mothers, fathers = (parents[:, rng.integers(size // 4, size=size - size // 4)] for _ in range(2))
        children = np.where(_patches(topology, rng, 0.5, mothers.shape[1]), mothers, fathers)
        if bounded:
            children = np.clip(np.arcsin(np.sin(children)), -_INSIDE, _INSIDE)
        mutated = (rng.random((topology.ports, children.shape[1])) < _MUTATION)[topology.cells.max(axis=1) - 1]
        children = np.where(mutated, rng.uniform(-_INSIDE, _INSIDE, children.shape), children)
        angles, values = ascend(np.hstack([parents, children]).astype(precision, order="C"), 11)
    return fittest(angles, values, size // 4)


def _patches(topology: Topology, rng: np.random.Generator, chance: float, count: int) -> Bools:
    """Draw masks over the cells, (m, count), that keep together the cells that work together.

    An edge goes with its later port's shunt, and in half of the masks a leaf goes with its neighbour.
    """
    chosen = rng.random((topology.ports, count)) < chance
    a, b = topology.edges.T - 1
    leaf = np.bincount(topology.edges.ravel() - 1)[b] == 1
    if 2 * len(np.unique(a[leaf])) > np.sqrt(topology.ports):
        chosen[b[leaf], : count // 2] = chosen[a[leaf], : count // 2]
    return chosen[topology.cells.max(axis=1) - 1]


def harden(problem: Problem, angles: Floats) -> tuple[Floats, Floats]:
    """Carry candidates to optima of the true objective. Return their angles and values, best first."""
    true = problem.objective
    patience = (3 if true.goal.has_limits or true.goal.band else 1) * max(true.goal.effort, 1) ** 0.5
    if not isinstance(problem.controls, RealControls):
        patience *= 3 * min(true.goal.effort, 1)
    if true.goal.leakage == "count" or true.goal.has_limits or true.goal.band:
        firmer = climb(partial(problem.evaluate, objective=gentle(true, 10)), angles, round(20 * patience))[0]
        # Where the passive link is not worth its leak, the way to the optimum is the direct one.
        angles = np.hstack([firmer, fittest(angles, problem.evaluate(angles, true)[0], 2)])
    evaluate = partial(problem.evaluate, objective=true)
    angles, values = climb(evaluate, angles.astype(float), round(70 * patience), memory=8, gain=2e-5)
    # Narrow ridges take long to follow, so only the leaders go on.
    leaders = np.argsort(-values, kind="stable")[:_LEADERS]
    angles[:, leaders], values[leaders] = climb(
        evaluate, angles[:, leaders].copy(), round(200 * patience), memory=12, gain=5e-5
    )
    order = np.argsort(-values, kind="stable")
    return angles[:, order], values[order]
