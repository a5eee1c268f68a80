"""What a run of the bench gave, in words."""

from typing import Any

from milac_hw.bench.positions import moves
from milac_hw.files.bench.run import Run
from milac_hw.files.bench.sweeps import Destination
from milac_hw.report.digest import Digest
from milac_hw.units import format_quantity


def measure_digest(run: Run, target: Destination) -> Digest:
    """Doubts come first, and the next command last."""
    positions, sweep, doubts = run.schedule.positions, run.schedule.sweep, run.measured.doubts
    start, stop = (format_quantity(hertz, "Hz", 7) for hertz in (sweep.start, sweep.stop))
    figures = {
        "Positions of the cables": f"{len(positions)}, with {moves(positions)} connections",
        "Sweep": f"{start} to {stop}, {sweep.points} points",
        "Source": f"{sweep.power_dbm:g} dBm",
    }
    notes = [*doubts, *run.measured.notes, run.left]
    if doubts:
        notes.append("Run the command again to repeat only those positions. A faulty board can look like this too.")
    if target.next_command:
        notes.append(f"Then run: {target.next_command}")
    count = len(target.states.numbers)
    verdict = f"Measured {count} state{'s' * (count > 1)}{', but some readings are in doubt' * bool(doubts)}."
    return Digest(verdict, run.safe and not doubts, figures, notes=notes)


def measure_summary(run: Run, target: Destination) -> dict[str, Any]:
    """A position lists the board's port, or the user, on each of the analyser's ports."""
    return {
        "states": list(target.states.numbers),
        "positions": run.schedule.positions,
        "resumed": run.measured.resumed,
        "power_dbm": run.schedule.sweep.power_dbm,
        "analyser": run.analyser,
        "files": [str(path) for path in run.files],
        "doubts": run.measured.doubts,
    }
