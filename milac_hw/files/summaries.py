"""Results as plain JSON data, for `--json` and for the head of stored files."""

from dataclasses import asdict
from typing import Any

import numpy as np

from milac_hw.designer.design import Design
from milac_hw.files.written import Written
from milac_hw.lab.calibration import Calibration
from milac_hw.lab.validation import Validation
from milac_hw.network.checks import Check
from milac_hw.parts.banks import RealCells
from milac_hw.studies.comparison import Standing
from milac_hw.studies.yields import Yield
from milac_hw.tuning.board import Board

Summary = dict[str, Any]


def plain(value: Any) -> Any:
    """Return `value` in JSON's own types, with None for a number that is not finite."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def board_summary(board: Board) -> Summary:
    """Describe a board."""
    builds = board.cells.builds if isinstance(board.cells, RealCells) else ()
    return {
        "topology": board.topology.name,
        "ports": board.topology.ports,
        "cells": board.topology.size,
        "parts": list(dict.fromkeys(cell.part.name for cell in builds)),
        "inductors_h": list(dict.fromkeys(cell.inductor for cell in builds)),
    }


def design_summary(design: Design) -> Summary:
    """Rates are in bit/s/Hz."""
    ideal, spec = design.ideal, design.spec
    summary = board_summary(spec.board) | {
        "frequency_hz": spec.board.frequency,
        "leakage": spec.goal.leakage,
        "capacity": design.capacity,
        "sum_rate": design.sum_rate,
        "share_of_capacity": design.share,
        "rates": asdict(design.rates),
        "ideal": {
            "t": ideal.t,
            "shortfall": ideal.shortfall,
            "approximate": ideal.approximate,
            "rates": asdict(design.ideal_rates),
        },
        "budget": design.budget and asdict(design.budget),
        "bandwidth_hz": asdict(design.bandwidth),
        "sum_rate_ignoring": design.ignoring,
        "unmet": design.unmet,
        "notes": design.notes,
    }
    return plain(summary)


def check_summary(result: Check, *, curves: bool = True) -> Summary:
    """With `curves`, each figure is also given at each frequency."""
    findings = {"lossless": result.lossless, "reciprocal": result.reciprocal, "passive": result.passive}
    summary: Summary = {"passed": result.passed} | {name: finding.holds for name, finding in findings.items()}
    summary["figures"] = {
        name: {"worst": f.worst, "limit": f.limit, "frequency_hz": f.frequency, "ports": f.ports}
        for name, f in findings.items()
    }
    if curves:
        summary["per_frequency"] = {name: finding.deviations for name, finding in findings.items()} | {
            "frequency_hz": result.frequencies,
            "smallest_singular_value": result.smallest,
            "largest_singular_value": result.largest,
        }
    return plain(summary | {"missing_pairs": result.missing_pairs, "notes": result.notes})


def written_summary(files: list[Written]) -> Summary:
    """The checks on a command's own Touchstone files, by name."""
    return {
        f.name: check_summary(f.check, curves=False) | {"passed": f.passed, "read_back_error": f.error} for f in files
    }


def validation_summary(result: Validation, design: Design) -> Summary:
    """`lossless` is meant literally, so a sound board of real parts has it false, and `loss_as_designed` true."""
    criteria = {criterion.name: asdict(criterion) for criterion in result.criteria}
    summary = check_summary(result.check, curves=False) | {
        "passed": result.passed,
        "verdict": result.verdict,
        "loss_as_designed": criteria["loss"]["holds"],
        "distance_from_lossless": {"measured": result.loss, "predicted": result.predicted_loss},
        "criteria": criteria,
        "suspects": [asdict(suspect) for suspect in result.suspects],
        "inferred": not result.measured.all(),
        "entries_measured": result.measured.sum(),
        "sum_rate": result.rates.total(design.spec.goal.leakage),
        "designed_sum_rate": design.sum_rate,
        "rates": asdict(result.rates),
        "delays_s": result.delays,
        "limits": asdict(result.limits),
        "notes": result.notes,
    }
    return plain(summary)


def calibration_summary(result: Calibration) -> Summary:
    """The cells' own parameters are in calibration.csv."""
    summary = {
        "passed": result.accepted,
        "states": result.states,
        "rms": result.rms,
        "rms_before": result.rms_before,
        "noise": result.noise,
        "misfit": result.misfits.max(),
        "misfit_limit": result.misfit_limit,
        "misfit_by_state": result.misfits.max(axis=1),
        "delays_s": result.board.wiring.port_delays,
        "delay_uncertainties_s": result.delay_uncertainties,
        "refusals": result.refusals,
        "notes": result.notes,
    }
    return plain(summary)


def yield_summary(result: Yield, design: Design) -> Summary:
    """Percentiles are of the sum-rate."""
    ends, levels = design.spec.board.topology.cells, (1, 5, 25, 50, 75, 95, 99)
    summary = {
        "boards": len(result.active),
        "yield": result.share,
        "yield_interval": result.interval,
        "target": result.target,
        "nominal": result.nominal,
        "mean": result.sum_rates.mean(),
        "percentiles": dict(zip(levels, np.percentile(result.sum_rates, levels), strict=True)),
        "tolerances": asdict(result.tolerances),
        "sensitive_cells": [
            {"cell": k + 1, "port_a": ends[k, 0], "port_b": ends[k, 1], "mean_rate_lost": result.sensitivities[k]}
            for k in np.argsort(-result.sensitivities)[:10]
        ],
    }
    return plain(summary)


def standing_summary(standing: Standing) -> Summary:
    """One row of a comparison."""
    shares = standing.shares
    summary = {"name": standing.name} | board_summary(standing.board)
    summary |= {
        "mean_sum_rate": standing.sum_rates.mean(),
        "mean_share": shares.mean(),
        "share_standard_error": shares.std(ddof=1) / np.sqrt(len(shares)) if len(shares) > 1 else None,
        "worst_share": shares.min(),
        "efficient": standing.efficient,
    }
    return plain(summary)
