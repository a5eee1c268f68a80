"""Limited-memory BFGS ascent on a whole batch of starting points in step.

SciPy's L-BFGS-B takes one point at a time, and on a sparse board its overhead per step is many times
the cost of the solve. Here each step is one evaluation of the batch, and each column keeps its own
history and its own backtracking.
"""

from collections import deque

import numpy as np

from milac_hw.arrays import Bools, Floats
from milac_hw.tuning.controls import Evaluate

_LONGEST_STEP = 0.7


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->j", a, b)


def climb(
    evaluate: Evaluate,
    start: Floats,
    steps: int,
    *,
    memory: int = 6,
    free: Bools | None = None,
    gain: float = 1e-6,
) -> tuple[Floats, Floats]:
    """Return the points reached, (m, B), and their values, which are never below the start's.

    Only the `free` entries move. The climb ends early once ten steps bring no column more than `gain`.
    """

    def masked(points: Floats) -> tuple[Floats, Floats]:
        value, gradient = evaluate(points)
        return value, gradient if free is None else gradient * free

    x = start.copy()
    value, gradient = masked(x)
    history: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=memory)
    scale = 0.3 / (np.sqrt(_dot(gradient, gradient)) + 1e-6)
    reach, earlier = np.ones_like(scale), value
    for count in range(1, steps + 1):
        direction, weights = gradient.copy(), []
        for step, change, inverse in reversed(history):
            weights.append(inverse * _dot(step, direction))
            direction -= weights[-1] * change
        direction *= scale
        for step, change, inverse in history:
            direction += (weights.pop() - inverse * _dot(change, direction)) * step
        length = np.minimum(reach, _LONGEST_STEP / (np.abs(direction).max(axis=0) + 1e-12))
        direction *= length
        trial = x + direction
        new_value, new_gradient = masked(trial)
        better = new_value > value
        # A step that failed still shows the curvature along it.
        change = gradient - new_gradient
        curvature, size = _dot(direction, change), _dot(change, change)
        sound = (curvature > 1e-15) & (curvature > 1e-7 * size)
        inverse = sound / np.where(sound, curvature, 1)
        history.append((direction, change, inverse))
        scale = np.where(sound, curvature / (size + 1e-30), np.where(better, np.minimum(2 * scale, 1e4), scale))
        reach = np.where(better, np.minimum(1, 4 * length), 0.3 * length)
        np.copyto(x, trial, where=better)
        np.copyto(gradient, new_gradient, where=better)
        value = np.where(better, new_value, value)
        if count % 10 == 0:
            if np.all(value - earlier <= gain):
                break
            earlier = value
    return x, value
