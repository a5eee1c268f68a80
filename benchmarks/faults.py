"""How often `validate` passes a sound board, and names the one faulty cell of another.

Boards are simulated at N = 16 with noise of 1e-3 per entry. Every part is off, evenly within its tolerance, and
every other limit is the default. Faults fall on cells drawn at random, visible or not.
"""

import argparse
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed

import milac_hw
from benchmarks.common import REFERENCE, bias_table, fresh_link
from examples.simulated_board import SimulatedBoard, only_pairs
from milac_hw.files.spec.reader import SpecReader
from milac_hw.network.wiring import Wiring

CAUSES = {"sound": None, "open": "open", "short": "short", "stuck": "stuck bias"}
DIODE_CAUSES = {"diode open": "open", "diode short": "short", "diode reversed": "reversed diode"}
DATA = ("full file", "N pairs")

PARASITICS = {"inductor_capacitance": 60e-15, "bias_feed": 47e3, "inductor_q": 80, "bias": [2, 28]}
CELLS = {
    "bare": {"part": "SMV1405", "inductor": 2.2e-9, "inductor_q": 100, "dc_block": 47e-12, "bias": [0, 30]},
    "single": {"part": "SMV1405", "inductor": 2.7e-9, "dc_block": 47e-12, "dc_block_inductance": 0.4e-9, **PARASITICS},
    "pair": {"part": "SMV1413", "arrangement": "pair", "inductor": 2.2e-9, **PARASITICS},
}
DRAWN = {"board": {"topology": "tree:3"}, "pcb": {}}


@dataclass
class OnCopper(SimulatedBoard):
    """The simulated parts, on the package's own model of the copper."""

    wiring: Wiring | None = None

    def scattering(self, bias: dict[str, np.ndarray], frequency: float) -> np.ndarray:
        """Return S at one frequency."""
        passage = np.exp(-2j * np.pi * frequency * self.delays) * np.ones(self.wiring.topology.ports)
        return self.wiring.scattering(frequency, self.parts(bias, frequency)[..., None])[0] * np.outer(passage, passage)


def spec_of(cells: str, seed: int, antennas: int = 16, **tables: dict) -> milac_hw.Spec:
    """Return the reference board with these cells and a fresh link."""
    reader = SpecReader(REFERENCE / "n16-1.toml")
    link = {"model": "rayleigh", "antennas": antennas, "gain": 1e-6, "leakage": "count"}
    link |= {"active_power": 0.01, "passive_power": 10, "noise": 1e-11}
    spec = reader.build(reader.table | {"link": link, "cell": CELLS[cells]} | tables)
    return replace(spec, link=fresh_link(antennas, seed))


def simulated(spec: milac_hw.Spec, rng: np.random.Generator, spread: float) -> SimulatedBoard:
    """Return a sound board of the spec's parts, with its capacitances within ±`spread`."""
    cell, wiring = spec.board.cells[0], spec.board.wiring
    errors = rng.uniform(-1, 1, (4, wiring.topology.size)) * [[spread], [0.05], [0.3], [spread]]
    board = SimulatedBoard(
        *errors[:3],
        upper_capacitance=errors[3],
        part=cell.part.name,
        pair=cell.is_pair,
        inductor_q=cell.inductor_q,
        inductor_capacitance=cell.inductor_capacitance,
        block_inductance=cell.dc_block_inductance,
        feed=cell.bias_feed,
    )
    return board if wiring.is_bare else OnCopper(**vars(board), wiring=wiring)


def causes(cells: str) -> dict[str, str | None]:
    """Return each kind of board, with the cause that it should get."""
    return CAUSES | (DIODE_CAUSES if cells == "pair" else {})


def trials(
    seed: int, boards: int, points: int, delays: bool = False, cells: str = "bare", drawn: bool = False
) -> Counter:
    """Validate boards of one design, and count the outcomes by (kind, data, outcome)."""
    spec, rng, counts = (
        spec_of(cells, seed, **(DRAWN if drawn else {})),
        np.random.default_rng(seed),
        Counter(),
    )
    design = milac_hw.design(spec)
    bias, spread = bias_table(design.spec, design.state), 0.05 if cells == "bare" else 0.1
    limits = milac_hw.Limits(tolerances=milac_hw.Tolerances(capacitance=spread))
    frequencies = np.linspace(2.3e9, 2.5e9, points) if points > 1 else np.array([2.4e9])
    low, high = CELLS[cells]["bias"]
    # The far end is the one further off in capacitance.
    middle = np.sqrt((low + 0.8) * (high + 0.8)) - 0.8 if low else 2.3
    for kind, cause in [*causes(cells).items()] * boards:
        board, cell = simulated(design.spec, rng, spread), int(rng.integers(1, 34))
        if kind == "stuck":
            board.faults[cell] = float(low if bias["volts"][cell - 1] > middle else high)
        elif kind != "sound":
            board.faults[cell] = kind.replace("diode", rng.choice(["upper", "lower"]))
        if delays:
            board.delays = rng.uniform(0, 1.5e-9, 17)
        network = board.measure(bias, frequencies, rng)
        for data, measured in zip(DATA, (network, only_pairs(network, bias)), strict=True):
            result = milac_hw.validate(design, measured, limits, fit_delays=delays)
            first = result.suspects[0] if result.suspects else None
            found = result.passed if kind == "sound" else first is not None and first.cell == cell
            counts[kind, data, "all"] += 1
            counts[kind, data, "right"] += found
            counts[kind, data, "cause"] += found and (first and first.cause) == cause
            swaps = any("exchanged" in caution for caution in result.cautions)
            counts[kind, data, "alone"] += found and len(result.suspects) <= 1 and not swaps
    return counts


def main() -> None:
    """Print the share of right outcomes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", choices=CELLS, default="pair", help="bare has no parasitics, and ±5%% for ±10%%")
    parser.add_argument("--drawn", action="store_true", help="on drawn copper with long lines")
    parser.add_argument("--designs", type=int, default=10)
    parser.add_argument("--boards", type=int, default=10, help="of each kind, for each design")
    parser.add_argument("--points", type=int, default=5, help="frequencies measured")
    parser.add_argument("--delays", action="store_true", help="put up to 1.5 ns at each port, and fit it")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    settings = given.boards, given.points, given.delays, given.cells, given.drawn
    counts = sum(Parallel(given.jobs)(delayed(trials)(seed, *settings) for seed in range(given.designs)), Counter())
    print("board           data       boards  passed, or that cell first  the right cause  nothing else blamed")
    for kind in causes(given.cells):
        for data in DATA:
            total, *shares = (counts[kind, data, outcome] for outcome in ("all", "right", "cause", "alone"))
            right, cause, alone = (share / total for share in shares)
            print(f"{kind:15} {data:10} {total:<7} {right:<27.2%} {cause:<16.2%} {alone:.2%}")


if __name__ == "__main__":
    main()
