"""The whole lab on the simulated bench, through the commands: measure, calibrate, retune, load and validate.

Each unit has every part anywhere within its maker's spread. Its best rate is what the tuner finds when it is told
the true parts and given four times the effort, afresh or from either table. Rates count distortion if the spec does.
"""

import argparse
import io
import json
import tempfile
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import milac_hw
from milac_hw.bench.cables import CableCheck, with_probes
from milac_hw.bench.frames import Bank
from milac_hw.bench.loader import Loader
from milac_hw.bench.positions import board_positions
from milac_hw.bench.simulated.bench import SimulatedBench
from milac_hw.cli import app
from milac_hw.tuning.tuner import achieved


@dataclass(frozen=True)
class Outcome:
    """The unit's true sum-rates: with the nominal table, with the calibrated one, and at best."""

    before: float
    after: float
    best: float
    positions: int
    validated: bool


def milac(*arguments: object, may_fail: bool = False) -> dict:
    """Run a command, and return its JSON."""
    with redirect_stdout(out := io.StringIO()), redirect_stderr(io.StringIO()), suppress(SystemExit):
        app([*map(str, arguments), "--json"])
    result = json.loads(out.getvalue())
    if "error" in result or not (result["passed"] or may_fail):
        raise RuntimeError(f"milac {arguments[0]} failed: {result}")
    return result


def end_to_end(spec: Path, folder: Path, seed: int) -> Outcome:
    """Take one unit through the lab. The nominal design in folder/out is made only once."""
    out, unit = folder / "out", folder / f"unit-{seed}"
    if not out.exists():
        milac("design", spec, "--out", out, "--no-report")
    milac("bench", out, "--out", unit, "--simulated", "--seed", seed)
    milac("calibrate", "plan", out, "--out", unit / "cal")
    measured = milac("measure", unit / "cal", "--bench", unit)
    milac("calibrate", "fit", unit / "cal", "--no-report")
    milac("design", spec, "--calibration", unit / "cal/calibration.json", "--out", unit / "new", "--no-report")
    milac("load", unit / "new", "--bench", unit)
    milac("measure", unit / "new", "--bench", unit)
    verdict = milac("validate", unit / "new", unit / "new/measured", "--min-rate", "98%", "--no-report", may_fail=True)

    nominal, retuned = milac_hw.load_design(out), milac_hw.load_design(unit / "new")
    bench = SimulatedBench(nominal.spec, seed)
    truth = replace(nominal.spec, board=bench.board)

    def rate(state: np.ndarray) -> float:
        return float(achieved(truth.board, truth.radio, truth.goal, state).total(truth.goal.leakage))

    def loaded(design: milac_hw.Design) -> float:
        bank = Bank(design.spec.board.cells, design.spec.dac_channels)
        Loader(bank, bench.transfer, bench.set_cell, sleep=bench.sleep).load(design.state)
        bench.sleep(1)
        return rate(np.clip(bench.codes, *truth.board.cells.code_ranges().T))

    goal, starts = replace(truth.goal, effort=4 * truth.goal.effort), (None, nominal.state, retuned.state)
    best = max(rate(milac_hw.tune(truth.board, truth.link, goal, antennas=truth.antennas, start=s)) for s in starts)
    return Outcome(loaded(nominal), loaded(retuned), best, len(measured["positions"]), verdict["passed"])


def cable_checks(spec: milac_hw.Spec, seed: int) -> np.ndarray:
    """At each position, put the moved cable on a wrong port and then on the right one. Count the doubts of each."""
    rng, ports, board = np.random.default_rng(seed), spec.board.topology.ports, SimulatedBench(spec, seed).board
    states = with_probes(spec.board.cells, np.zeros((0, board.topology.size)))
    turns = np.exp(2j * np.pi * rng.random(ports))
    s = np.array([board.scattering(state, board.frequency)[0] for state in states]) * turns * turns[:, None]
    check, doubts, before = CableCheck(spec.board, states, over_air=False), np.zeros(2), ()
    for position in board_positions(board.topology, 2):
        wrong = list(position)
        wrong[position[0] in before] = rng.choice([port for port in range(1, ports + 1) if port not in position])
        for k, index in enumerate(np.array([wrong, position]) - 1):
            seen = s[:, index[:, None], index] + milac_hw.rayleigh(rng, (len(s), 2, 2), gain=0.002**2)
            doubts[k] += check.doubt(position, seen) is not None
        check.remember(before := position, seen)
    return doubts


def main() -> None:
    """Print one line for each unit, and then how well cables are checked."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", type=Path)
    parser.add_argument("--units", type=int, default=5)
    options = parser.parse_args()
    print("unit  best, bit/s/Hz  nominal table  calibrated table  positions  validated")
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.units):
            o = end_to_end(options.spec, Path(folder), seed)
            shares = f"{o.before / o.best:<14.1%} {o.after / o.best:<17.1%}"
            print(f"{seed:<5} {o.best:<15.2f} {shares} {o.positions:<10} {o.validated}", flush=True)
        spec = milac_hw.load_design(Path(folder, "out")).spec
    wrong, right = sum(cable_checks(spec, seed) for seed in range(20))
    print(
        f"Of {20 * o.positions} positions, {wrong:.0f} wrong cables were noticed, and {right:.0f} right ones doubted."
    )


if __name__ == "__main__":
    main()
