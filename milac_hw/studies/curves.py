"""The paper's result plots, as numbers: capacity regions, and the sum-rate against power and against N."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from milac_hw.arrays import Floats
from milac_hw.errors import InputError
from milac_hw.link.capacity import HIGH_SNR_T, capacity, frontier, optimal_t, rate_bounds, time_sharing
from milac_hw.link.link import Link
from milac_hw.link.models import rayleigh

Columns = dict[str, Floats]
MOST_DRAWS = 100_000
_PAPER_ANTENNAS, _POWER_STEPS_DB = 64, np.arange(-30, 21, 5)


@dataclass(frozen=True, eq=False)
class Region:
    """A capacity region, as the mean over a batch of links. `figures` holds its named points."""

    curve: Columns
    figures: dict[str, float]


@dataclass(frozen=True, eq=False)
class Curves:
    """Regions by name, and the sum-rate against the passive stream's power and against the antenna count."""

    regions: dict[str, Region]
    by_power: Columns
    by_antennas: Columns | None


def region(link: Link) -> Region:
    """Trace the frontier over t, and time sharing over the same values taken as the share of time."""
    t = np.sin(np.linspace(0, np.pi / 2, 181))
    means = np.array([[np.mean(rate) for rate in (*frontier(link, x), *time_sharing(link, x))] for x in t]).T
    best = optimal_t(link)
    values = (best, *frontier(link, best), capacity(link), *rate_bounds(link), *frontier(link, HIGH_SNR_T))
    names = ("t_star", "r1", "r2", "capacity", "r1_max", "r2_min", "r2_max", "r1_high_snr", "r2_high_snr")
    return Region(
        dict(zip(("t", "r1", "r2", "r1_time_sharing", "r2_time_sharing"), (t, *means), strict=True)),
        {name: float(np.mean(value)) for name, value in zip(names, values, strict=True)},
    )


def link_curves(link: Link, *, over_antennas: bool = True) -> Curves:
    """Return one link's curves, or the mean of a stack's. Fewer antennas means the first ones."""
    steps = np.unique(np.geomspace(1, link.antennas, 12).round().astype(int))
    # A channel's first antennas may all be dead, and then they make no link.
    counts = [k for k in steps if all(np.abs(h[..., :k]).max(axis=-1).min() > 1e-50 for h in (link.h1, link.h2))]
    return Curves({"region": region(link)}, _by_power(link), _by_antennas(link, counts) if over_antennas else None)


def paper_curves(draws: int = 2000, seed: int = 0) -> Curves:
    """Return the paper's Figs. 3 and 4, for Rayleigh channels at its settings. Its P1 of "10 dB" is 10 dBW."""
    if not 1 <= draws <= MOST_DRAWS or seed < 0:
        raise InputError(f"draws must be 1 to {MOST_DRAWS:,}, and the seed must not be negative")
    rng = np.random.default_rng(seed)
    h1, h2 = (rayleigh(rng, (draws, 2 * _PAPER_ANTENNAS), gain=1e-7) for _ in range(2))
    large = Link(h1, h2, active_power=0.01, passive_power=10.0, noise=1e-11)
    link = _first(large, _PAPER_ANTENNAS)
    direct = link.with_channels(link.h1, link.h2, rayleigh(rng, draws, gain=1e-12))
    regions = {"region_with_direct": region(direct), "region_without_direct": region(link)}
    return Curves(regions, _by_power(link), _by_antennas(large, [2, 4, 8, 16, 24, 32, 48, 64, 96, 128]))


def _first(link: Link, antennas: int) -> Link:
    return link.with_channels(link.h1[..., :antennas], link.h2[..., :antennas], link.direct)


def _by_power(link: Link) -> Columns:
    watts = link.passive_power * 10 ** (_POWER_STEPS_DB / 10)
    same = {"direct": link.direct, "active_power": link.active_power, "noise": link.noise}
    links = (Link(link.h1, link.h2, passive_power=power, **same) for power in watts)  # type: ignore[arg-type]
    return {"passive_power_dbm": np.round(10 * np.log10(watts) + 30, 9)} | _sum_rates(links)


def _by_antennas(link: Link, counts: list[int]) -> Columns:
    return {"antennas": np.array(counts)} | _sum_rates(_first(link, count) for count in counts)


def _sum_rates(links: Iterable[Link]) -> Columns:
    rows = []
    for link in links:
        active, least, passive = rate_bounds(link)
        totals = active + passive, capacity(link), sum(frontier(link, HIGH_SNR_T)), active + least, passive
        rows.append([np.mean(total) for total in totals])
    names = ("upper_bound", "capacity", "high_snr_t", "active_only", "passive_only")
    return dict(zip(names, np.array(rows).T, strict=True))
