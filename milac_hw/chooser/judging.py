"""What a chosen board gives on links that the search never saw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from milac_hw.arrays import Floats
from milac_hw.chooser.rivals import alone, array_and_surface
from milac_hw.chooser.trials import Trials
from milac_hw.designer.spec import Spec
from milac_hw.lab.calibration import calibrate
from milac_hw.lab.plan import plan_for
from milac_hw.link.models import rayleigh
from milac_hw.link.radio import Radio
from milac_hw.parts.tolerances import Tolerances, error_kinds
from milac_hw.sampled import as_network
from milac_hw.tuning.board import Board
from milac_hw.tuning.distortion import delivered
from milac_hw.tuning.goal import Goal
from milac_hw.tuning.tuner import goal_rates, search

ROUNDS, SIMULATED_BOARDS, ANALYSER_NOISE = 2, 4, 1e-3


@dataclass(frozen=True, eq=False)
class Outcome:
    """One value for each link. Rates are in bit/s/Hz, and `efficiency` is None where it does not apply."""

    active: Floats
    passive: Floats
    capacity: Floats
    efficiency: Floats | None = None

    @property
    def sum_rates(self) -> Floats:
        """R1 + R2."""
        return self.active + self.passive

    @property
    def shares(self) -> Floats:
        """Of capacity."""
        return self.sum_rates / np.maximum(self.capacity, 1e-300)


@dataclass(frozen=True, eq=False, kw_only=True)
class Judgement:
    """Every rate is from DAC codes, over the band, with the distortion counted where it is known.

    uncalibrated, calibrated: on simulated boards whose parts have their makers' spread.
    active_alone, time_sharing: the chosen board with the reflected stream silent, and each stream half of the time.
    arrays: for a lossless and for a lossy array with a surface, the array's antennas and the outcome; none at N = 1.
    unmet: on how many links the chosen board misses the goal's limits.
    """

    chosen: Outcome
    plain: Outcome | None
    uncalibrated: Outcome
    calibrated: Outcome
    active_alone: Outcome
    time_sharing: Outcome
    arrays: list[tuple[int, Outcome]]
    unmet: int


def judge(chosen: Spec, plain: Board | None, radios: Sequence[Radio], trials: Trials, seed: int) -> Judgement:
    """Tune both boards in full for each link."""
    board, goal, count = chosen.board, chosen.goal, len(radios)
    capacity = np.array([radio.capacity(board.frequency) for radio in radios])
    tasks = [partial(_tuned, own, radio, goal) for own in filter(None, (board, plain)) for radio in radios]
    results = np.array(trials.run(tasks))

    def outcome(rows: Floats) -> Outcome:
        return Outcome(rows[:, 0], rows[:, 1], capacity, rows[:, 2] if rows.shape[1] > 2 else None)

    shares = [own for own in np.array_split(np.arange(count), SIMULATED_BOARDS) if own.size]
    tasks = [partial(_built, chosen, [radios[k] for k in own], (seed, own[0])) for own in shares]
    found = trials.run([*tasks, *(partial(alone, board, radio, goal) for radio in radios)])
    built, apart = np.concatenate(found[: len(shares)]), np.array(found[len(shares) :])
    arrays = np.array([array_and_surface(radio, board.frequency, goal.leakage) for radio in radios]).swapaxes(0, 1)
    splits = [(int(rates.sum(axis=(0, 2)).argmax()), rates) for rates in arrays if rates.size]
    return Judgement(
        chosen=outcome(results[:count]),
        plain=None if plain is None else outcome(results[count:]),
        uncalibrated=outcome(built[:, 0]),
        calibrated=outcome(built[:, 1]),
        active_alone=outcome(apart * [1, 0]),
        time_sharing=outcome(apart / 2),
        arrays=[(k + 1, outcome(rates[:, k])) for k, rates in splits],
        unmet=int(results[:count, 3].sum()),
    )


def _figures(board: Board, radio: Radio, goal: Goal, state: Floats) -> list[float]:
    rates = delivered(board, radio, state.astype(float), distortion=True)
    return [float(x) for x in (rates.active, rates.passive_under(goal.leakage), rates.efficiency)]


def _tuned(board: Board, radio: Radio, goal: Goal) -> Floats:
    state = search(board, radio, goal)
    return np.array([*_figures(board, radio, goal, state), bool(goal.unmet(goal_rates(board, radio, goal, state)))])


def _built(spec: Spec, radios: list[Radio], seed: tuple[int, int]) -> Floats:
    """Return the figures, (links, 2, 3), of one simulated board, before and after a calibration from its pairs."""
    rng, nominal, plan = np.random.default_rng(seed), spec.board, plan_for(spec)
    cells, topology = nominal.cells, nominal.topology
    assert cells.kind == "real"
    errors = rng.uniform(-1, 1, (error_kinds(cells), topology.size))
    true = replace(
        nominal, cells=replace(cells, deviations=Tolerances(maker=True).perturbed(cells, plan.states[0], errors)[1])
    )
    known, (a, b) = np.eye(topology.ports, dtype=bool), topology.edges.T - 1
    known[a, b] = known[b, a] = True
    frequencies, measured = nominal.frequency * np.linspace(0.96, 1.04, 5), {}
    for number, state in enumerate(plan.states, 1):
        s = true.scattering(state, frequencies)
        s += ANALYSER_NOISE * rayleigh(rng, s.shape, gain=1)
        measured[number] = as_network(frequencies, np.where(known, s, np.nan), nominal.wiring.impedance)
    calibration = calibrate(replace(plan, band=frequencies), measured)
    boards = nominal, calibration.board if calibration.accepted else nominal
    return np.array([[_figures(true, r, spec.goal, search(board, r, spec.goal)) for board in boards] for r in radios])
