"""Cold and warm tunes on the reference boards, against release 13e92fd run beside them.

Both run on one thread, in turn, each in a process of its own, and times are CPU times. A warm tune starts from the
release's table for the link, after each channel has moved by `--move` of its size in a seeded random direction.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT, RELEASE, MOVES = Path(__file__).resolve().parents[1], "13e92fd", 4


def timed(job, repeats):
    """Return a job's result and its least CPU time."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = job()
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def measure(antennas, move, starts):
    """Tune with whichever package is on the path. A cold tune gets a board that was never tuned before."""
    import milac_hw

    rows, rng = [], np.random.default_rng(0)
    for number in range(1, 6):
        specs = [milac_hw.load_spec(ROOT / "benchmarks" / "reference" / f"n{antennas}-{number}.toml") for _ in range(3)]
        board, link, goal = specs[0].board, specs[0].link, specs[0].goal

        def share(served, state, board=board):
            return float(board.rates(served, state).total("count") / milac_hw.capacity(served))

        state, seconds = timed(lambda s=specs, k=link, g=goal: milac_hw.tune(s.pop().board, k, g), 3)
        row = {"state": state.tolist(), "cold": [share(link, state), seconds], "warm": []}
        start = np.array(starts[number - 1]) if starts else state
        for _ in range(MOVES):
            steps = (milac_hw.rayleigh(rng, antennas, gain=np.mean(np.abs(h) ** 2)) for h in (link.h1, link.h2))
            h1, h2 = (np.sqrt(1 - move**2) * h + move * d for h, d in zip((link.h1, link.h2), steps, strict=True))
            moved = link.with_channels(h1, h2, link.direct)
            state, seconds = timed(lambda b=board, k=moved, g=goal, s=start: milac_hw.tune(b, k, g, start=s), 3)
            row["warm"].append([share(moved, state), seconds])
        rows.append(row)
    return rows


def run(package, *arguments):
    """Measure in a fresh process that imports the package in this folder."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    done = subprocess.run(
        [sys.executable, __file__, "--worker"],
        input=json.dumps(arguments),
        env=os.environ | threads | {"PYTHONPATH": str(package)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--move", type=float, nargs="+", default=[0.03, 0.1, 0.3])
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        print(json.dumps(measure(*json.load(sys.stdin))))
        return
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        print("N | tune | share | the release's | ms | the release's | times faster")
        for antennas in (16, 64):
            for move in options.move:
                old = run(release, antennas, move, None)
                new = run(ROOT, antennas, move, [row["state"] for row in old])
                for kind in ["cold"] * (move == options.move[0]) + ["warm"]:
                    ours, theirs = (
                        np.reshape([row[kind] for row in rows], (-1, 2)).mean(axis=0) for rows in (new, old)
                    )
                    name = f"warm, moved {move:.0%}" if kind == "warm" else kind
                    times = f"{1e3 * ours[1]:.2f} | {1e3 * theirs[1]:.0f} | {theirs[1] / ours[1]:.0f}"
                    print(f"{antennas} | {name} | {ours[0]:.4f} | {theirs[0]:.4f} | {times}", flush=True)


if __name__ == "__main__":
    main()
