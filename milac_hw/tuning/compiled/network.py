"""The nodal equations of a folded board, at one of its frequencies.

A cell's junctions have the voltages u = W·V − (Z + R)·i and draw i = y·u + s, where V is at the cell's two pins and
s is any extra current. With T = (I + (Z + R)·y)⁻¹, the cell adds Wᵀ·y·T·W to the nodal matrix.
"""

from milac_hw.tuning.compiled.lanes import kernel, lanes, times_j, where
from milac_hw.tuning.controls import Controls
from milac_hw.tuning.folding import Folded


@kernel
def factor(net: Folded, controls: Controls, f: int) -> None:
    """Stamp the cells, and factor the nodal matrix as L·D·Lᵀ. No pivoting is needed, as the network is passive."""
    pivots, lower, y = lanes(net.pivots), lanes(net.lower), lanes(net.y)
    transfer, impedance, values = lanes(net.transfer), lanes(net.impedance), lanes(controls.values)
    nodes, omega, w, z = len(net.starts) - 1, net.omega[f], net.w[f], net.z[f]
    for node in range(nodes + 1):
        pivots[f, node] = net.diagonal[f, node]
    for slot in range(len(net.rows) + 1):
        lower[f, slot] = net.off_diagonal[f, slot]
    for c in range(len(net.pins)):
        a, b, ohms = net.pins[c, 0], net.pins[c, 1], values[c, 1] * controls.loss[c]
        farads = controls.scale[c, 0] * values[c, 0] + controls.offset[c]
        # An ideal cell of negative susceptance is an inductor.
        y0, z00 = times_j(farads * where(farads < 0, 1 / omega, omega)), z[c, 0, 0] + ohms
        y[f, c, 0] = y0
        if controls.junctions[c] == 1:
            t = 1 / (1 + z00 * y0)
            first, second = t * w[c, 0, 0], t * w[c, 0, 1]
            transfer[f, c, 0, 0], transfer[f, c, 0, 1], impedance[f, c, 0, 0] = first, second, t * z00
            current = y0 * first
            pivots[f, a] += w[c, 0, 0] * current
            if b < nodes:
                pivots[f, b] += w[c, 0, 1] * (y0 * second)
                lower[f, net.slots[c]] += w[c, 0, 1] * current
            continue
        y1, z01, z11 = (
            times_j(omega * (controls.scale[c, 1] * values[c, 0] + controls.offset[c])),
            z[c, 0, 1],
            z[c, 1, 1] + ohms,
        )
        y[f, c, 1] = y1
        scale = 1 / ((1 + z00 * y0) * (1 + z11 * y1) - z01 * z01 * y0 * y1)
        t00, t01, t10, t11 = scale * (1 + z11 * y1), -scale * z01 * y1, -scale * z01 * y0, scale * (1 + z00 * y0)
        for pin in range(2):
            transfer[f, c, 0, pin] = t00 * w[c, 0, pin] + t01 * w[c, 1, pin]
            transfer[f, c, 1, pin] = t10 * w[c, 0, pin] + t11 * w[c, 1, pin]
        impedance[f, c, 0, 0], impedance[f, c, 1, 1] = t00 * z00 + t01 * z01, t10 * z01 + t11 * z11
        impedance[f, c, 0, 1] = impedance[f, c, 1, 0] = scale * z01
        for j in range(2):
            current = y[f, c, j] * transfer[f, c, j, 0]
            pivots[f, a] += w[c, j, 0] * current
            pivots[f, b] += w[c, j, 1] * (y[f, c, j] * transfer[f, c, j, 1])
            lower[f, net.slots[c]] += w[c, j, 1] * current
    for node in range(nodes):
        pivots[f, node] = inverse = 1 / pivots[f, node]
        for slot in range(net.starts[node], net.starts[node + 1]):
            row, multiplier = net.rows[slot], lower[f, slot] * inverse
            pivots[f, row] -= multiplier * lower[f, slot]
            fill = net.starts[row]
            for later in range(slot + 1, net.starts[node + 1]):
                while net.rows[fill] != net.rows[later]:
                    fill += 1
                lower[f, fill] -= multiplier * lower[f, later]
            lower[f, slot] = multiplier


@kernel
def substitute(net: Folded, f: int, count: int) -> None:
    """Replace `count` right-hand sides in `net.x` by the node voltages. The row after the last node is ground."""
    pivots, lower, x, nodes = lanes(net.pivots), lanes(net.lower), lanes(net.x), len(net.starts) - 1
    for node in range(nodes):
        for slot in range(net.starts[node], net.starts[node + 1]):
            for k in range(count):
                x[net.rows[slot], k] -= lower[f, slot] * x[node, k]
    for node in range(nodes - 1, -1, -1):
        for k in range(count):
            voltage = x[node, k] * pivots[f, node]
            for slot in range(net.starts[node], net.starts[node + 1]):
                voltage -= lower[f, slot] * x[net.rows[slot], k]
            x[node, k] = voltage
    for k in range(count):
        x[nodes, k] = 0.0


@kernel
def junction_voltages(net: Folded, controls: Controls, f: int, count: int, row: int) -> None:
    """Set `net.u[row]` to T·W·V."""
    transfer, x, u = lanes(net.transfer), lanes(net.x), lanes(net.u)
    for c in range(len(net.pins)):
        for j in range(controls.junctions[c]):
            first, second = transfer[f, c, j, 0], transfer[f, c, j, 1]
            for k in range(count):
                u[row, c, j, k] = first * x[net.pins[c, 0], k] + second * x[net.pins[c, 1], k]


@kernel
def inject(net: Folded, controls: Controls, f: int, count: int, row: int) -> None:
    """Set `net.u[row]` to the voltages that the currents `net.s[row]` cause."""
    transfer, impedance, x, u, s = lanes(net.transfer), lanes(net.impedance), lanes(net.x), lanes(net.u), lanes(net.s)
    for node in range(len(net.starts)):
        for k in range(count):
            x[node, k] = 0.0
    for c in range(len(net.pins)):
        for j in range(controls.junctions[c]):
            for k in range(count):
                x[net.pins[c, 0], k] -= transfer[f, c, j, 0] * s[row, c, j, k]
                x[net.pins[c, 1], k] -= transfer[f, c, j, 1] * s[row, c, j, k]
    substitute(net, f, count)
    junction_voltages(net, controls, f, count, row)
    for c in range(len(net.pins)):
        for j in range(controls.junctions[c]):
            for other in range(controls.junctions[c]):
                for k in range(count):
                    u[row, c, j, k] -= impedance[f, c, j, other] * s[row, c, other, k]
