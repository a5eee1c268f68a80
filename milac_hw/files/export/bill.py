"""The bill of materials."""

from collections import Counter
from pathlib import Path

from milac_hw.arrays import Ints
from milac_hw.files.export.bias import dac_outputs
from milac_hw.files.export.tables import write_table
from milac_hw.parts.banks import RealCells
from milac_hw.tuning.board import Board
from milac_hw.units import format_quantity


def write_bill(path: Path, board: Board, wired: Ints | None) -> None:
    """Write the bill of materials. The bias feeds are listed without a value, as the model takes them as open."""
    cells = board.cells
    assert isinstance(cells, RealCells)
    items: Counter[tuple[str, str, str]] = Counter()
    chips: dict[str, set[int]] = {}
    outputs = dac_outputs(cells, wired)
    for cell, positions in cells.groups():
        count, part = len(positions), cell.part
        package = (
            f"package inductance {format_quantity(part.package_inductance, 'H')}" if part.package_inductance else ""
        )
        items["varactor" if cell.dac else "switched capacitor", part.name, package] += count
        items[
            "inductor", format_quantity(cell.inductor or 0, "H"), f"Q {cell.inductor_q:g} at the design frequency"
        ] += count
        if cell.dc_block:
            items["DC block", format_quantity(cell.dc_block, "F"), ""] += count
        if cell.dac:
            items["bias feed", "resistor or choke", "your choice; modelled as open at RF"] += count
            chips.setdefault(cell.dac.name, set()).update(outputs[positions, 0].tolist())
    items.update({("DAC", name, "spans are in bias.csv"): len(used) for name, used in chips.items()})
    item, value, note = zip(*items, strict=True)
    write_table(path, {"item": item, "value": value, "quantity": items.values(), "note": note})
