"""Measurement files, with the options that say what stood between the analyser and the board."""

from pathlib import Path
from typing import TYPE_CHECKING

from milac_hw.cli.options import by_port, quantity
from milac_hw.errors import InputError

if TYPE_CHECKING:
    from milac_hw.lab.measurement import Measurement
    from milac_hw.lab.pairs import PairMeasurement
    from milac_hw.tuning.board import Board


def _load(text: str) -> complex | Path:
    from milac_hw.files.read.tables import complex_number

    try:
        return complex_number(text)
    except InputError:
        return Path(text)


def read_files(
    files: list[Path],
    ports: int,
    terminations: list[str] | None,
    fixtures: list[str] | None,
    delays: list[str] | None = None,
) -> "Measurement":
    """Read one measurement, given the texts of `--termination`, `--fixture` and `--delay`."""
    from milac_hw.files.read.measurements import read_measurement

    seconds = by_port("delay", delays, ports, lambda text: quantity("delay", text, "s"))
    if any(abs(value) > 1e-5 for value in seconds.values()):
        raise InputError('--delay: that is not plausible; give its unit, as in "120ps"')
    return read_measurement(
        files,
        ports=ports,
        terminations=by_port("termination", terminations, ports, _load) or None,
        fixtures=by_port("fixture", fixtures, ports, Path),
        delays=[seconds.get(port, 0.0) for port in range(1, ports + 1)] if seconds else None,
    )


def read_state_files(
    files: list[Path], board: "Board", terminations: list[str] | None, fixtures: list[str] | None
) -> "Measurement | PairMeasurement":
    """Read one state of a calibration. A large tree's pairs are not made into a matrix."""
    from milac_hw.files.read.measurements import read_pairs
    from milac_hw.lab.parts_fit import is_large_tree

    ports = board.topology.ports
    if len(files) == 1 or not is_large_tree(board):
        return read_files(files, ports, terminations, fixtures)
    loads = by_port("termination", terminations, ports, _load) or None
    return read_pairs(files, ports=ports, terminations=loads, fixtures=by_port("fixture", fixtures, ports, Path))
