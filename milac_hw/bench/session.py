"""Measuring a board in every state at every position of the cables."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from milac_hw.arrays import Complexes, Floats, power
from milac_hw.bench.analysers import Analyser, Sweep
from milac_hw.bench.cables import CableCheck
from milac_hw.bench.chips import BenchError
from milac_hw.bench.loader import Loader
from milac_hw.bench.positions import Position, describe
from milac_hw.errors import InputWarning
from milac_hw.studies.runner import Checkpoints
from milac_hw.tuning.board import Board
from milac_hw.units import format_quantity

# A state that does not repeat is tried again with waits so many times longer.
_LONGER = (1, 10, 100)
_LONGEST_WAIT = 10.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Schedule:
    """What to measure, and how.

    states: (K, m).
    most_power_dbm: what the source may give while a cable is on the board.
    air_power_dbm: its power between the two users' antennas.
    settle: seconds from a change of bias to the sweep.
    noise: the analyser's rms error on an entry of S.
    """

    board: Board
    states: Floats
    positions: list[Position]
    sweep: Sweep
    most_power_dbm: float
    air_power_dbm: float
    settle: float
    averages: int
    noise: float

    @property
    def over_air(self) -> bool:
        """Whether the board has its antennas on."""
        return any(isinstance(place, str) for place in self.positions[0])


@dataclass(frozen=True, kw_only=True)
class Rig:
    """The instruments, and whoever moves the cables.

    connect: returns once the cables are in a position.
    keep: asks a person whether to keep a reading despite a doubt; None where nobody is there.
    """

    loader: Loader
    analyser: Analyser
    connect: Callable[[Position], object]
    keep: Callable[[str], bool] | None
    say: Callable[[str], None]


@dataclass(eq=False)
class Measured:
    """s: for each position, (K, F, cables, cables).

    resumed: how many positions an earlier run had finished.
    doubts: about readings that nobody has looked into.
    """

    s: dict[Position, Complexes] = field(default_factory=dict)
    resumed: int = 0
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Session:
    """One run. Each sound position goes into `finished` at once, so that the next run need not repeat it."""

    def __init__(self, schedule: Schedule, rig: Rig, finished: Checkpoints) -> None:
        self._schedule, self._rig, self._finished = schedule, rig, finished
        self._settle, self._result = schedule.settle, Measured()
        self._sweep: Sweep | None = None
        self._check = CableCheck(schedule.board, schedule.states, over_air=schedule.over_air)
        self._carrier = int(np.abs(schedule.sweep.frequencies - schedule.board.frequency).argmin())

    def run(self) -> Measured:
        """Measure what is left."""
        positions, result = self._schedule.positions, self._result
        for number, position in enumerate(positions, 1):
            if (s := self._finished.get(str(number))) is not None:
                result.resumed += 1
                self._check.remember(position, s[:, self._carrier])
            else:
                self._rig.say(f"Position {number} of {len(positions)}: {', '.join(map(describe, position))}")
                s = self._position(number, position)
            result.s[position] = s
        if self._settle > self._schedule.settle:
            wait = format_quantity(self._settle, "s", 2)
            result.notes.append(f'States repeated only after a longer wait. Set settle = "{wait}" under [dacs].')
        return result

    def _apply(self, sweep: Sweep, most: float) -> None:
        if sweep == self._sweep:
            return
        dbm, corrected = self._rig.analyser.set_up(sweep)
        if not dbm <= most + 0.5:
            raise BenchError(
                f"the analyser gives {dbm:g} dBm where {sweep.power_dbm:g} was asked for, and the cells are linear "
                f"only up to {most:g}; fit attenuators, calibrate through them, and state their attenuation"
            )
        if corrected is False:
            message = "the analyser's error correction is off, so its cables and its own errors are in the data"
            self._rig.say(f"Warning: {message}. Calibrate it for this sweep first.")
            warnings.warn(message, InputWarning, stacklevel=2)
        self._sweep = sweep

    def _position(self, number: int, position: Position) -> Complexes:
        rig, schedule, first_doubt = self._rig, self._schedule, None
        in_air = all(isinstance(place, str) for place in position)
        if not in_air:
            self._apply(schedule.sweep, schedule.most_power_dbm)
        while True:
            rig.connect(position)
            if in_air:
                # The stronger source comes on only once no cable is on the board.
                self._apply(replace(schedule.sweep, power_dbm=schedule.air_power_dbm), np.inf)
            s, doubt = self._states(position)
            if doubt is None:
                self._check.remember(position, s[:, self._carrier])
                if first_doubt:
                    self._result.notes.append(
                        f"Position {number} was measured again, and is sound. At first {first_doubt}."
                    )
                break
            if rig.keep is None and first_doubt:
                self._result.doubts.append(f"In position {number}, {doubt}.")
                return s
            if rig.keep is not None and rig.keep(doubt):
                self._result.notes.append(f"You kept position {number}, although {doubt}.")
                break
            first_doubt = first_doubt or doubt
        self._finished.put(str(number), s)
        return s

    def _states(self, position: Position) -> tuple[Complexes, str | None]:
        """Measure every state, then the first again. If that differs, the bias may need longer."""
        states = self._schedule.states
        for wait in sorted({min(self._settle * times, max(_LONGEST_WAIT, self._settle)) for times in _LONGER}):
            # The first state follows the second here, and the last at its repeat, so an unsettled bias shows.
            self._load(states[1], wait)
            *s, again = (self._state(state, wait, len(position)) for state in (*states, states[0]))
            if (change := self._unrepeated(position, np.array(s), again)) is None:
                self._settle = wait
                return np.array(s), self._check.doubt(position, np.array(s)[:, self._carrier])
        return np.array(s), (
            f"a state measured twice differs by {change:.2g}, even after waits of {format_quantity(wait, 's', 2)}: "
            "a cable is loose, the bias has not settled, or the noise is more than the bench file says"
        )

    def _unrepeated(self, position: Position, s: Complexes, again: Complexes) -> float | None:
        change = np.sqrt(power(again - s[0]).mean(axis=0))
        limit = np.full(change.shape, 4 * self._schedule.noise)
        if position[0] == 1 and self._schedule.over_air:
            # The paths through the air are far weaker than the noise on a reflection.
            limit[0, 1:] = 0.5 * np.sqrt(power(s[:, :, 0, 1:]).mean(axis=(0, 1)))
        return float(change[change > limit].max()) if np.any(change > limit) else None

    def _load(self, state: Floats, wait: float) -> None:
        self._rig.loader.load(state)
        self._rig.loader.sleep(wait)

    def _state(self, state: Floats, wait: float, cables: int) -> Complexes:
        self._load(state, wait)
        return np.mean([self._read(cables) for _ in range(self._schedule.averages)], axis=0)

    def _read(self, cables: int) -> Complexes:
        (frequencies, s), sweep = self._rig.analyser.read(), self._schedule.sweep
        if len(frequencies) != sweep.points or not np.allclose(frequencies, sweep.frequencies, rtol=1e-6, atol=0):
            found, wanted = (
                f"{len(f)} points from {format_quantity(f[0], 'Hz', 9)} to {format_quantity(f[-1], 'Hz', 9)}"
                for f in (frequencies, sweep.frequencies)
            )
            raise BenchError(f"the analyser swept {found}, not {wanted}; set start, stop and points to suit it")
        if s.shape[-1] < cables or not np.isfinite(s).all():
            raise BenchError(f"the analyser did not return a finite S of {cables} ports")
        if cables > 1 and not s[:, 0, 1:cables].any():
            raise BenchError("the analyser returned S12 = 0; it must measure in both directions")
        return s[:, :cables, :cables]
