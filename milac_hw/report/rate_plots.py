"""Plots of rates."""

import numpy as np
from matplotlib.axes import Axes

from milac_hw.designer.design import Design
from milac_hw.errors import InputError
from milac_hw.report.style import BLUE, GREEN, GREY, INK, ORANGE, RATE, RED, finish, literal
from milac_hw.studies.codebooks import Codebook
from milac_hw.studies.comparison import Standing
from milac_hw.studies.curves import Columns, Region, region
from milac_hw.studies.yields import Yield

_SUM_RATES = {
    "upper_bound": ("upper bound", GREY, ":"),
    "capacity": ("capacity, t = t*", BLUE, "-"),
    "high_snr_t": ("t = √½", ORANGE, "--"),
    "active_only": ("active only, t = 0", GREEN, "-."),
    "passive_only": ("passive only, t = 1", RED, "-."),
}


def _frontier(ax: Axes, area: Region) -> None:
    curve = area.curve
    r1, r2 = np.append(curve["r1"][0], curve["r1"]), np.append(0, curve["r2"])
    ax.fill(np.append(r1, 0), np.append(r2, 0), color=BLUE, alpha=0.07, linewidth=0)
    ax.plot(r1, r2, color=BLUE, label="capacity region")
    ax.plot(curve["r1_time_sharing"], curve["r2_time_sharing"], "--", color=GREY, label="time sharing")


def _finish_region(ax: Axes) -> Axes:
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    return finish(ax, f"active rate R1, {RATE}", f"passive rate R2, {RATE}", legend="lower left")


def capacity_region(ax: Axes, area: Region) -> Axes:
    """Draw the paper's Fig. 3."""
    _frontier(ax, area)
    at = area.figures
    ax.plot(at["r1"], at["r2"], "*", color=BLUE, markersize=14, label=f"sum-rate capacity, t* = {at['t_star']:.3f}")
    ax.plot(at["r1_high_snr"], at["r2_high_snr"], "o", color=ORANGE, markersize=5, label="t = √½")
    ax.plot([at["r1_max"], 0], [at["r2_min"], at["r2_max"]], "s", color=INK, clip_on=False, label="one mode alone")
    return _finish_region(ax)


def sum_rate_curves(ax: Axes, columns: Columns) -> Axes:
    """Draw the paper's Fig. 4, against the first column."""
    name, x = next(iter(columns.items()))
    for key, (label, colour, line) in _SUM_RATES.items():
        ax.plot(x, columns[key], linestyle=line, color=colour, marker=".", label=label)
    along = "antennas N" if name == "antennas" else "passive stream's power P1, dBm"
    return finish(ax, along, f"sum-rate, {RATE}", legend="best")


def rate_region(ax: Axes, design: Design) -> Axes:
    """Draw the link's capacity region, with the ideal circuit's and the board's operating points."""
    _frontier(ax, region(design.spec.radio.over_band(design.spec.board.frequency)))
    ideal, rates, leakage = design.ideal_rates, (design.distortion or design).rates, design.spec.goal.leakage
    ax.plot(
        ideal.active, ideal.passive_under(leakage), "*", color=BLUE, markersize=15, clip_on=False, label="ideal circuit"
    )
    if not design.is_ideal:
        ax.plot(
            rates.active,
            rates.passive_under(leakage),
            "o",
            color=ORANGE,
            markersize=9,
            clip_on=False,
            label="this board",
        )
    if leakage == "ignore":
        ax.plot(
            rates.active,
            rates.passive_with_leak,
            "x",
            color=RED,
            markersize=9,
            clip_on=False,
            label="with the leak counted",
        )
    return _finish_region(ax)


