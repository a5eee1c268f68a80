"""Make the examples' data files, all of which are simulated: python examples/make_data.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
import skrf
from scipy.special import sici

import milac_hw
import touchstone

FREQUENCIES = np.linspace(2.3e9, 2.5e9, 5)


def write_channels(path: Path, antennas: int, gain: float, seed: int) -> None:
    """Write two Rayleigh channels."""
    h1, h2 = milac_hw.rayleigh(np.random.default_rng(seed), (2, antennas), gain=gain)
    rows = [
        f"{k},{a.real:.9e},{a.imag:.9e},{b.real:.9e},{b.imag:.9e}"
        for k, (a, b) in enumerate(zip(h1, h2, strict=True), 1)
    ]
    path.write_text("\n".join(["antenna,h1_re,h1_im,h2_re,h2_im", *rows, ""]), encoding="utf-8")


def layout(topology: milac_hw.Topology, frequency: float) -> np.ndarray:
    """Stand in for an EM solver: pads of 0.12 pF, leads of 0.4 nH, 20 fF between neighbours, and feed lines."""
    n, m, jw = topology.ports, topology.size, 2j * np.pi * frequency
    # Nodes: ground, the ports, then one between each cell and its lead.
    nodal, taps = np.zeros((1 + n + m,) * 2, dtype=complex), np.zeros((1 + n + m, n + m))
    branches = [(port, port + 1, jw * 20e-15) for port in range(1, n)]
    taps[1 : n + 1, :n] = np.eye(n)
    for k, (a, b) in enumerate(topology.cells):
        branches += [(a, n + 1 + k, 1 / (0.1 + jw * 0.4e-9)), *((end, 0, jw * 0.12e-12) for end in (a, b) if end)]
        taps[[n + 1 + k, b], n + k] = 1, -1
    for a, b, y in branches:
        nodal[[a, b, a, b], [a, b, b, a]] += y, y, -y, -y
    taps = taps[1:]
    s = 2 * taps.T @ np.linalg.solve(50 * nodal[1:, 1:] + taps @ taps.T, taps) - np.eye(n + m)
    turn = np.exp(-jw * np.append(np.linspace(40e-12, 130e-12, n), np.zeros(m)))
    return s * np.outer(turn, turn)


def dipoles(antennas: int, frequency: float) -> np.ndarray:
    """Return the S of thin half-wave dipoles side by side, half a wavelength apart at 2.4 GHz (induced-EMF method)."""
    kd = np.pi * frequency / 2.4e9 * np.arange(1, antennas)
    sine, cosine = sici(np.array([kd, np.hypot(kd, np.pi) + np.pi, np.hypot(kd, np.pi) - np.pi]))
    impedances = np.append(73.13 + 42.54j, 30 * np.array([2, -1, -1]) @ (cosine - 1j * sine))
    return milac_hw.z_to_s(impedances[np.abs(np.subtract.outer(*[np.arange(antennas)] * 2))])


def main(folder: Path) -> None:
    """Write every file into `folder`."""
    write_channels(folder / "channels16.csv", 16, 4e-7, seed=1)
    write_channels(folder / "channels8.csv", 8, 1e-6, seed=2)
    # Distortion depends on the layout at the second harmonic too.
    topology, both = milac_hw.Topology.named("star", 9), np.append(FREQUENCIES, 2 * FREQUENCIES[::2])
    for name, frequencies, s in (
        ("layout.s26p", both, [layout(topology, f) for f in both]),
        ("array.s8p", FREQUENCIES, [dipoles(8, f) for f in FREQUENCIES]),
    ):
        grid = skrf.Frequency.from_f(frequencies, unit="Hz")
        network = skrf.Network(frequency=grid, s=np.round(s, 9), z0=50, comments="Simulated by make_data.py.")
        touchstone.write(network, folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
