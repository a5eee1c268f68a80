"""Levenberg-Marquardt descent to the likeliest parameters, for any way of solving the normal equations."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg import LinAlgError

from milac_hw.arrays import Floats

_MOST_ITERATIONS = 60


class NormalEquations(Protocol):
    """(H + damping·diag H)·step = gradient, with H = 2·Re(JᴴJ)/variance + prior."""

    def step(self, damping: float) -> Floats: ...


R = TypeVar("R")
N = TypeVar("N", bound=NormalEquations)


def descend(
    respond: Callable[[Floats], tuple[R, float]],
    linearise: Callable[[Floats, R, float, Floats], N],
    point: Floats,
    noise: float,
    count: int,
    prior_at: Callable[[Floats], Floats] = np.ones_like,
) -> tuple[Floats, R, float, N]:
    """Minimise Σ|residual|²/variance + Σ prior·point²/2, over `count` complex entries.

    respond: gives the model's response at a point, and its Σ|residual|².
    linearise: takes the point, the response, the variance and the prior.
    noise: per entry. While the residual is larger, it stands in, so a poor fit leans on the priors.
    Return the last point, its response, the rms residual, and the last normal equations.
    """
    damping = 1e-5
    with np.errstate(all="ignore"):
        response, squares = respond(point)
    for _ in range(_MOST_ITERATIONS):
        variance, prior = max(noise**2, squares / count), prior_at(point)
        normal = linearise(point, response, variance, prior)
        cost, gain = squares / variance + prior @ point**2 / 2, 0.0
        while damping < 1e4:
            try:
                trial = point + normal.step(damping)
                with np.errstate(all="ignore"):
                    tried, new_squares = respond(trial)
            except (LinAlgError, ValueError):
                new_squares, trial = np.inf, point
            gain = cost - (new_squares / variance + prior @ trial**2 / 2)
            if gain > -1e-6:
                point, response, squares, damping = trial, tried, new_squares, damping / 30
                break
            damping = max(10 * damping, 1e-6)
        if not gain > 0.02 + 1e-5 * cost:
            break
    return point, response, float(np.sqrt(squares / count)), normal