def band(ax: Axes, design: Design) -> Axes:
    """Draw both rates over the sweep, and the RF port's return loss on a second axis."""
    spec, centre = design.spec, design.spec.board.frequency
    frequencies = spec.frequencies
    if spec.antennas is None and spec.board.wiring.layout is None and spec.board.topology.size < 3000:
        ends = frequencies[[0, -1]] if len(frequencies) > 1 else centre * np.array([0.95, 1.05])
        frequencies = np.union1d(np.linspace(ends[0], ends[1], 81), centre)
    elif len(frequencies) > 41:
        frequencies = np.union1d(frequencies[:: len(frequencies) // 21], centre)
    if spec.link.spectrum is not None:
        frequencies = spec.link.band(centre)[0]
    elif spec.link.has_band:
        frequencies = np.union1d(frequencies, spec.link.band(centre)[0])
    rates = spec.board.rates(spec.link, design.state, frequencies, spec.antennas)
    unit, scale = ("GHz", 1e9) if centre >= 1e9 else ("MHz", 1e6)
    x, dots = frequencies / scale, "." if len(frequencies) < 12 else ""
    ax.plot(x, rates.active, color=BLUE, marker=dots, label="R1")
    ax.plot(x, rates.passive, color=GREEN, marker=dots, label="R2, leak ignored")
    ax.plot(x, rates.passive_with_leak, "--", color=ORANGE, marker=dots, label="R2, leak counted")
    if spec.link.has_band:
        ax.axvspan(*np.divide(spec.link.band_edges(centre), scale), color=GREY, alpha=0.15, linewidth=0)
    ax.axvline(centre / scale, color=GREY, linewidth=0.8)
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", nbins=6)
    twin = ax.twinx()
    twin.plot(x, np.minimum(rates.return_loss_db, 50), ":", color=INK, marker=dots)
    twin.set(ylabel="return loss, dB (dotted)", ylim=(0, None))
    twin.spines["top"].set_visible(False)
    return finish(ax, f"frequency, {unit}", RATE, legend="above")


def rate_against_power(ax: Axes, design: Design) -> Axes:
    """Draw the sum-rate of the design's one table against the active power, with and without distortion."""
    found = design.distortion
    if found is None:
        raise InputError("this design has no varactors whose distortion is known")
    stated, levels = (10 * np.log10(watts) + 30 for watts in (design.spec.link.active_power, found.powers))
    # Once the rate has collapsed, the series no longer holds.
    falls = np.flatnonzero(found.sum_rates < 0.6 * np.maximum.accumulate(found.sum_rates))
    shown = (levels >= stated - 25) & (levels <= max(min([stated + 12, *levels[falls]]), stated + 1))
    ax.plot(levels[shown], found.linear_sum_rates[shown], "--", color=GREY, label="without distortion")
    ax.plot(levels[shown], found.sum_rates[shown], color=BLUE, label="with distortion")
    ax.plot(stated, found.sum_rate, "o", color=ORANGE, markersize=8, label="as designed")
    if (
        found.harmless_power is not None
        and levels[shown][0] <= (most := 10 * np.log10(found.harmless_power) + 30) <= levels[shown][-1]
    ):
        ax.axvline(most, color=GREEN, linestyle=":", label="costs 0.1 bit")
    return finish(ax, "active power, dBm", f"sum-rate, {RATE}", legend="best")


def codebook_region(ax: Axes, book: Codebook) -> Axes:
    """Draw the codebook's states inside the paper's region; for many links, inside their mean region."""
    _frontier(ax, region(book.spec.radio.over_band(book.spec.board.frequency)))
    r1, r2 = (
        book.figures["active"],
        book.figures["passive_with_leak" if book.spec.goal.leakage == "count" else "passive"],
    )
    if "t" in book.labels:
        order = np.argsort(book.labels["t"])
        x, y = np.r_[r1[order[0]], r1[order], 0], np.r_[0, r2[order], r2[order[-1]]]
        ax.fill(np.append(x, 0), np.append(y, 0), color=ORANGE, alpha=0.15, linewidth=0)
        ax.plot(r1[order], r2[order], "o-", color=ORANGE, clip_on=False, label="this board, over t")
    else:
        ax.plot(
            r1, r2, "o", color=ORANGE, markersize=4, clip_on=False, label="states (the region is their links' mean)"
        )
    return _finish_region(ax)


def yield_histogram(ax: Axes, result: Yield) -> Axes:
    """Draw the distribution of the sum-rate, with the target and the designed value."""
    ends = np.append(result.sum_rates, [result.target, result.nominal])
    counts, edges = np.histogram(result.sum_rates, bins=40, range=(ends.min() - 1e-3, ends.max() + 1e-3))
    ax.stairs(counts, edges, fill=True, color=BLUE, alpha=0.75)
    ax.axvline(result.target, color=RED, label=f"target, met by {result.share:.1%}")
    ax.axvline(result.nominal, color=INK, linestyle="--", label="as designed")
    return finish(ax, f"sum-rate, {RATE}", "simulated boards", legend="above")


def sensitive_cells(ax: Axes, result: Yield) -> Axes:
    """Draw the mean rate that each of the most sensitive cells costs by itself."""
    worst = np.argsort(-result.sensitivities)[:14]
    ax.bar([str(k + 1) for k in worst], result.sensitivities[worst], color=ORANGE)
    return finish(ax, "cell", f"mean rate lost, {RATE}")


def standings(ax: Axes, results: list[Standing]) -> Axes:
    """Draw each candidate's mean share of capacity against its cell count, numbered by rank."""
    sizes = np.array([standing.board.topology.size for standing in results])
    for rank, standing in enumerate(results, 1):
        x = sizes[rank - 1]
        shares, colour = 100 * standing.shares, BLUE if standing.efficient else GREY
        label = literal(f"{rank}. {standing.name}") if rank <= 12 else None
        ax.errorbar(
            x, shares.mean(), shares.std() / np.sqrt(max(len(shares) - 1, 1)), fmt="o", color=colour, label=label
        )
        ax.annotate(str(rank), (x, shares.mean()), xytext=(4, 4), textcoords="offset points", fontsize=8)
    ax.set_xlim(0.8 * sizes.min(), 1.2 * sizes.max())
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, frameon=False)
    return finish(ax, "cells (blue: none is better with as few)", "share of capacity, %")
