"""A bench file: reading it, holding a table against it, and writing one to start from."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from milac_hw.bench.frames import Bank
from milac_hw.errors import InputError, located
from milac_hw.files.bench.keys import BENCH_FORMAT, BenchFile
from milac_hw.files.bench.states import States
from milac_hw.files.export.tables import cell_columns, write_table
from milac_hw.files.read.board_tables import read_dac_channels
from milac_hw.files.read.opening import beside, read_toml, require_format
from milac_hw.files.read.toml_keys import parse
from milac_hw.parts.cell import Cell
from milac_hw.parts.dac import Dac, describe_span
from milac_hw.parts.outputs import chip_dacs, dac_outputs

BENCH_NAME = "bench.toml"
_WIRING_NAME = "bench_wiring.csv"

_REAL_DACS = """# Choose one way to reach them. No real chip has been run with any.
# driver = "spidev"
# devices = ["/dev/spidev0.0"]      # one for each chip, or one for a daisy chain
# driver = "ftdi"
# url = "ftdi://ftdi:232h/1"
# driver = "python"
# function = "rig.py:transfer"      # transfer(select, data) returns the bytes that came back
# daisy_chain = true
# max_bias = "28 V"                 # refuse any table that asks for more
# settle = "50 ms"                  # if the bias lines have filters
"""
_REAL_REST = """
# No real analyser has been run with any driver.
# [analyser]
# driver = "PNA"                    # or FieldFox, ZNA, ZVA, Cobalt, LibreVNA or python
# address = "TCPIP::HOST::INSTR"    # your analyser's VISA address; HOST:PORT for a LibreVNA
# ports = 2

# Without a switch matrix, you are told which cables to move.
# [switch]
# function = "rig.py:connect"       # connect((1, 5)) puts the analyser on the board's ports 1 and 5
"""
_SIMULATED = """
[analyser]
driver = "LibreVNA"                 # the dialect that the simulated analyser speaks
ports = 2

[simulation]
design = {design}
seed = {seed}{fault}
ask = false                         # true: wait for Enter at each move of a cable
"""


@dataclass(frozen=True)
class Bench:
    """A bench file's keys, and where it is."""

    path: Path
    keys: BenchFile

    @classmethod
    def read(cls, place: Path) -> "Bench":
        """Read the file, given itself or its folder. None of the user's code is run."""
        path = place / BENCH_NAME if place.is_dir() else place
        table = {{"analyzer": "analyser", "dac": "dacs"}.get(key, key): value for key, value in read_toml(path).items()}
        require_format(table, BENCH_FORMAT, path)
        return cls(path, parse(BenchFile, table, path))

    def require_fits(self, states: States) -> None:
        """Refuse states that were made for other DACs, spans or wiring than this bench has."""
        keys, bank, dacs = self.keys.dacs, states.bank, _dacs(states.bank)
        with located(f"{states.path} does not fit {self.path}"):
            names = {dac.name.upper() for dac in dacs.values()}
            if names != {keys.part.strip().upper() for _ in range(keys.chips) if keys.part} or len(dacs) != keys.chips:
                made = f"{len(dacs)} × {' and '.join(sorted({dac.name for dac in dacs.values()})) or 'DAC'}"
                raise InputError(f"it is for {made}, but [dacs] has chips = {keys.chips} and part = {keys.part!r}")
            self._require_spans(dacs)
            self._require_wiring(states)
            volts = np.nan_to_num(bank.cells.each(Cell.volts, states.states.T)).max(axis=1)
            if keys.max_bias is not None and volts.max() > keys.max_bias + 1e-9:
                label = states.board.topology.label(int(volts.argmax()))
                raise InputError(f"it puts {volts.max():.4g} V on {label}, and max_bias is {keys.max_bias:g} V")

    def _require_spans(self, dacs: dict[int, Dac]) -> None:
        spans = self.keys.dacs.spans
        if not any(dac.one_span for dac in dacs.values()):
            if spans is not None:
                raise InputError("spans is only for DACs that have one span for the whole chip; remove it")
            return
        if spans is None or len(spans) != len(dacs):
            raise InputError(
                f"software cannot see the span that each chip is wired for; look at its pin, and list all {len(dacs)} "
                'under [dacs], as in spans = [["0 V", "30 V"]]'
            )
        for (chip, dac), (low, high) in zip(dacs.items(), spans, strict=True):
            if dac.span != (low, high):
                wired = describe_span((low, high))
                raise InputError(f"its codes for chip {chip} are for {describe_span(dac.span)}, not for {wired}")

    def _require_wiring(self, states: States) -> None:
        name, bank, topology = self.keys.dacs.wiring, states.bank, states.board.topology
        if name is None:
            wired, source = dac_outputs(bank.cells, None), "without a wiring file the bench fills its DACs in order"
        else:
            wired, source = read_dac_channels(beside(self.path, name), topology, bank.cells), f"see {name}"
        for k in np.flatnonzero((wired != bank.outputs).any(axis=1)).tolist():
            ours, theirs = (f"chip {chip}, channel {channel}" for chip, channel in (bank.outputs[k], wired[k]))
            raise InputError(f"it has {topology.label(k)} on {ours}, but the bench has it on {theirs}; {source}")


def write_bench(staging: Path, folder: Path, states: States, simulation: tuple[int, str | None] | None) -> None:
    """Write a bench file for these states' board, and its wiring. `simulation` is a seed and a fault."""
    dacs, lines = _dacs(states.bank), [f"format = {BENCH_FORMAT}", "", "[dacs]"]
    if dacs:
        lines += [f"part = {_quoted(next(iter(dacs.values())).name)}", f"chips = {len(dacs)}"]
    if spans := [[f"{volts:g} V" for volts in dac.span] for dac in dacs.values() if dac.one_span]:
        check = "# Look at the pin that sets each chip's span. If this is right, remove the #.\n# "
        lines.append(f"{check * (simulation is None)}spans = {json.dumps(spans)}")
    lines.append(f'wiring = "{_WIRING_NAME}"')
    if simulation is not None:
        design = _quoted(Path(os.path.relpath(states.path.resolve(), folder.resolve())).as_posix())
        fault = f"\nfault = {_quoted(simulation[1])}" if simulation[1] else ""
        lines.append(_SIMULATED.format(design=design, seed=simulation[0], fault=fault))
    else:
        lines += [
            '# set_cell = "rig.py:set_cell"      # set_cell(cell, code), for the cells that have no frames'
        ] * bool(states.bank.unframed)
        lines.append(_REAL_DACS * bool(states.bank.chips) + _REAL_REST)
    (staging / BENCH_NAME).write_text("\n".join(lines), encoding="utf-8")
    chips, channels = (
        [value if chip else "" for chip, value in states.bank.outputs[:, [0, k]].tolist()] for k in (0, 1)
    )
    write_table(
        staging / _WIRING_NAME, cell_columns(states.board.topology) | {"dac_chip": chips, "dac_channel": channels}
    )


def _dacs(bank: Bank) -> dict[int, Dac]:
    """Return each chip's DAC, in rising order of the chips."""
    return dict(sorted(chip_dacs(bank.cells, bank.outputs).items()))


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
