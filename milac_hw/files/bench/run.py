"""A whole measurement: from a folder's states and a bench file to the saved sweeps."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from milac_hw.bench.positions import Position
from milac_hw.bench.session import Measured, Rig, Schedule, Session
from milac_hw.files.bench.file import Bench
from milac_hw.files.bench.instruments import Instruments
from milac_hw.files.bench.schedule import plan_schedule
from milac_hw.files.bench.sweeps import Destination
from milac_hw.files.store.checkpoints import CheckpointFolder
from milac_hw.files.store.folder import require_folder
from milac_hw.files.store.lock import locked


class Person(Protocol):
    """Whoever is at the bench."""

    def say(self, text: str) -> None:
        """Report progress."""

    def connect(self, position: Position) -> None:
        """Return once the cables are there."""

    def keep(self, doubt: str) -> bool:
        """Decide whether to keep a doubtful reading."""


@dataclass(frozen=True, eq=False)
class Run:
    """left, safe: how the outputs were left, and whether every chip was reached."""

    schedule: Schedule
    measured: Measured
    files: list[Path]
    analyser: str
    left: str
    safe: bool


def run_measurement(bench: Bench, target: Destination, person: Person, *, all_pairs: bool, restart: bool) -> Run:
    """Measure the target's states, resuming an earlier run of the same states and sweep unless told to `restart`."""
    bench.require_fits(target.states)
    schedule, simulation = plan_schedule(bench, target.states, all_pairs=all_pairs), bench.keys.simulation
    require_folder(target.folder)
    target.require_clear()
    with locked(target.folder), Instruments(bench) as instruments:
        unit = instruments.simulated and instruments.simulated.board
        depends_on = (schedule.states, schedule.positions, schedule.sweep, unit)
        finished = CheckpointFolder(target.folder, "measure", [], depends_on)
        if restart:
            finished.clear()
        elif finished.kept:
            person.say(f"Resuming after {finished.kept} finished positions. For another board, give --restart.")
        loader, analyser, switch = instruments.loader(target.states.bank), instruments.analyser(), instruments.switch()
        movers: list[Callable[[Position], object]] = [switch] if switch else []
        if by_hand := not switch or bool(simulation and simulation.ask):
            movers.insert(0, person.connect)
        rig = Rig(
            loader=loader,
            analyser=analyser,
            connect=lambda position: [move(position) for move in movers],
            keep=person.keep if by_hand else None,
            say=person.say,
        )
        with loader.guarded(person.say, then="Finished positions are kept: run the command again to go on."):
            measured = Session(schedule, rig, finished).run()
        left, safe = loader.switch_off()
        comment = f"{'Simulated' if simulation else 'Measured'} by milac measure, with {analyser.identity}"
        files = target.write(schedule, measured, comment)
        if not measured.doubts:
            finished.clear()
    return Run(schedule, measured, files, analyser.identity, left, safe)
