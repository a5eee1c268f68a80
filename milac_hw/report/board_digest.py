"""What `milac pcb` says about a board."""

from typing import Any

import numpy as np

from milac_hw.arrays import Floats
from milac_hw.errors import some
from milac_hw.files.export.board import BoardFiles
from milac_hw.files.export.fabrication import ARCHIVE, REPORT
from milac_hw.pcb.dimensions import CLASSES, cell_classes
from milac_hw.report.digest import Digest, Listing

_WITHOUT_KICAD = (
    "KiCad did not run, so there is no design rule check and no Gerber archive. Install KiCad (on Debian: apt install "
    "kicad) and run this again; or open the board in KiCad, fill its ground planes (B), check it and plot it."
)


def board_digest(files: BoardFiles) -> Digest:
    """Give the verdict, the board's figures and its lines."""
    drawing, check, topology = files.drawing, files.check, files.spec.board.topology
    size = " × ".join(f"{side * 1e3:.0f}" for side in drawing.size)
    if files.faults:
        verdict = f"The board's nets are not the circuit's, so do not order it: {some(files.faults, 3)}."
    elif check is not None and not check.passed:
        verdict = f"KiCad finds {check.violations} violations and {check.unconnected} unconnected pads; see {REPORT}."
    else:
        verdict = f"The board is {size} mm. " + (f"It passes KiCad's check; order it with {ARCHIVE}." if check else "")
    stackup, lengths = drawing.stackup, drawing.lengths.sum(axis=1)
    figures = {
        "Ports, cells and parts": f"{topology.ports}, {topology.size} and {files.parts}",
        "RF laminate": f"{stackup.height * 1e3:.3g} mm, permittivity {stackup.permittivity:g}",
        "Line width": f"{drawing.width * 1e3:.3g} mm",
        "Bias headers": str(len(drawing.headers)),
        "Nets and polarity, read back": "WRONG" if files.faults else "as in the circuit",
        "Design rule check": "not run"
        if check is None
        else f"KiCad {check.version}: {check.violations} violations, {check.unconnected} unconnected",
    }
    shunt, classes = np.arange(topology.size) < topology.ports, cell_classes(topology)
    rows = [
        (name, _range(lengths[shunt & (classes == k)]), _range(lengths[~shunt & (classes == k)]))
        for k, name in enumerate(CLASSES)
    ]
    notes = [*files.notes, *[_WITHOUT_KICAD] * (check is None and not files.faults)]
    if files.unsourced:
        notes.append(f"The bill has no order code for: {some(files.unsourced)}.")
    notes.append("Next, tune for this copper: run `milac design` on the spec.toml beside the board.")
    passed = not files.faults and (check is None or check.passed)
    listing = Listing("Lines as drawn, in mm", ("class", "shunt cells", "series cells"), rows)
    return Digest(verdict.strip(), passed, figures, [listing], notes)


def board_summary(files: BoardFiles) -> dict[str, Any]:
    """Return the same for programs."""
    drawing, check = files.drawing, files.check
    rules = check and {"kicad": check.version, "violations": check.violations, "unconnected": check.unconnected}
    return {
        "size_m": list(drawing.size),
        "ports": len(drawing.launches),
        "cells": len(drawing.cells),
        "parts": files.parts,
        "line_width_m": drawing.width,
        "cell_lengths_m": drawing.lengths.sum(axis=1).round(9).tolist(),
        "port_lengths_m": drawing.feeds.tolist(),
        "net_faults": files.faults,
        "drc": rules,
        "without_order_code": files.unsourced,
    }


def _range(lengths: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{end(lengths) * 1e3:.4g}" for end in (min, max))) if lengths.size else "none"
