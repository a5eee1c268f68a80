"""How often `validate` passes a sound board, and names the one faulty cell of another.

Boards are simulated at N = 16 with noise of 1e-3 per entry. Every part is off, evenly within the default
tolerances, and every limit is the default. Faults fall on cells drawn at random, visible or not.
"""

import argparse
from collections import Counter

import numpy as np
from joblib import Parallel, delayed

import milac_hw
from benchmarks.common import bias_table, fresh_spec
from examples.simulated_board import SimulatedBoard, only_pairs

CAUSES = {"sound": None, "open": "open", "short": "short", "stuck": "stuck bias"}


def trials(seed: int, boards: int, points: int, delays: bool = False) -> Counter:
    """Validate boards of one design, and count the outcomes by (kind, data, outcome)."""
    design, rng, counts = milac_hw.design(fresh_spec(16, seed)), np.random.default_rng(seed), Counter()
    bias = bias_table(design.spec, design.state)
    frequencies = np.linspace(2.3e9, 2.5e9, points) if points > 1 else np.array([2.4e9])
    for kind in [*CAUSES] * boards:
        board, cell = SimulatedBoard(*rng.uniform(-1, 1, (3, 33)) * [[0.05], [0.05], [0.3]]), int(rng.integers(1, 34))
        if kind != "sound":
            # The far end is the one further off in capacitance, whose middle is at 2.3 V.
            board.faults[cell] = kind if kind != "stuck" else 0.0 if bias["volts"][cell - 1] > 2.3 else 30.0
        if delays:
            board.delays = rng.uniform(0, 1.5e-9, 17)
        network = board.measure(bias, frequencies, rng)
        for data, measured in (("full file", network), ("N pairs", only_pairs(network, bias))):
            result = milac_hw.validate(design, measured, fit_delays=delays)
            first = result.suspects[0] if result.suspects else None
            found = result.passed if kind == "sound" else first is not None and first.cell == cell
            counts[kind, data, "all"] += 1
            counts[kind, data, "right"] += found
            counts[kind, data, "cause"] += found and (first and first.cause) == CAUSES[kind]
    return counts


def main() -> None:
    """Print the share of right outcomes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=20)
    parser.add_argument("--boards", type=int, default=20, help="of each kind, for each design")
    parser.add_argument("--points", type=int, default=5, help="frequencies measured")
    parser.add_argument("--delays", action="store_true", help="put up to 1.5 ns at each port, and fit it")
    options = parser.parse_args()
    jobs = (delayed(trials)(seed, options.boards, options.points, options.delays) for seed in range(options.designs))
    counts = sum(Parallel(n_jobs=-1)(jobs), Counter())
    print("board  data       boards  passed, or that cell first  and the right cause")
    for kind in CAUSES:
        for data in ("full file", "N pairs"):
            total, right, cause = (counts[kind, data, outcome] for outcome in ("all", "right", "cause"))
            print(f"{kind:6} {data:10} {total:<7} {right / total:<27.2%} {cause / total:.2%}")


if __name__ == "__main__":
    main()
