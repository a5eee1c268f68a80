"""How a bias table fares on many boards whose parts are each a little off."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from milac_hw.arrays import Floats
from milac_hw.designer.design import Design
from milac_hw.designer.spec import Spec
from milac_hw.errors import InputError
from milac_hw.link.rates import rates_from_gains
from milac_hw.parts.tolerances import ERROR_KINDS, Tolerances
from milac_hw.studies.runner import Runner

MOST_BOARDS = 1_000_000
DEFAULT_TARGET_SHARE = 0.9
_BOARDS_PER_TASK, _SENSITIVITY_DRAWS = 100, 128


@dataclass(frozen=True, eq=False, kw_only=True)
class Yield:
    """Simulated boards that all load the design's one bias table, uncalibrated. Rates are in bit/s/Hz.

    active, passive, return_loss_db: (boards,); `passive` treats the leak as the design's goal does.
    sensitivities: (m,) the mean sum-rate lost when that cell alone is off.
    """

    nominal: float
    target: float
    tolerances: Tolerances
    active: Floats
    passive: Floats
    return_loss_db: Floats
    sensitivities: Floats

    @property
    def sum_rates(self) -> Floats:
        """(boards,)."""
        return self.active + self.passive

    @property
    def share(self) -> float:
        """The share of boards whose sum-rate meets the target."""
        return float(np.mean(self.sum_rates >= self.target - 1e-9))

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval on `share`."""
        p, k = self.share, 1.96**2 / len(self.active)
        half = np.sqrt(k * p * (1 - p) + k**2 / 4)
        return max(float((p + k / 2 - half) / (1 + k)), 0.0), min(float((p + k / 2 + half) / (1 + k)), 1.0)


def estimate_yield(
    design: Design,
    tolerances: Tolerances | None = None,
    *,
    boards: int = 1000,
    target: float | None = None,
    seed: int = 0,
    runner: Runner | None = None,
) -> Yield:
    """Draw each part's error evenly within its tolerance. `target` defaults to 90% of the designed sum-rate."""
    if not 1 <= boards <= MOST_BOARDS or seed < 0 or not 0 <= (target or 0) < np.inf:
        raise InputError(f"boards must be 1 to {MOST_BOARDS:,}, and the seed and the target must not be negative")
    tolerances = tolerances or Tolerances()
    common = design.spec, design.state, tolerances
    starts = range(0, boards, _BOARDS_PER_TASK)
    tasks = [partial(_boards, *common, (seed, first + 1), min(_BOARDS_PER_TASK, boards - first)) for first in starts]
    sensitivities, *batches = (runner or Runner()).run([partial(_sensitivities, *common, seed), *tasks])
    active, passive, return_loss = np.hstack(batches)
    return Yield(
        nominal=design.sum_rate,
        target=DEFAULT_TARGET_SHARE * design.sum_rate if target is None else target,
        tolerances=tolerances,
        active=active,
        passive=passive,
        return_loss_db=return_loss,
        sensitivities=sensitivities,
    )


def _admittances(spec: Spec, state: Floats, tolerances: Tolerances, errors: Floats) -> Floats:
    board = spec.board
    drawn = [tolerances.admittance(board.cells, state, board.frequency, each) for each in errors]
    return np.stack(drawn, axis=-1) * board.wiring.impedance


def _boards(spec: Spec, state: Floats, tolerances: Tolerances, seed: tuple[int, int], count: int) -> Floats:
    y = _admittances(
        spec, state, tolerances, np.random.default_rng(seed).uniform(-1, 1, (count, ERROR_KINDS, len(state)))
    )
    solver = spec.board.wiring.solver(spec.board.frequency, spec.link.probes(), spec.antennas)
    pieces = np.array_split(y, int(np.clip(count * solver.work / 2e6, 1, count)), axis=-1)
    rates = rates_from_gains(
        spec.link, np.concatenate([solver.solve(piece).gains[:, :, 0] for piece in pieces], axis=-1)
    )
    return np.array([rates.active, rates.passive_under(spec.goal.leakage), rates.return_loss_db])


def _sensitivities(spec: Spec, state: Floats, tolerances: Tolerances, seed: int) -> Floats:
    """One cell's change is a rank-one update, so one solve prices every cell's every draw exactly."""
    # Every cell gets the same draws, in opposite pairs, so that chance does not decide their order.
    half = np.random.default_rng((seed, 0)).uniform(-1, 1, (_SENSITIVITY_DRAWS // 2, ERROR_KINDS, 1))
    y = _admittances(spec, state, tolerances, np.concatenate([0 * half[:1], half, -half]) * np.ones(len(state)))
    solver = spec.board.wiring.solver(spec.board.frequency, spec.link.probes(), spec.antennas)
    solution = solver.solve(np.ascontiguousarray(y[..., :1]), impedances=True)
    assert solution.impedances is not None
    change, v = (y - y[..., :1])[:, 0], solution.voltages[:, :, 0].transpose(1, 0, 2)
    gains = solution.gains - 2 * v[:, None] * v * (change / (1 + change * solution.impedances[:, 0]))
    totals = rates_from_gains(spec.link, gains).total(spec.goal.leakage)
    return totals[:, 0] - totals[:, 1:].mean(axis=1)
