"""Digests of checks and validations."""

import numpy as np

from milac_hw.arrays import Floats
from milac_hw.designer.design import Design
from milac_hw.lab.validation import Validation
from milac_hw.network.checks import Check
from milac_hw.report.digest import Digest, Listing, answer, rate
from milac_hw.units import format_quantity

_CRITERIA = {
    "reciprocity": "reciprocal: ‖S − Sᵀ‖",
    "passivity": "passive: gain above 1",
    "loss": "loss, off the design's",
    "distance": "distance from the predicted S",
    "structure": "residual that no cell explains",
    "cells": "worst cell, σ beyond tolerance",
    "rate": "share of the designed rate, at least",
}
_MOST_SUSPECTS = 10


def check_digest(result: Check, notes: list[str], *, passed: bool, per_frequency: bool) -> Digest:
    """`notes` are the measurement's own."""
    findings = {"lossless": result.lossless, "reciprocal": result.reciprocal, "passive": result.passive}
    rows = [
        (
            name,
            answer(f.holds),
            f"{f.worst:.3g}",
            f"{f.limit:g}",
            format_quantity(f.frequency, "Hz", 7),
            ", ".join(map(str, f.ports)),
        )
        if f.worst
        else (name, answer(f.holds), "0", f"{f.limit:g}", "", "")
        for name, f in findings.items()
    ]
    listings = [Listing("By singular values", ("property", "holds", "worst", "limit", "at", "ports"), rows)]
    if per_frequency:
        columns = zip(result.frequencies, result.smallest, result.largest, result.reciprocal.deviations, strict=True)
        table = [
            (format_quantity(f, "Hz", 7), *(f"{v:.6g}" if np.isfinite(v) else "unknown" for v in rest))
            for f, *rest in columns
        ]
        listings.append(Listing("Per frequency", ("frequency", "smallest σ", "largest σ", "‖S − Sᵀ‖"), table))
    words = [
        name if f.holds else f"not {name}" if f.holds is False else f"not shown to be {name}"
        for name, f in findings.items()
    ]
    verdict = f"{'Passed' if passed else 'Failed'}: {'; '.join(words)}."
    return Digest(verdict, passed, listings=listings, notes=[*result.notes, *notes])


def validation_digest(result: Validation, design: Design) -> Digest:
    """Lead with the verdict and the first suspect."""
    inferred = " (inferred)" * (not result.measured.all())
    verdict = {
        "passed": "Passed: the board is as designed, within tolerance.",
        "inconclusive": "Inconclusive: nothing fails, but these data cannot pass a board.",
        "failed": f"Failed ({', '.join(c.name for c in result.criteria if not c.holds) or 'coupling'}).",
    }[result.verdict]
    rows = [
        (s.cell or "none", f"{s.port_a} to {s.port_b or 'ground'}", s.cause, f"{s.sigmas:.0f}", s.detail)
        for s in result.suspects[:_MOST_SUSPECTS]
    ]
    listings = []
    if rows:
        cell, ports, cause, *_ = rows[0]
        verdict += f" First suspect: {f'cell {cell}, ' * (cell != 'none')}port {ports}: {cause}."
        title = "Suspects" + f" (the first {len(rows)} of {len(result.suspects)})" * (len(result.suspects) > len(rows))
        listings.append(Listing(title, ("cell", "ports", "likely cause", "σ", "what was seen"), rows))
    tests = [
        (_CRITERIA[c.name] + " (inferred)" * c.inferred, f"{c.value:.3g}", f"{c.limit:.3g}", answer(c.holds))
        for c in result.criteria
    ]
    listings.append(Listing("Criteria", ("figure", "value", "limit", "holds"), tests))
    rates = result.rates
    figures = {
        f"Sum-rate as measured{inferred}": rate(rates.total(design.spec.goal.leakage)),
        "Sum-rate as designed": rate(design.sum_rate),
        "R1; R2; R2 with the leak": f"{rates.active:.2f}; {rates.passive:.2f}; {rates.passive_with_leak:.2f}",
        "Return loss": f"{rates.return_loss_db:.1f} dB",
        f"Distance from lossless{inferred}": f"{result.loss:.3f}",
        "The same, as designed": f"{result.predicted_loss:.3f}",
    }
    if result.delays is not None:
        figures["Fitted port delays"] = delay_range(result.delays)
    return Digest(verdict, result.passed, figures, listings, list(result.notes))


def delay_range(seconds: Floats) -> str:
    """Write the least and the most of the ports' delays."""
    return f"{1e12 * seconds.min():z.1f} to {1e12 * seconds.max():z.1f} ps"
