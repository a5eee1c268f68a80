"""The pictures on each kind of page."""

import base64

import numpy as np

from milac_hw.designer.design import Design
from milac_hw.lab.calibration import Calibration
from milac_hw.lab.validation import Validation
from milac_hw.parts.banks import RealCells
from milac_hw.report import cell_plots, matrix_plots, rate_plots
from milac_hw.report.graph_plot import circuit_graph
from milac_hw.report.html import Pictures
from milac_hw.report.style import Draw, image
from milac_hw.studies.yields import Yield

_GRAPH = "A line is a cell between two ports, and a dot a port with its cell to ground. The square is the RF port."


def _drawn(*entries: tuple[str, str, Draw]) -> Pictures:
    return [(title, caption, base64.b64encode(image(draw)).decode()) for title, caption, draw in entries]


def design_pictures(design: Design) -> Pictures:
    """Draw a design."""
    board = design.spec.board
    entries: list[tuple[str, str, Draw]] = [
        (
            "Rate region",
            "No lossless reciprocal board can pass the blue frontier.",
            lambda ax: rate_plots.rate_region(ax, design),
        ),
        (
            "Over the band",
            "The setting is fixed, and the channels are taken as flat.",
            lambda ax: rate_plots.band(ax, design),
        ),
        ("Circuit graph", _GRAPH, lambda ax: circuit_graph(ax, design)),
        (
            "Scattering matrix",
            "At the design frequency.",
            lambda ax: matrix_plots.heat_map(ax, design.network(board.frequency).s[0]),
        ),
        ("Each cell's setting", "At the design frequency.", lambda ax: cell_plots.cell_settings(ax, design)),
    ]
    if isinstance(board.cells, RealCells):
        builds, counts = board.cells.builds, np.bincount(board.cells.build_of)
        for k in np.argsort(-counts, kind="stable")[:2]:
            caption = f"{counts[k]} of the cells are built so." + " The inductors ground the anode at DC." * bool(
                builds[k].dac
            )
            entries.append(("A cell", caption, lambda ax, cell=builds[k]: cell_plots.cell_schematic(ax, cell)))  # type: ignore[misc]
    return _drawn(*entries)


def validation_pictures(result: Validation, design: Design) -> Pictures:
    """Draw a validation."""
    k = len(result.frequencies) // 2
    error = np.where(result.measured, result.s[k] - result.predicted[k], np.nan)
    return _drawn(
        ("Suspects", f"Suspects are red. {_GRAPH}", lambda ax: circuit_graph(ax, design, result.suspects)),
        (
            "Recovered cells",
            "Each cell as the measurement gives it.",
            lambda ax: matrix_plots.recovered_cells(ax, result),
        ),
        (
            "Measured against predicted",
            "Each entry of S, in the middle of the band.",
            lambda ax: matrix_plots.measured_against_predicted(ax, result),
        ),
        (
            "Difference from the design",
            "Entries that were not measured are blank.",
            lambda ax: matrix_plots.heat_map(ax, error, "|measured − predicted|"),
        ),
    )


def calibration_pictures(result: Calibration) -> Pictures:
    """Draw a calibration."""
    together = (
        "Bars are one standard uncertainty. A cell's errors partly offset, so its admittance is known far better."
    )
    return _drawn(
        ("Fitted parts", together, lambda ax: matrix_plots.fitted_parts(ax, result)),
        ("Port delays", "From each connector to its port.", lambda ax: matrix_plots.fitted_delays(ax, result)),
        ("Misfit", "What is neither model nor noise, in each row of S.", lambda ax: matrix_plots.misfits(ax, result)),
    )


def yield_pictures(result: Yield) -> Pictures:
    """Draw a yield estimate."""
    return _drawn(
        ("Distribution", "Every board loads the same table.", lambda ax: rate_plots.yield_histogram(ax, result)),
        (
            "Most sensitive cells",
            "The cost of one cell's errors, with the rest exact.",
            lambda ax: rate_plots.sensitive_cells(ax, result),
        ),
    )
