"""How far from the design frequency a state stays useful."""

from dataclasses import dataclass

import numpy as np

from milac_hw.arrays import Floats
from milac_hw.designer.spec import Spec

USABLE_SHARE = 0.9
_OFFSETS = np.geomspace(1e-9, 0.5, 40)


@dataclass(frozen=True)
class Bandwidth:
    """The band around the design frequency in which the sum-rate keeps 90% of its value there.

    at_least: the band reaches the end of what was looked at: ±50%, or a layout's or an array's data.
    """

    low: float
    high: float
    at_least: bool


def usable_band(spec: Spec, state: Floats) -> Bandwidth:
    """Find the band's edges, with channels taken as flat."""
    board, centre, link = spec.board, spec.board.frequency, spec.link.narrow()
    data = [sampled.frequencies for sampled in (board.wiring.layout, spec.antennas) if sampled is not None]

    def totals(frequencies: Floats) -> Floats:
        parts = np.array_split(frequencies, min(len(frequencies), 1 + len(frequencies) * board.topology.size // 4000))
        return np.concatenate([board.rates(link, state, f, spec.antennas).total(spec.goal.leakage) for f in parts])

    floor, edges, open_ended = USABLE_SHARE * totals(np.array([centre]))[0], [], False
    for side in (-1, 1):
        grid = spec.frequencies if data else centre * (1 + side * _OFFSETS)
        grid = np.append(centre, sorted(grid[side * grid > side * centre], key=lambda f: side * f))
        for refine in (not data, False):
            values = totals(grid)
            k = int(np.argmax(values < floor))
            if not (k and refine):
                break
            grid = np.linspace(grid[k - 1], grid[k], 12)
        edges.append(float(np.interp(floor, values[[k, k - 1]], grid[[k, k - 1]]) if k else grid[-1]))
        open_ended |= not k
    return Bandwidth(edges[0], edges[1], open_ended)
