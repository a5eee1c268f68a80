"""SPICE subcircuits in plain numbers, with only R, L, C and lossless T lines, which every simulator takes."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from milac_hw.arrays import Floats
from milac_hw.network.convert import s_to_y
from milac_hw.network.topology import Topology
from milac_hw.network.traces import Traces
from milac_hw.parts.banks import IdealCells
from milac_hw.tuning.board import Board

# Gives the node between a DC block and its varactor a DC path. At RF it changes S by about 1e-10.
_BIAS_FEED = 1e12
_LONGEST_SECTION = math.pi / 4


class _Netlist:
    """Collects elements. Each is named by its letter, its owner (a cell or a port) and a count."""

    def __init__(self, comments: Iterable[str]) -> None:
        self.lines: list[str] = []
        self._counts: Counter[str] = Counter()
        self.owner = ""
        for comment in comments:
            self.comment(comment)

    def comment(self, text: str) -> None:
        # ngspice runs a comment that starts with *#, and some readers stop at other than ASCII.
        self.lines.append("* " + re.sub(r"[^ -~]|[\\$;{}]", "?", text)[:200])

    def begin(self, name: str, pins: list[str]) -> None:
        rows = [" ".join(pins[k : k + 12]) for k in range(0, len(pins), 12)]
        self.lines.append(f".subckt {name} " + "\n+ ".join(rows))

    def text(self, name: str) -> str:
        return "\n".join([*self.lines, f".ends {name}", ""])

    def _name(self, letter: str) -> str:
        self._counts[letter + self.owner] += 1
        return f"{letter}{self.owner}_{self._counts[letter + self.owner]}"

    def node(self) -> str:
        return self._name("n")

    def add(self, letter: str, a: str, b: str, value: float) -> None:
        self.lines.append(f"{self._name(letter)} {a} {b} {float(value)!r}")

    def series(self, letter: str, a: str, value: float, b: str | None = None) -> str:
        """Add an element after node `a`, unless it is zero, and return the node at its far end."""
        if not value:
            return a
        self.add(letter, a, far := b or self.node(), value)
        return far

    def ideal_line(self, a: str, impedance: float, seconds: float) -> str:
        far = self.node()
        self.lines.append(f"{self._name('T')} {a} 0 {far} 0 Z0={float(impedance)!r} TD={float(seconds)!r}")
        return far


def board_netlist(board: Board, state: Floats, title: str) -> str:
    """Return `.subckt milac` for a board in one state, with its ports as pins in order."""
    wiring, topology = board.wiring, board.topology
    if wiring.layout is not None:
        return _equivalent_netlist(board, state, title)
    comments = [title, f"Pins: port 1 (the RF chain) to port {topology.ports}. Node 0 is ground."]
    if wiring.traces is not None and wiring.traces.substrate is not None:
        comments.append("Traces are exact at the design frequency. Off it, their loss and speed are held constant.")
    net, traces = _Netlist(comments), wiring.traces
    pins = [f"p{port}" for port in range(1, topology.ports + 1)]
    net.begin("milac", pins)
    nodes = ["0"]
    for k, node in enumerate(pins):
        net.owner = f"p{k + 1}"
        if wiring.port_delays is not None and wiring.port_delays[k]:
            node = net.ideal_line(node, wiring.impedance, wiring.port_delays[k])
        nodes.append(node if traces is None else _trace(net, node, traces.port_lengths[k], traces, board))
    write_cell = _CellWriter(net, board, state)
    for k, ends in enumerate(topology.cells.tolist()):
        net.owner = str(k + 1)
        net.comment(topology.label(k))
        a, b = (nodes[port] for port in ends)
        if traces is not None:
            length = traces.cell_lengths[k] / (2 if ends[1] else 1)
            a, b = (_mount(net, end, length, k, traces, board) if end != "0" else end for end in (a, b))
            a = net.series("L", a, traces.leads[k])
        write_cell(k, a, b)
    return net.text("milac")


def cells_netlist(board: Board, state: Floats, title: str) -> str:
    """Return `.subckt milac_cells`: each cell from its own pin to ground, to load a layout's S-parameter block."""
    net = _Netlist([title, "Pin k is cell k. Join it to the layout's port for that cell (see layout_ports.csv)."])
    pins = [f"c{cell}" for cell in range(1, board.topology.size + 1)]
    net.begin("milac_cells", pins)
    write_cell = _CellWriter(net, board, state)
    for k, pin in enumerate(pins):
        net.owner = str(k + 1)
        write_cell(k, pin, "0")
    return net.text("milac_cells")


