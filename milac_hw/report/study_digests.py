"""Digests of capacity curves, codebooks, yields and comparisons."""

import numpy as np

from milac_hw.designer.design import Design
from milac_hw.files.export.studies import standing_summary
from milac_hw.report.design_digests import describe
from milac_hw.report.digest import Digest, Listing, rate
from milac_hw.studies.codebooks import Codebook
from milac_hw.studies.comparison import Standing
from milac_hw.studies.curves import Curves
from milac_hw.studies.yields import Yield
from milac_hw.units import format_quantity

_MOST_ROWS = 25


def curves_digest(curves: Curves, links: int) -> Digest:
    """Tabulate each region's named points."""
    keys = ("r1", "r2", "capacity", "r1_max", "r2_min", "r2_max")
    rows = [
        (name.replace("_", " "), f"{area.figures['t_star']:.3f}", *(f"{area.figures[key]:.2f}" for key in keys))
        for name, area in curves.regions.items()
    ]
    header = ("", "t*", "R1(t*)", "R2(t*)", "capacity", "R1 max", "R2 min", "R2 max")
    verdict = f"Means over {links:,} links, in bit/s/Hz." if links > 1 else "This link's rates, in bit/s/Hz."
    return Digest(verdict, listings=[Listing("The paper's model, with the leak ignored", header, rows)])


def codebook_digest(book: Codebook) -> Digest:
    """List the first states."""
    figures, count = book.figures, len(book.states)
    loaded = [values for name, values in figures.items() if name == "sum_rate_with_distortion"]
    columns = [
        *book.labels.values(),
        *(figures[k] for k in ("active", "passive", "passive_with_leak", "return_loss_db")),
        *loaded,
    ]
    rows = [(k, *(f"{column[k]:.4g}" for column in columns)) for k in range(min(count, _MOST_ROWS))]
    header = (
        "state",
        *book.labels,
        "R1",
        "R2",
        "R2 with leak",
        "return loss, dB",
        *["sum with distortion"] * len(loaded),
    )
    title = "States" + f" (the first {_MOST_ROWS})" * (count > _MOST_ROWS)
    verdict = f"{count} states for {describe(book.spec.board)}."
    missed = f"Limits are missed in {len(book.unmet)} of " * bool(book.unmet)
    return Digest(missed + verdict, not book.unmet, listings=[Listing(title, header, rows)], notes=list(book.notes))


def yield_digest(result: Yield, design: Design) -> Digest:
    """Lead with the share of boards that meet the target."""
    low, median, high = np.percentile(result.sum_rates, [5, 50, 95])
    within, topology = result.tolerances, design.spec.board.topology
    rows = [(topology.label(k), f"{result.sensitivities[k]:.3f}") for k in np.argsort(-result.sensitivities)[:5]]
    figures = {
        "Yield, 95% interval": "{:.1%} to {:.1%}".format(*result.interval),
        "As designed": rate(result.nominal),
        "Median": rate(median),
        "5th to 95th percentile": f"{low:.2f} to {high:.2f}",
    }
    note = (
        f"Errors are independent and even within ±{100 * within.capacitance:g}% on capacitance, "
        f"±{100 * within.inductance:g}% on inductance, "
        f"±{100 * within.resistance:g}% on resistance and ±{format_quantity(within.bias, 'V')} on bias. "
        + "Where a maker states a part's spread, that holds in their place. " * within.maker
        + "No board is calibrated."
    )
    if design.distortion is not None and design.spec.goal.distortion == "ignore":
        note += f" These are small-signal rates; with distortion the design gives {rate(design.expected_rate)}."
    verdict = f"{result.share:.1%} of {len(result.active):,} simulated boards reach {rate(result.target)}."
    return Digest(
        verdict, True, figures, [Listing("Most sensitive cells", ("cell", "mean bit/s/Hz lost"), rows)], [note]
    )


def comparison_digest(standings: list[Standing]) -> Digest:
    """Rank the candidates."""
    rows = []
    for rank, row in enumerate(map(standing_summary, standings), 1):
        error = f" ± {100 * row['share_standard_error']:.1f}" if row["share_standard_error"] is not None else ""
        inductors = ", ".join(format_quantity(henries, "H") for henries in row["inductors_h"])
        share = f"{100 * row['mean_share']:.1f}{error}"
        rows.append(
            (
                f"{rank}{'*' * row['efficient']}",
                row["name"],
                inductors,
                row["cells"],
                f"{row['mean_sum_rate']:.2f}",
                share,
            )
        )
    title = "By mean rate (*: none is better with as few cells)"
    return Digest(
        f"Best: {standings[0].name}. Links tried: {len(standings[0].shares)}.",
        listings=[Listing(title, ("rank", "candidate", "inductor", "cells", "bit/s/Hz", "% of capacity"), rows)],
    )
