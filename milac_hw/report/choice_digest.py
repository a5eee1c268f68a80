"""What `milac choose` says about its board."""

from typing import Any

import numpy as np

from milac_hw.chooser.judging import SIMULATED_BOARDS, Outcome
from milac_hw.chooser.rivals import FEED_LOSS_DB, REFLECTION_LOSS_DB
from milac_hw.designer.linearity import distortion_limits
from milac_hw.files.export.choice import Choice
from milac_hw.report.digest import Digest, Listing, rate
from milac_hw.units import format_quantity


def outcomes(choice: Choice) -> dict[str, tuple[str, Outcome]]:
    """Return every judged case, by its key for programs, with its words."""
    found, antennas = choice.judgement, choice.spec.link.antennas
    cases = {
        "chosen": ("this board", found.chosen),
        "uncalibrated": ("with part tolerances, uncalibrated", found.uncalibrated),
        "calibrated": ("with part tolerances, calibrated", found.calibrated),
        "active_alone": ("serving only its own stream", found.active_alone),
        "time_sharing": ("serving each stream half the time", found.time_sharing),
    }
    if found.plain is not None:
        cases["plain"] = f"the plain board: {choice.found.plain.space.name}", found.plain
    for kind, (split, outcome) in zip(("lossless", "lossy"), found.arrays, strict=False):
        cases[f"{kind}_array_and_surface"] = f"a {kind} array of {split} and surface of {antennas - split}", outcome
    return cases


def choice_digest(choice: Choice) -> Digest:
    """Lead with the share on links that the search did not see."""
    spec, found, own = choice.spec, choice.judgement, choice.judgement.chosen
    links, counted = len(own.active), ["the leak"] * (spec.goal.leakage == "count")
    counted += ["distortion"] * spec.board.cells.distorts
    verdict = (
        f"The chosen board keeps {own.shares.mean():.1%} of capacity, {rate(own.sum_rates.mean())}, on {links} "
        f"link{'s' * (links > 1)} that it did not train on" + f", with {' and '.join(counted)} counted" * bool(counted)
    )
    figures = {
        "Board": choice.found.best.space.name,
        "Size": " × ".join(f"{side * 1e3:.0f}" for side in spec.drawing.size) + " mm",
        "Cells and parts": f"{spec.board.topology.size} and {choice.parts}",
        "Mean capacity": rate(own.capacity.mean()),
        "Worst link": f"{own.shares.min():.1%} of capacity",
        "Searched": f"{choice.boards:,} boards, on {choice.training_links} links",
    }
    rows = [
        (
            words,
            f"{x.shares.mean():.1%}",
            *(f"{rates.mean():.2f}" for rates in (x.sum_rates, x.active, x.passive)),
            "" if x.efficiency is None else f"{x.efficiency.mean():.0%}",
        )
        for words, x in outcomes(choice).values()
    ]
    tried = [(c.space.name, f"{c.score:.3f}") for c in choice.found.others]
    listings = [
        Listing(
            "Means, in bit/s/Hz",
            ("", "of capacity", "sum", "R1", "R2", "efficiency"),
            rows,
        ),
        Listing("Its cells, with their lines as drawn", ("cells", "count", "inductor", "lines, mm"), _cells(choice)),
        Listing("The best of each kind, on the same training links", ("board", "score"), tried),
    ]
    notes = [
        f"The links are {choice.source}. Rates are logarithms, so the share flatters: read the efficiency too.",
        f"Tolerances are the makers' spreads, on {min(SIMULATED_BOARDS, links)} simulated boards, each calibrated from "
        "simulated measurements of its pairs.",
        *distortion_limits(spec),
    ]
    if found.arrays:
        notes.append(
            "The array sets any amplitude and phase, and the surface any phase, with no distortion. The lossy ones are "
            f"assumed to lose {FEED_LOSS_DB:g} dB in the feed and {REFLECTION_LOSS_DB:g} dB at a reflection."
        )
    if found.unmet:
        notes.insert(0, f"The goal's limits are missed on {found.unmet} of the {links} links.")
    if not spec.link.has_band:
        notes.append("The board is chosen for one frequency, and may be narrow; give link.bandwidth.")
    if spec.goal.distortion != "count":
        notes.append('The search ignored distortion, though these rates count it; set link.distortion = "count".')
    stack = "; `--link K` picks one link of its stack" * (spec.link.h1.ndim > 1)
    notes.append(f"Next, run `milac pcb` and `milac design` on the new spec.toml{stack}.")
    return Digest(f"{verdict}.", figures=figures, listings=listings, notes=notes)


def _cells(choice: Choice) -> list[tuple[Any, ...]]:
    drawing, cells, rows = choice.spec.drawing, choice.spec.board.cells, []
    assert cells.kind == "real"
    for group, members in choice.found.best.space.family.groups().items():
        names = [
            f"a stub of {drawing.printed[k] * 1e3:g} mm"
            if not cell.has_inductor
            else cell.inductor_part.name
            if cell.inductor_part
            else format_quantity(cell.inductor or 0, "H")
            for k, cell in ((k, cells[k]) for k in np.flatnonzero(members).tolist())
        ]
        lengths = drawing.lengths[members].sum(axis=1) * 1e3
        span = " to ".join(dict.fromkeys(f"{end(lengths):.4g}" for end in (min, max)))
        rows.append((" ".join(group.split(".")[::-1]), len(names), ", ".join(dict.fromkeys(names)), span))
    return rows


def choice_summary(choice: Choice) -> dict[str, Any]:
    """Return the same for programs."""

    def means(x: Outcome) -> dict[str, float | None]:
        values = {"share_of_capacity": x.shares, "sum_rate": x.sum_rates, "active": x.active, "passive": x.passive}
        return {
            name: None if v is None else float(v.mean()) for name, v in (values | {"efficiency": x.efficiency}).items()
        }

    own, cases = choice.judgement.chosen, outcomes(choice)
    return means(own) | {
        "board": choice.found.best.space.name,
        "size_m": list(choice.spec.drawing.size),
        "parts": choice.parts,
        "capacity": float(own.capacity.mean()),
        "links": len(own.active),
        "unmet_links": choice.judgement.unmet,
        "boards_searched": choice.boards,
        **{key: means(outcome) for key, (_, outcome) in cases.items() if key != "chosen"},
    }
