"""Plots of scattering matrices, and of what a measurement says about a board."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from milac_hw.arrays import Floats
from milac_hw.lab.calibration import Calibration
from milac_hw.lab.recovery import SUSPECT_SIGMAS
from milac_hw.lab.validation import Validation
from milac_hw.report.style import BLUE, GREY, INK, ORANGE, RED, finish

_MOST_DOTS = 4000


def _grid(ax: Axes, values: Floats, label: str, axes: tuple[str, str], **options: object) -> Axes:
    rows, columns = values.shape
    extent, sharp = (0.5, columns + 0.5, rows + 0.5, 0.5), "none" if columns < 400 else "antialiased"
    picture = ax.imshow(values, extent=extent, interpolation=sharp, **options)  # type: ignore[arg-type]
    ax.figure.colorbar(picture, ax=ax, label=label)
    ax.locator_params(integer=True, nbins=8)
    ax.set(xlabel=axes[0], ylabel=axes[1])
    return ax


def heat_map(ax: Axes, s: ArrayLike, label: str = "|S|") -> Axes:
    """Draw the magnitudes of one (n, n) matrix in decibels. NaN entries are left blank."""
    return _grid(
        ax, 20 * np.log10(np.maximum(np.abs(s), 1e-9)), f"{label}, dB", ("from port", "to port"), vmin=-60, vmax=0
    )


def measured_against_predicted(ax: Axes, result: Validation) -> Axes:
    """Draw each entry's measured magnitude against its predicted one, in the middle of the band."""
    k = len(result.frequencies) // 2
    x, y = (20 * np.log10(np.maximum(np.abs(s[k]), 1e-4)) for s in (result.predicted, result.s))
    style = {"markersize": 4 if x.size < 1000 else 1.5, "rasterized": x.size > 400, "alpha": 0.7}
    for mask, colour, label in ((~result.measured, GREY, "inferred"), (result.measured, BLUE, "measured")):
        if mask.any():
            step = 1 + int(mask.sum()) // (10 * _MOST_DOTS)
            ax.plot(x[mask][::step], y[mask][::step], "o", color=colour, label=label, markeredgewidth=0, **style)  # type: ignore[arg-type]
    low = min(x.min(), y.min()) - 2
    ax.plot([low, 0], [low, 0], color=INK, linewidth=0.8, label="equal")
    return finish(ax, "predicted |S|, dB", "measured |S|, dB", legend="above")


def recovered_cells(ax: Axes, result: Validation) -> Axes:
    """Draw each cell's recovered susceptance against its design, in millisiemens, with suspects marked."""
    x, y = 1e3 * result.designed.imag, 1e3 * result.admittances.imag
    reach = 2 * max(np.abs(x).max(), 1)
    y, suspect = y.clip(-reach, reach), result.sigmas > SUSPECT_SIGMAS
    ax.plot([x.min(), x.max()], [x.min(), x.max()], color=INK, linewidth=0.8)
    ax.plot(x[~suspect], y[~suspect], "o", color=BLUE, markersize=5 if len(x) < 100 else 2.5, label="within tolerance")
    ax.plot(x[suspect], y[suspect], "X", color=RED, markersize=9, label="suspect")
    for k in np.argsort(-result.sigmas)[: min(suspect.sum(), 5)]:
        text = f"cell {k + 1}" + ", off scale" * bool(abs(y[k]) == reach)
        left = x[k] < (x.min() + x.max()) / 2
        ax.annotate(
            text,
            (x[k], y[k]),
            (8 if left else -8, -3),
            textcoords="offset points",
            ha="left" if left else "right",
            fontsize=8.5,
        )
    return finish(ax, "designed susceptance, mS", "recovered susceptance, mS", legend="above")


def fitted_parts(ax: Axes, result: Calibration) -> Axes:
    """Draw each cell's capacitance and inductor errors, with one standard uncertainty."""
    found, numbers = result.cells.deviations, np.arange(1, result.board.topology.size + 1)
    for name, colour in (("capacitance", BLUE), ("inductance", ORANGE)):
        values, spread = 100 * getattr(found, name), 100 * getattr(result.uncertainties, name)
        ax.errorbar(
            numbers,
            values,
            spread,
            fmt="o",
            color=colour,
            markersize=4 if len(numbers) < 100 else 1.5,
            elinewidth=0.6,
            label=name,
        )
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "cell", "error from nominal, %", legend="above")


def fitted_delays(ax: Axes, result: Calibration) -> Axes:
    """Draw each port's delay, with one standard uncertainty."""
    delays = 1e12 * np.asarray(result.board.wiring.port_delays)
    size = 4 if len(delays) < 100 else 1.5
    ax.errorbar(
        np.arange(1, len(delays) + 1), delays, 1e12 * result.delay_uncertainties, fmt="o", color=BLUE, markersize=size
    )
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "port", "delay, ps")


def misfits(ax: Axes, result: Calibration) -> Axes:
    """Draw what the fit leaves unexplained, by state and port, up to the limit."""
    grid = np.full((result.states.max(), result.misfits.shape[1]), np.nan)
    grid[result.states - 1] = result.misfits
    return _grid(
        ax,
        grid,
        "misfit, up to its limit",
        ("port", "state"),
        vmin=0,
        vmax=result.misfit_limit,
        aspect="auto",
        cmap="YlOrRd",
    )
