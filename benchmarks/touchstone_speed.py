"""Time the touchstone package against scikit-rf, as ratios within one run.

    python benchmarks/touchstone_speed.py [--large]

Exits with status 1 if reading takes more than 1.3 times scikit-rf's time. `--large` adds a 1025-port
file of about 130 MB, with the peak memory of writing and of reading it (Linux and macOS).
"""

import argparse
import itertools
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import skrf

import touchstone

READ_LIMIT = 1.3


def random_network(ports: int, points: int) -> skrf.Network:
    rng = np.random.default_rng(0)
    s = rng.normal(size=(points, ports, 2 * ports)).view(complex) / (4 * np.sqrt(ports))
    return skrf.Network(frequency=skrf.Frequency(2.3, 2.5, points, unit="GHz"), s=s, z0=50)


def read_with_skrf(path: Path) -> skrf.Network:
    network = skrf.Network()
    network.read_touchstone(str(path))
    return network


def compare(label: str, ours: Callable[[], object], theirs: Callable[[], object], repeats: int = 3) -> float:
    """Print and return the ratio of the best processor times, taken in turns."""
    best = [np.inf, np.inf]
    for _, (side, job) in itertools.product(range(repeats), enumerate((ours, theirs))):
        start = time.process_time()
        job()
        best[side] = min(best[side], time.process_time() - start)
    print(f"{label}: {best[0]:.2f} s, {best[0] / best[1]:.2f} times scikit-rf's {best[1]:.2f} s")
    return best[0] / best[1]


def time_assembly(folder: Path, ports: int, points: int) -> None:
    network = random_network(ports, points)
    paths = []
    for a, b in itertools.combinations(range(ports), 2):
        paths.append(folder / f"board_P{a + 1}_P{b + 1}.s2p")
        pair = skrf.Network(frequency=network.frequency, s=network.s[:, [a, b]][:, :, [a, b]], z0=50)
        touchstone.write(pair, paths[-1])
    compare(
        f"assemble and correct {len(paths)} pairs × {points} points (scikit-rf only reads them)",
        partial(touchstone.assemble, paths, terminations=0.05),
        lambda: [read_with_skrf(path) for path in paths],
        repeats=1,
    )


def large_job(job: str, path: Path) -> str:
    import resource

    start = time.process_time()
    if job == "write":
        touchstone.write(random_network(1025, 3), path)
    else:
        touchstone.read(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return (
        f"{job} 1025 ports × 3 points ({path.stat().st_size / 1e6:.0f} MB): "
        f"{time.process_time() - start:.1f} s, peak memory {peak / 1e6:.0f} MB"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description="Time the touchstone package against scikit-rf.")
    parser.add_argument("--large", action="store_true", help="also write and read a 1025-port")
    large = parser.parse_args().large
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for job in ("write", "read") if large else ():
            # A new process for each, so that its peak memory is its own.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(large_job, job, folder / "large.s1025p").result())
        path = folder / "clean.s65p"
        touchstone.write(random_network(65, 201), path)
        ratio = compare("read 65 ports × 201 points", partial(touchstone.read, path), partial(read_with_skrf, path))
        network, path = random_network(257, 3), folder / "wide.s257p"
        compare(
            "write 257 ports × 3 points",
            partial(touchstone.write, network, path),
            partial(network.write_touchstone, str(path)),
        )
        time_assembly(folder, 65, 201)
    return int(ratio > READ_LIMIT)


if __name__ == "__main__":
    sys.exit(main())
