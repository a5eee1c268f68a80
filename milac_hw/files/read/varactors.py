"""A user's varactor from its data: a C-V table, or one Touchstone file for each bias."""

import re
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import isotonic_regression

from milac_hw.arrays import Complexes, Floats
from milac_hw.errors import InputError, InputWarning, located
from milac_hw.files.read.tables import read_table
from milac_hw.files.read.unmeasured import read_complete
from milac_hw.parts.capacitors import Source, Varactor
from milac_hw.sampled import Sampled

_TYPICAL = "(?:typ|typical|nom|nominal)?"
_HEADINGS = {
    "volts": "(?:dc)?(?:rev|reverse|tuning|control)?(?:dc)?(?:bias)?"
    "(?:v|vr|ur|u|vb|vdc|vt|vtune|vbias|volts?|voltage|bias)(?:vr)?",
    "capacitance": rf"(?:[a-z]+\d+)?{_TYPICAL}(?:total|diode|junction|terminal)?"
    f"(?:c[tdjpsv]?|ctot|cap|capacitance(?:c[tdj]?)?){_TYPICAL}|[fpn]f",
    "resistance": f"{_TYPICAL}(?:series|diode)?(?:r[sd]?|esr|resistance(?:r[sd])?){_TYPICAL}",
}
_BIAS_IN_NAME = re.compile(r"(?<![\d.,])(\d+(?:[.,p]\d+)?)[ _]?v(\d*)(?![a-z])")
# Noise may make a measured capacitance rise with bias by this share before it is refused.
_WOBBLE = 0.02
_POOR_FIT = 0.05


def read_cv_table(path: Path, resistance: float | None) -> Varactor:
    """Read volts and capacitance, and resistance unless it is given. The last row sets the rating."""
    table = read_table(path, _HEADINGS, ["volts", "capacitance"])
    volts, farads = table.quantities("volts", "V"), table.quantities("capacitance", "F")
    if "resistance" in table.columns:
        ohms = table.quantities("resistance", "ohm")
    elif resistance is None:
        raise InputError(f"{path}: the table gives no loss; add a resistance column, or set resistance in [cell]")
    else:
        ohms = np.full(len(volts), resistance)
    return _varactor(path, np.abs(volts) if volts.max() <= 0 else volts, farads, ohms, 0.0, None)


def read_bias_folder(folder: Path, frequency: float) -> Varactor:
    """Fit a series R, L and C to one series-through two-port file per bias, such as PART-Vr-3V.s2p.

    The series impedance is the B of the ABCD matrix, which the fixture's pads to ground do not change.
    One L serves all biases; R and C then make the model exact at `frequency`.
    """
    files: dict[float, Path] = {}
    for path in sorted(p for p in folder.iterdir() if p.suffix.lower() == ".s2p" and not p.name.startswith(".")):
        if not (found := _BIAS_IN_NAME.findall(path.stem.lower())):
            raise InputError(f"{path}: the name gives no bias; end it like -3V.s2p or -0.5V.s2p")
        bias = float(re.sub("[,p]", ".", found[-1][0]) + (f".{found[-1][1]}" if found[-1][0].isdigit() else ""))
        if files.setdefault(bias, path) != path:
            raise InputError(f"{path}: {files[bias].name} is for {bias:g} V too; keep one part's files in a folder")
    if len(files) < 2:
        raise InputError(f"{folder}: a part needs .s2p files for at least two biases, and this has {len(files)}")
    series = [_series_impedance(path, frequency) for path in files.values()]
    # With x = f/f0, x·X = ω0·L·x² − 1/(ω0·C): a line in x², whose slope all biases share.
    squares = [ratio**2 - np.mean(ratio**2) for ratio, _ in series]
    spread = sum(float(square @ square) for square in squares)
    slope = sum(float(square @ (ratio * z.imag)) for square, (ratio, z) in zip(squares, series, strict=True))
    inductive = max(slope / spread, 0) if spread else 0.0
    capacitive = np.array([inductive - z[0].imag for _, z in series])
    ohms = np.array([z[0].real for _, z in series])
    for path, (ratio, z), x, r in zip(files.values(), series, capacitive, ohms, strict=True):
        if x <= 0 or r < -0.1:
            raise InputError(f"{path}: at the design frequency this is not a passive capacitor in series")
        error = np.abs(r + 1j * (inductive * ratio - x / ratio) - z).max() / (x + inductive)
        if error > _POOR_FIT:
            message = f"{path}: a series R, L and C is up to {error:.0%} off these data, away from the design frequency"
            warnings.warn(message, InputWarning, stacklevel=2)
    omega = 2 * np.pi * frequency
    return _varactor(
        folder, np.array(list(files)), 1 / (omega * capacitive), ohms.clip(0), inductive / omega, frequency
    )


def _series_impedance(path: Path, frequency: float) -> tuple[Floats, Complexes]:
    """Return f/f0 and the impedance: first at the design frequency, then at the file's own within 30% of it."""
    network = read_complete(path, symmetric=True)
    with located(path):
        if network.nports != 2:
            raise InputError(f"expected a two-port, not a {network.nports}-port")
        points = np.append(frequency, network.f[np.abs(network.f / frequency - 1) < 0.3])
        (s11, s12), (s21, s22) = Sampled.from_network(network, 50.0).at(points).transpose(1, 2, 0)
        if not np.abs(s21).all():
            raise InputError("nothing passes from port 1 to port 2")
    return points / frequency, 50 * ((1 + s11) * (1 + s22) - s12 * s21) / (2 * s21)


def _varactor(
    path: Path, volts: Floats, farads: Floats, ohms: Floats, henries: float, fitted_at: float | None
) -> Varactor:
    order = np.argsort(volts)
    volts, farads, ohms = volts[order], farads[order], ohms[order]
    falling = isotonic_regression(farads, increasing=False).x
    if np.any(np.diff(farads) > 0) and np.all(np.abs(falling - farads) <= _WOBBLE * farads):
        farads = falling
    what = "C-V table" if fitted_at is None else f"R, L and C fitted at {fitted_at:g} Hz"
    with located(path):
        return Varactor(
            name=path.stem if path.is_file() else path.resolve().name,
            max_voltage=float(volts[-1]),
            resistances=tuple((ohms if np.ptp(ohms) else ohms[:1]).tolist()),
            volts=tuple(volts.tolist()),
            capacitances=tuple(farads.tolist()),
            package_inductance=henries,
            sources=(Source(what, f"{len(volts)} biases", "user", path.name),),
        )