class _CellWriter:
    def __init__(self, net: _Netlist, board: Board, state: Floats) -> None:
        self._net, cells = net, board.cells
        self._ideal = cells.components(state) if isinstance(cells, IdealCells) else None
        self._real = None if isinstance(cells, IdealCells) else cells.elements(state)

    def __call__(self, k: int, a: str, b: str) -> None:
        net, real = self._net, self._real
        if real is None:
            assert self._ideal is not None
            net.series(self._ideal[0][k], a, self._ideal[1][k], b)
            return
        net.add("L", net.series("R", a, real.inductor_resistance[k]), b, real.inductor[k])
        net.series("C", a, real.stray_capacitance[k], b)
        node = net.series("C", a, real.block_elastance[k] and 1 / real.block_elastance[k])
        node = net.series("R", net.series("L", node, real.package_inductance[k]), real.resistance[k])
        net.add("C", node, b, real.capacitance[k])
        if real.block_elastance[k]:
            net.add("R", node, b, _BIAS_FEED)


def _mount(net: _Netlist, node: str, length: float, k: int, traces: Traces, board: Board) -> str:
    node = _trace(net, node, length, traces, board)
    net.series("C", node, traces.pads[k], "0")
    return node


def _trace(net: _Netlist, node: str, length: float, traces: Traces, board: Board) -> str:
    """Add a line, and return its far node.

    SPICE has no portable lossy line. So each section of up to 45° is two lossless halves, with loss at the
    ends and in the middle. Those four values match the section's even and odd modes at the design frequency.
    """
    if not length:
        return node
    omega, reference = 2 * np.pi * board.frequency, board.wiring.impedance
    gamma, z = (complex(x[0]) for x in traces.line(np.array([board.frequency]), reference))
    count = math.ceil(gamma.imag * length / _LONGEST_SECTION)
    tangent, z = complex(np.tanh(gamma * length / count / 2)), z * reference
    # Of the two dual forms, one always has no negative resistor.
    end, middle, impedance, angle = _section(tangent / z, 1 / (tangent * z))
    shunt_ends = middle >= 0
    if not shunt_ends:
        end, middle, admittance, angle = _section(tangent * z, z / tangent)
        impedance = 1 / admittance
    for _ in range(count):
        for loss, shunt, line in (
            (end, shunt_ends, True),
            (2 * middle, not shunt_ends, True),
            (end, shunt_ends, False),
        ):
            if shunt and loss * reference > 1e-13:
                net.add("R", node, "0", 1 / loss)
            elif not shunt and loss / reference > 1e-10:
                node = net.series("R", node, loss)
            if line:
                node = net.ideal_line(node, impedance, angle / omega)
    return node


def _section(even: complex, odd: complex) -> tuple[float, float, float, float]:
    """Return the G at the end, the R at the middle, and the impedance and angle of a half with these admittances."""
    inner = 1 / (odd - even.real)
    resistance = inner.real / (1 + even.imag * inner.imag)
    impedance = math.sqrt(inner.imag / even.imag + resistance * inner.real)
    return even.real, resistance, impedance, math.atan(impedance * even.imag)


def _equivalent_netlist(board: Board, state: Floats, title: str) -> str:
    """A layout is S-parameters, which plain SPICE cannot hold; this circuit equals the board at one frequency."""
    frequency, full = board.frequency, Topology.named("full", board.topology.ports)
    s = board.scattering(state, frequency)[0]
    y = full.cell_values(s_to_y((s + s.T) / 2, board.wiring.impedance))
    net = _Netlist(
        [
            title,
            f"VALID AT {frequency:.9g} Hz ONLY: an equivalent of the layout with its cells. Some R may be negative.",
            "For a sweep use the board's Touchstone file, or load the layout's own file with cells.cir.",
        ]
    )
    pins = ["0", *(f"p{port}" for port in range(1, full.ports + 1))]
    net.begin("milac", pins[1:])
    kinds, values = IdealCells(frequency).components(y.imag)
    for k, (a, b) in enumerate(full.cells.tolist()):
        net.owner = str(k + 1)
        net.series(kinds[k], pins[a], values[k], pins[b])
        net.series("R", pins[a], 1 / y.real[k] if abs(y.real[k]) > 1e-15 else 0, pins[b])
    return net.text("milac")
