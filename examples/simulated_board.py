"""A simulated board and analyser, which stand in for the bench in the examples, tests and benchmarks.

It knows a design only through its bias table, and shares no code with `milac_hw`. Its cells are SMV1405
varactors behind 47 pF, each beside an inductor of Q 100, at 2.4 GHz.
"""

import csv
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import skrf

FREQUENCY, IMPEDANCE = 2.4e9, 50.0


def read_bias(path: Path) -> dict[str, np.ndarray]:
    """Return the columns of a bias table that the simulation needs."""
    with Path(path).open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    kinds = {"port_a": int, "port_b": int, "volts": float, "inductor_h": float}
    return {name: np.array([kind(row[name]) for row in rows]) for name, kind in kinds.items()}


@dataclass
class SimulatedBoard:
    """One board. Each error is one number, or one for each cell; the first three are relative.

    pad: farads from each cell terminal to ground. lead: henries in series with each whole cell.
    delays: seconds of line at each port. couplings: farads between pairs of ports.
    faults: by cell number, "open", "short", or the volts at which its bias is stuck.
    """

    capacitance: np.ndarray | float = 0.0
    inductance: np.ndarray | float = 0.0
    resistance: np.ndarray | float = 0.0
    pad: float = 0.0
    lead: float = 0.0
    delays: np.ndarray | float = 0.0
    couplings: dict[tuple[int, int], float] = field(default_factory=dict)
    faults: dict[int, str | float] = field(default_factory=dict)

    def admittances(self, bias: dict[str, np.ndarray], frequency: float) -> np.ndarray:
        """Return each cell's admittance in siemens."""
        jw, volts = 2j * np.pi * frequency, bias["volts"].copy()
        for cell, fault in self.faults.items():
            if not isinstance(fault, str):
                volts[cell - 1] = fault
        farads = (2.37e-12 / np.sqrt(1 + volts / 0.77) + 0.29e-12) * (1 + self.capacitance)
        henries = bias["inductor_h"] * (1 + self.inductance)
        varactor = 0.8 * (1 + self.resistance) + jw * 0.7e-9 + 1 / (jw * 47e-12) + 1 / (jw * farads)
        y = 1 / varactor + 1 / (2 * np.pi * FREQUENCY * henries / 100 + jw * henries)
        y = 1 / (1 / y + jw * self.lead)
        for cell, fault in self.faults.items():
            if isinstance(fault, str):
                y[cell - 1] = {"open": 0.0, "short": 1e3}[fault]
        return y

    def scattering(self, bias: dict[str, np.ndarray], frequency: float) -> np.ndarray:
        """Return S at one frequency, from a dense nodal matrix with ground as node 0."""
        jw, ports = 2j * np.pi * frequency, max(bias["port_a"].max(), bias["port_b"].max())
        branches = list(zip(bias["port_a"], bias["port_b"], self.admittances(bias, frequency), strict=True))
        branches += [(end, 0, jw * self.pad) for a, b, _ in branches for end in (a, b) if end and self.pad]
        branches += [(a, b, jw * farads) for (a, b), farads in self.couplings.items()]
        nodal = np.zeros((ports + 1, ports + 1), dtype=complex)
        for a, b, y in branches:
            nodal[[a, b, a, b], [a, b, b, a]] += y, y, -y, -y
        s = 2 * np.linalg.inv(np.eye(ports) + IMPEDANCE * nodal[1:, 1:]) - np.eye(ports)
        turn = np.exp(-jw * self.delays) * np.ones(ports)
        return s * np.outer(turn, turn)

    def measure(
        self, bias: dict[str, np.ndarray], frequencies: np.ndarray, rng: np.random.Generator, noise: float = 1e-3
    ) -> skrf.Network:
        """Return the whole network, with complex noise of this rms size on each entry."""
        s = np.array([self.scattering(bias, frequency) for frequency in frequencies])
        s += noise / np.sqrt(2) * (rng.standard_normal(s.shape) + 1j * rng.standard_normal(s.shape))
        grid = skrf.Frequency.from_f(frequencies, unit="Hz")
        return skrf.Network(frequency=grid, s=s, z0=IMPEDANCE, comments="Simulated, not measured.")


def only_pairs(network: skrf.Network, bias: dict[str, np.ndarray]) -> skrf.Network:
    """Keep only what two-port measurements across the series cells would see."""
    a, b = (bias[name][bias["port_b"] > 0] - 1 for name in ("port_a", "port_b"))
    known = np.eye(network.nports, dtype=bool)
    known[a, b] = known[b, a] = True
    return skrf.Network(frequency=network.frequency, s=np.where(known, network.s, np.nan), z0=network.z0)
