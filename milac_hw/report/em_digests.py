"""Digests of field solves."""

from pathlib import Path

from milac_hw.em.board import SolvedBoard
from milac_hw.em.solver import SETTLED
from milac_hw.pcb.piece_models import VALUE_NAMES, PieceFits
from milac_hw.report.digest import Digest, Listing, answer
from milac_hw.units import format_quantity

_LEFT_OUT = (
    "Simulated, not measured. The solver leaves out the bodies of parts and connectors, solder, solder mask, plating "
    "and the bias layers, and its copper loss is approximate."
)
# Past these, the line check shows a coarse mesh, and the circuit model or a piece's fit is poor.
_LINE, _MODEL, _PIECE = 0.02, 0.06, 0.02


def board_digest(result: SolvedBoard, folder: Path) -> Digest:
    """Lead with whether the layout can be used."""
    check, line, layout, (in_band, at_harmonic) = result.check, result.line, result.layout, result.model_errors
    low, high = (format_quantity(f, "Hz") for f in layout.frequencies[[0, -1]])
    figures = {
        "layout": f"layout.s{layout.ports}p, {low} to {high}",
        "mesh": f"{result.job.model.mesh.cells:,} cells, {result.cell * 1e3:.3g} mm at the copper's edges",
        "passive": f"{answer(check.passive.holds)}: the largest singular value is {check.largest.max():.4f}",
        "reciprocal": f"{answer(check.reciprocal.holds)}: ‖S − Sᵀ‖ reaches {check.reciprocal.worst:.4f}",
        "a line, against scikit-rf": f"Z0 {line.impedance_ratio - 1:+.1%}, εeff {line.permittivity_ratio - 1:+.1%}, "
        f"loss {line.loss_ratio - 1:+.0%}",
        "the circuit model's error in S": f"{in_band:.3f} in the band, {at_harmonic:.3f} at its second harmonic",
    }
    notes = [_LEFT_OUT]
    if max(abs(line.impedance_ratio - 1), abs(line.permittivity_ratio - 1)) > _LINE:
        notes.append("The mesh is coarse for these lines; a smaller --cell is truer.")
    if result.solved.unsettled > SETTLED:
        notes.append(
            f"The fields still rang at the end of the longest run: S may be {result.solved.unsettled:.2f} off."
        )
    if in_band > _MODEL:
        notes.append(
            "The circuit model is poor for this board: tune on the layout, or fit it with `milac em --pieces`."
        )
    verdict = f"Solved. Next: milac design {folder / 'spec.toml'} --out out"
    failure = "Failed: the solved layout is not passive and reciprocal, so no spec uses it; try a smaller --cell."
    return Digest(verdict if result.passed else failure, result.passed, figures, notes=notes)


def pieces_digest(fits: PieceFits, folder: Path) -> Digest:
    """List how well each piece's model holds."""
    header = ("piece", *(f"{fit.width * 1e3:.3g} mm lines" for fit in fits.fits))
    rows = [
        (name.replace("_", " "), *("{:.3f}, {:.3f}".format(*fit.errors[name]) for fit in fits.fits))
        for name in VALUE_NAMES
    ]
    listing = Listing("Each model's largest error in S: in the band, and at its second harmonic", header, rows)
    poor = max(in_band for fit in fits.fits for in_band, _ in fit.errors.values()) > _PIECE
    notes = [_LEFT_OUT, *["Some pieces are too large for lumped models here; solve the whole board if you can."] * poor]
    return Digest(f"Fitted. Next: milac pcb {folder / 'spec.toml'} --out board", listings=[listing], notes=notes)
