"""A user walks through multipath: the rate that a board keeps, against the time between its tables.

User 1 walks in a straight line, and user 2 stands still. At each update the channels are known exactly. The new
table comes after the tune's own CPU time and the SPI frames, and each bias then moves as 1 − exp(−t/τ). τ is the
cell's own feed time constant, plus that of a filter on the bias line, if there is one.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import milac_hw
from milac_hw.bench.bias import time_constants
from milac_hw.link.models import Multipath, band_samples
from milac_hw.link.radio import Radio
from milac_hw.tuning.tuner import achieved, prepare

BOARD = Path(__file__).parents[1] / "examples" / "chosen.toml"
INTERVALS, FILTERS = (0.005, 0.01, 0.02, 0.05, 0.1), (0.0, 1e-3)
DELAY_SPREAD, BITS_PER_CELL, CLOCK = 30e-9, 24, 10e6
# The rate is judged at this many even instants between two updates.
INSTANTS = 4


def walk(spec, seed, speed):
    """Return the link as a function of time."""
    rng, carrier, antennas = np.random.default_rng(seed), spec.board.frequency, spec.link.antennas
    grid = band_samples(carrier, spec.link.bandwidth, 4 * DELAY_SPREAD)
    walker, other = (Multipath.draw(rng, gain=6.4e-6 / antennas, delay_spread=DELAY_SPREAD) for _ in range(2))
    h2 = other.channel(antennas, grid, carrier=carrier)

    def link(now):
        h1 = walker.channel(antennas, grid, carrier=carrier, position=(speed * now, 0.0))
        return spec.link.over_frequency(grid, h1, h2, carrier=carrier)

    return link


def rate(spec, link, state):
    return float(achieved(spec.board, Radio(link), spec.goal, state).total(spec.goal.leakage))


def track(spec, link, interval, updates):
    """Return the mean rate with each filter, that of cold tables with no delay at all, and a tune's seconds."""
    board, goal = spec.board, spec.goal
    tables, ready = [milac_hw.tune(board, link(0), goal)], [0.0]
    for k in range(1, updates + 1):
        now = link(k * interval)
        began = time.process_time()
        tables.append(milac_hw.tune(board, now, goal, start=tables[-1]))
        ready.append(k * interval + time.process_time() - began + board.topology.size * BITS_PER_CELL / CLOCK)
    instants = interval * (1 + (np.arange(updates * INSTANTS) + 0.5) / INSTANTS)
    links, steps, kept = [link(now) for now in instants], np.diff(tables, axis=0), []
    for filtered in FILTERS:
        # The bias network is linear, so the steps of all updates add.
        elapsed = np.maximum(instants[:, None] - ready[1:], 0)[..., None]
        states = tables[0] + np.sum(steps * -np.expm1(-elapsed / (time_constants(board.cells) + filtered)), axis=1)
        kept.append(np.mean([rate(spec, now, state) for now, state in zip(links, states, strict=True)]))
    best = np.mean([rate(spec, now, milac_hw.tune(board, now, goal)) for now in links[INSTANTS // 2 :: 2 * INSTANTS]])
    return *kept, best, np.mean(ready[1:] - interval * np.arange(1, updates + 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", nargs="?", default=BOARD)
    parser.add_argument("--speed", type=float, default=1.4, help="metres a second")
    parser.add_argument("--walks", type=int, default=6)
    parser.add_argument("--updates", type=int, default=12)
    options = parser.parse_args()
    spec = milac_hw.load_spec(options.spec)
    prepare()
    print(f"The slowest feed has a time constant of {1e6 * time_constants(spec.board.cells).max():.2f} µs.")
    print("interval, ms | kept | kept behind a 1 ms filter | bit/s/Hz with no delay | tune and load, ms")
    for interval in INTERVALS:
        walks = (walk(spec, seed, options.speed) for seed in range(options.walks))
        bare, filtered, best, delay = np.mean([track(spec, link, interval, options.updates) for link in walks], axis=0)
        print(f"{1e3 * interval:g} | {bare / best:.1%} | {filtered / best:.1%} | {best:.2f} | {1e3 * delay:.1f}")


if __name__ == "__main__":
    main()
