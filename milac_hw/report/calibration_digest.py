"""The digest of a calibration."""

from milac_hw.lab.calibration import Calibration
from milac_hw.report.digest import Digest
from milac_hw.report.lab_digests import delay_range


def calibration_digest(result: Calibration) -> Digest:
    """Lead with whether the fit may be used."""
    found, delays = result.cells.deviations, result.board.wiring.port_delays
    assert found is not None and delays is not None
    worst = f"{result.misfits.max():.2g}" if result.misfits.any() else "within the noise"
    figures = {
        "Residual per entry": f"{result.rms:.2g}",
        "The same, before the fit": f"{result.rms_before:.2g}",
        "Worst misfit (limit)": f"{worst} ({result.misfit_limit:g})",
        "Capacitance errors": f"{found.capacitance.min():+.1%} to {found.capacitance.max():+.1%}",
        "Inductor errors": f"{found.inductance.min():+.1%} to {found.inductance.max():+.1%}",
        "Port delays": delay_range(delays),
    }
    verdict = f"Accepted: the fit explains the {len(result.states)} measured states."
    if result.refusals:
        verdict = f"Refused. {result.refusals[0]}"
    return Digest(verdict, result.accepted, figures, notes=[*result.refusals[1:], *result.notes])
