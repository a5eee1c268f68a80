"""What a drawn board asks of its cells."""

from dataclasses import replace

from milac_hw.arrays import Floats
from milac_hw.errors import InputError
from milac_hw.parts.banks import IdealCells, RealCells

# Henries that stand for the empty inductor site of a cell with a printed stub.
NO_INDUCTOR = 1e-3


def require_varactors(cells: IdealCells | RealCells) -> RealCells:
    """Refuse cells that the footprint cannot hold."""
    if not isinstance(cells, RealCells):
        raise InputError('ideal cells have no parts to mount; add a [cell] with a varactor, such as part = "SMV1405"')
    for cell in cells.builds:
        if cell.dac is None:
            raise InputError(
                f"{cell.part.name} is a switched capacitor, and only varactor cells are drawn; "
                "`milac parts` lists the varactors"
            )
    return cells


def mounted(given: IdealCells | RealCells, printed: Floats) -> RealCells:
    """Return the cells without the inductor of each shunt cell whose port has a printed stub, (n,)."""
    cells = require_varactors(given)
    if not printed.any():
        return cells
    built = [cells[k] for k in range(len(cells.build_of))]
    for k in printed.nonzero()[0]:
        built[k] = replace(built[k], inductor=NO_INDUCTOR, inductor_capacitance=0, inductor_part=None, from_stock=())
    return replace(RealCells.of(built, cells.frequency), deviations=cells.deviations)
