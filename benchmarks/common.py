"""What the benchmarks share."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import milac_hw
from milac_hw.files.export.bias import bias_columns
from milac_hw.files.spec.reader import SpecReader

REFERENCE = Path(__file__).parent / "reference"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the least time of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def fresh_link(antennas: int, seed: int) -> milac_hw.Link:
    """Draw a Rayleigh link with the array gain of the paper's 64 antennas, as the reference links have."""
    rng = np.random.default_rng([antennas, seed])
    h1, h2 = milac_hw.rayleigh(rng, (2, antennas), gain=6.4e-6 / antennas)
    direct = milac_hw.rayleigh(rng, 1, gain=1e-12)[0]
    return milac_hw.Link(h1, h2, direct=direct, active_power=0.01, passive_power=10.0, noise=1e-11)


def fresh_spec(antennas: int, seed: int, topology: str = "tree:4") -> milac_hw.Spec:
    """Return the reference board with a fresh link."""
    reader = SpecReader(REFERENCE / "n16-1.toml")
    link = {"model": "rayleigh", "antennas": antennas, "gain": 1e-6, "leakage": "count"}
    link |= {"active_power": 1, "passive_power": 1, "noise": 1}
    return replace(
        reader.build(reader.table | {"link": link, "board": {"topology": topology}}), link=fresh_link(antennas, seed)
    )


def bias_table(spec: milac_hw.Spec, state: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns of bias.csv, which are all that the simulated board is told."""
    return {name: np.array(values) for name, values in bias_columns(spec.board, state, None).items()}
