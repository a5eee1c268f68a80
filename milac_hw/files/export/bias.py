"""Bias tables for the lab, as CSV, JSON and a C header."""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from milac_hw.arrays import Floats, Ints
from milac_hw.files.export.tables import cell_columns, write_table
from milac_hw.parts.banks import RealCells
from milac_hw.parts.cell import Cell
from milac_hw.parts.outputs import dac_outputs as dac_outputs
from milac_hw.parts.outputs import loadable_outputs
from milac_hw.tuning.board import Board
from milac_hw.units import format_quantity

BIAS_FORMAT = 1


def bias_columns(board: Board, state: Floats, wired: Ints | None) -> dict[str, Any]:
    """Return the columns of bias.csv. Volts are those that the codes really give."""
    cells = board.cells
    assert isinstance(cells, RealCells)
    outputs, y = loadable_outputs(cells, wired).tolist(), cells.admittance(state, board.frequency)[:, 0]
    builds = [cells[k] for k in range(len(state))]
    return cell_columns(board.topology) | {
        "volts": cells.each(Cell.volts, state),
        "code": state.astype(np.int64),
        "dac_chip": [chip or math.nan for chip, _ in outputs],
        "dac_channel": [channel if chip else math.nan for chip, channel in outputs],
        "capacitance_f": cells.elements(state).capacitance,
        "part": [cell.part.name for cell in builds],
        "inductor_h": [cell.inductor for cell in builds],
        "dac_low_v": [cell.dac.span[0] if cell.dac else math.nan for cell in builds],
        "dac_high_v": [cell.dac.span[1] if cell.dac else math.nan for cell in builds],
        "susceptance_s": y.imag,
        "conductance_s": y.real,
    }


def write_bias(folder: Path, board: Board, state: Floats, wired: Ints | None) -> None:
    """Write bias.csv, bias.json and bias.h."""
    columns = bias_columns(board, state, wired)
    write_table(folder / "bias.csv", columns)
    lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()]
    rows = [{k: None if v != v else v for k, v in zip(columns, row, strict=True)} for row in zip(*lists, strict=True)]
    content = {"format": "milac-bias", "version": BIAS_FORMAT, "frequency_hz": board.frequency, "cells": rows}
    (folder / "bias.json").write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")
    (folder / "bias.h").write_text(c_header("bias", board, state, wired), encoding="utf-8")


def c_header(name: str, board: Board, states: Floats, wired: Ints | None) -> str:
    """Return a C99 header with the codes of one state, (m,), or of many, (K, m)."""
    cells = board.cells
    assert isinstance(cells, RealCells)
    outputs, upper = loadable_outputs(cells, wired), f"MILAC_{name.upper()}"
    spans = dict.fromkeys(f"{c.dac.name}, span {c.dac.span[0]:g} to {c.dac.span[1]:g} V" for c in cells.builds if c.dac)
    lines = [
        f"/* Codes for {format_quantity(board.frequency, 'Hz', 9)}. Index k is cell k + 1.",
        " * Chips count from 1 and channels from 0. Chip 0 marks a switched capacitor, whose code is its state.",
        *(" * DAC: " + re.sub(r"[^\w ,.+-]", "_", span, flags=re.ASCII) for span in spans),
        " */",
        f"#ifndef {upper}_H\n#define {upper}_H\n\n#include <stdint.h>\n",
        f"#define {upper}_CELLS {board.topology.size}",
    ]
    shape = f"[{upper}_CELLS]"
    if states.ndim > 1:
        lines.append(f"#define {upper}_STATES {len(states)}")
    wide = "uint32_t" if cells.code_ranges().max() > 0xFFFF else "uint16_t"
    for kind, array, size, values in (
        ("uint16_t", "chip", shape, outputs[:, 0]),
        ("uint16_t", "channel", shape, outputs[:, 1]),
        (wide, "code", f"[{upper}_STATES]" * (states.ndim - 1) + shape, states.astype(np.int64)),
    ):
        lines.append(f"\nstatic const {kind} milac_{name}_{array}{size} = {_initialiser(values, '')};")
    return "\n".join([*lines, "\n#endif\n"])


def _initialiser(values: Ints, indent: str) -> str:
    inner = indent + "    "
    if values.ndim > 1:
        rows = [_initialiser(row, inner) for row in values]
    else:
        rows = [", ".join(map(str, values[k : k + 12].tolist())) for k in range(0, len(values), 12)]
    return "{\n" + ",\n".join(inner + row for row in rows) + f"\n{indent}}}"
