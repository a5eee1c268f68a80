"""Plots of cells: one's schematic, its range and loss, and where each stands in its range."""

import numpy as np
from matplotlib.axes import Axes

from milac_hw.arrays import Floats
from milac_hw.designer.design import Design
from milac_hw.parts.banks import RealCells
from milac_hw.parts.cell import Cell
from milac_hw.report.style import BLUE, GREY, INK, ORANGE, finish, literal
from milac_hw.units import format_quantity


def cell_schematic(ax: Axes, cell: Cell) -> Axes:
    """Draw one cell, with its bias feed."""

    def wire(x: list[float] | Floats, y: list[float] | Floats, colour: str = INK) -> None:
        ax.plot(x, y, color=colour, linewidth=1.6, solid_capstyle="round")

    def label(x: float, y: float, text: str, align: str = "center") -> None:
        ax.text(x, y, text, ha=align, va="center", fontsize=9.5)

    def plates(x: float) -> None:
        wire([x - 0.12, x - 0.12, np.nan, x + 0.12, x + 0.12], [2.6, 3.4, np.nan, 2.6, 3.4])

    wire([0.3, 1.2, 1.2, 4, np.nan, 6, 8.8, 8.8, 9.7], [4.2, 4.2, 5.4, 5.4, np.nan, 5.4, 5.4, 4.2, 4.2])
    coil = np.linspace(4, 6, 81)
    wire(coil, 5.4 + 0.35 * np.sqrt(np.abs(1 - ((coil - 4) % 0.5 * 4 - 1) ** 2)))
    label(5, 6.2, f"{format_quantity(cell.inductor or 0, 'H')}, Q {cell.inductor_q:g}")
    gap = [2.88, np.nan, 3.12] if cell.dc_block else [3, 3, 3]
    wire([1.2, 1.2, *gap, 6.6 if cell.dac else 6.88, np.nan, 7.3 if cell.dac else 7.12, 8.8, 8.8], [4.2, *[3] * 8, 4.2])
    if cell.dc_block:
        plates(3)
        label(3, 4.05, f"DC block\n{format_quantity(cell.dc_block, 'F')}")
    least, most = (format_quantity(farads, "F", 3) for farads in cell.ladder[1][[0, -1]])
    label(6.9, 4.05, f"{literal(cell.part.name)[:24]}\n{least} to {most}")
    if cell.dac:
        plates(6.72)
        ax.fill([6.84, 7.4, 7.4], [3, 3.4, 2.6], color=INK)
        wire(
            [4.9, 4.9, *(4.9 + 0.18 * np.array([1, -1, 1, -1, 1, -1])), 4.9, 4.9],
            [3, 2.4, *np.linspace(2.3, 1.4, 6), 1.3, 0.8],
            ORANGE,
        )
        label(4.5, 1.85, "bias feed,\nopen at RF", "right")
        low, high = cell.volts(cell.code_range)
        label(4.9, 0.3, f"{literal(cell.dac.name)[:24]}: {low:.3g} to {high:.3g} V")
        ax.plot([4.9, 4.9], [3, 0.8], "o", color=ORANGE, markersize=5)
    else:
        plates(7)
        wire([6.5, 7.5, 7.25, 7.5, 7.47], [2.5, 3.5, 3.47, 3.5, 3.25])
        wire([7, 7], [2.3, 1.2], ORANGE)
        label(7, 0.8, f"digital control, {len(cell.part.capacitances)} states")
    ax.plot([0.3, 9.7], [4.2, 4.2], "o", color=INK, markerfacecolor="white", markersize=7)
    label(0.3, 4.7, "port a")
    label(9.7, 4.9, "port b or\nground")
    ax.set(xlim=(-0.5, 10.6), ylim=(-0.2, 6.7))
    ax.set_axis_off()
    return ax


def cell_range(ax: Axes, cell: Cell, frequency: float, impedance: float = 50.0) -> Axes:
    """Draw a cell's susceptance against its control, and its conductance on a second axis."""
    first, last = cell.code_range
    codes = np.unique(np.linspace(first, last, 400).round())
    y = RealCells.of([cell], frequency).admittance(codes[None], frequency)[0, 0] * impedance
    x, dots = (cell.volts(codes), "") if cell.dac else (codes, ".")
    ax.plot(x, y.imag, color=BLUE, marker=dots)
    ax.axhline(0, color=GREY, linewidth=0.8)
    twin = ax.twinx()
    twin.plot(x, y.real, "--", color=ORANGE, marker=dots)
    twin.set(ylabel="loss g·Z0 (dashed)", ylim=(0, None))
    twin.spines["top"].set_visible(False)
    inductor, at = format_quantity(cell.inductor or 0, "H"), format_quantity(frequency, "Hz")
    ax.set_title(f"{literal(cell.part.name)} with {inductor}, Q {cell.inductor_q:g}, at {at}", fontsize=10)
    return finish(ax, "reverse bias, V" if cell.dac else "state", "susceptance b·Z0")


def cell_settings(ax: Axes, design: Design) -> Axes:
    """Draw each cell's susceptance, and for real cells the range that it can reach."""
    board, state = design.spec.board, design.state
    cells, n, numbers = board.cells, board.topology.ports, np.arange(1, len(state) + 1)
    b = cells.admittance(state, board.frequency)[:, 0].imag * board.wiring.impedance
    if isinstance(cells, RealCells):
        first, last = cells.code_ranges().T
        steps = np.linspace(first, last, 33, axis=1).round()
        reach = cells.admittance(steps, board.frequency)[:, 0].imag * board.wiring.impedance
        edges, many = np.arange(len(state) + 1) + 0.5, len(state) > 3000
        ax.stairs(
            reach.max(axis=1),
            edges,
            baseline=reach.min(axis=1),
            fill=True,
            color="#e4e7eb",
            label="range",
            rasterized=many,
        )
        ax.use_sticky_edges = False
    elif np.abs(b).max() > 20:
        ax.set_yscale("symlog", linthresh=1)
    style = {"markersize": float(np.clip(45 / np.sqrt(len(b)), 1.2, 7)), "rasterized": len(b) > 1500}
    ax.plot(numbers[:n], b[:n], "o", color=BLUE, label="to ground", **style)  # type: ignore[arg-type]
    ax.plot(numbers[n:], b[n:], "s", color=ORANGE, label="between ports", **style)  # type: ignore[arg-type]
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "cell", "susceptance b·Z0", legend="above")
