"""The time and memory of `milac calibrate fit` against N, on `tree:4` of varactor pairs with pair files.

Measurements are simulated, in eight states at five frequencies, with up to 300 ps at each port.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf

import touchstone
from benchmarks.common import bias_table
from benchmarks.faults import OnCopper, simulated, spec_of
from examples.simulated_board import SimulatedBoard
from milac_hw.files.export.calibration import save_plan
from milac_hw.lab.plan import plan_for

FREQUENCIES = np.linspace(2.3e9, 2.5e9, 5)


def measured_plan(folder: Path, antennas: int, states: int = 8, topology: str = "tree:4") -> SimulatedBoard:
    """Write a plan and its pair files, and return the board that they are of."""
    rng, spec = np.random.default_rng(0), spec_of("pair", 0, antennas, board={"topology": topology})
    board = replace(simulated(spec, rng, 0.1), delays=rng.uniform(0, 300e-12, antennas + 1))
    plan = plan_for(spec, states)
    # The simulated board's own dense solve is too slow at N = 1024.
    quick = board if antennas < 60 else OnCopper(**vars(board), wiring=spec.board.wiring)
    save_plan(plan, folder)
    for number, state in enumerate(plan.states, 1):
        whole = quick.measure(bias_table(spec, state), FREQUENCIES, rng)
        for ports in spec.board.topology.edges:
            pair = skrf.Network(frequency=whole.frequency, s=whole.s[:, ports[:, None] - 1, ports - 1], z0=50)
            touchstone.write(pair, folder / "state-{}_P{}_P{}.s2p".format(number, *ports))
    return board


def main() -> None:
    """Print one line for each N."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("antennas", nargs="*", type=int, default=[16, 64, 160, 256, 512, 1024])
    parser.add_argument("--topology", default="tree:4")
    parser.add_argument("--write", type=Path, help="only write the first N's files, into this folder")
    given = parser.parse_args()
    if given.write:
        measured_plan(given.write, given.antennas[0], topology=given.topology)
        return
    print("N     seconds  MB     ms for each antenna  residual  accepted")
    for antennas in given.antennas:
        with tempfile.TemporaryDirectory() as folder:
            # A child's peak memory starts from its parent's, so this process stays small.
            writer = ["-m", __spec__.name, str(antennas), "--topology", given.topology, "--write", folder]
            subprocess.run([sys.executable, *writer], check=True)
            command = [sys.executable, "-m", "milac_hw", "calibrate", "fit", folder, "--json", "--no-report"]
            start = time.perf_counter()
            with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
                summary, usage = json.load(child.stdout), os.wait4(child.pid, 0)[2]
            took = time.perf_counter() - start
        figures = f"{took:<8.1f} {usage.ru_maxrss / 1024:<6.0f} {1e3 * took / antennas:<20.0f} {summary['rms']:<9.2g}"
        print(f"{antennas:<5} {figures} {summary['passed']}")


if __name__ == "__main__":
    main()
