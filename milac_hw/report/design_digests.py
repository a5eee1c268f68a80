"""Digests of designs, circuits and parts."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

from milac_hw.designer.design import Design
from milac_hw.designer.realisation import Realisation
from milac_hw.files.export.networks import Written
from milac_hw.parts.banks import RealCells
from milac_hw.report.digest import Digest, Listing, answer, rate
from milac_hw.tuning.board import Board
from milac_hw.units import format_quantity

_BUDGET = {
    "range": "the cells' range, the graph and the wiring",
    "loss": "loss in the cells",
    "leakage": "holding the leak down",
    "goal": "a goal other than the sum-rate",
    "quantisation": "quantisation",
}


def describe(board: Board) -> str:
    """Name a board in one line."""
    topology, cells = board.topology, "ideal"
    if isinstance(board.cells, RealCells):
        builds = (f"{cell.part.name} + {format_quantity(cell.inductor or 0, 'H')}" for cell in board.cells.builds)
        cells = ", ".join(list(dict.fromkeys(builds))[:3])
    at = format_quantity(board.frequency, "Hz", 7)
    return f"N = {topology.ports - 1} at {at}; {topology.name}; {topology.size} cells ({cells})"


def design_digest(design: Design, written: Sequence[Written], notes: Iterable[str] = ()) -> Digest:
    """`written` holds the checks on the design's Touchstone files."""
    rates, counted, band = design.rates, design.spec.goal.leakage == "count", design.bandwidth
    subject = "ideal circuit" if design.is_ideal else "board"
    verdict = f"The {subject} gives {rate(design.sum_rate)}, {design.share:.1%} of capacity"
    verdict += ", with the leak counted." if counted else ", with the leak ignored as in the paper."
    faults = [*design.unmet, *(f"{file.name} fails its check." for file in written if not file.passed)]
    width = format_quantity(band.high - band.low, "Hz", 3)
    figures = {
        "Capacity": rate(design.capacity),
        "Active rate R1": rate(rates.active),
        "Passive rate R2, as in the paper": rate(rates.passive),
        "Passive rate R2, leak counted": rate(rates.passive_with_leak),
        "Split t": f"{rates.t:.3f}",
        "Efficiency": f"{rates.efficiency:.1%}",
        "Return loss": "over 100 dB" if rates.return_loss_db > 100 else f"{rates.return_loss_db:.1f} dB",
        "Bandwidth at 90% of the rate": f"at least {width}" if band.at_least else width,
    }
    listings = []
    if design.budget is not None:
        lost = asdict(design.budget)
        rows = [(text, f"{lost[key]:z.3f}") for key, text in _BUDGET.items() if key != "goal" or lost[key]]
        listings.append(Listing("Where capacity went", ("cause", "bit/s/Hz"), rows))
    if design.ignoring:
        totals = {f"ignoring the {name}": value for name, value in design.ignoring.items()}
        totals["as here"] = design.sum_rate
        shares = [(how, f"{value:.2f}", f"{value / max(design.capacity, 1e-300):.1%}") for how, value in totals.items()]
        listings.append(Listing("This board, if tuned", ("how", "bit/s/Hz", "of capacity"), shares))
    listings.append(_read_back(written))
    return Digest(" ".join([*faults, verdict]), not faults, figures, listings, [*design.notes, *notes])


def _read_back(written: Sequence[Written]) -> Listing:
    rows = []
    for file in written:
        check = file.check
        lossless = answer(check.lossless.holds) if file.lossless or check.lossless.holds else "no, as expected"
        rows.append(
            (
                file.name,
                f"{lossless} ({check.lossless.worst:.1g})",
                answer(check.reciprocal.holds),
                answer(check.passive.holds),
            )
        )
    return Listing("Files, read back and checked", ("file", "lossless", "reciprocal", "passive"), rows)


def realisation_digest(circuit: Realisation, written: Written, notes: Iterable[str]) -> Digest:
    """The result of `synthesize`."""
    at, size = format_quantity(circuit.board.frequency, "Hz", 7), int((circuit.susceptances != 0).sum())
    lines = [
        f"The network has no usable Y, so each port gets a matched line of {circuit.line_degrees:.4g}° (see lines.csv)."
    ]
    return Digest(
        f"A lossless circuit of {size} components realises the network at {at}, to within {circuit.distance:.2g}.",
        written.passed,
        {"Reference impedance": f"{circuit.board.wiring.impedance:g} ohm"},
        [_read_back([written])],
        [
            *lines[: bool(circuit.line_degrees)],
            *circuit.notes,
            *notes,
            "Off that frequency the circuit has its own response.",
        ],
    )
