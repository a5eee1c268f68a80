"""Networks in which an analyser filled in what it did not measure: completed where that is sound, else refused."""

import warnings
from pathlib import Path

import numpy as np
import skrf

import touchstone
from milac_hw.errors import InputError, InputWarning
from milac_hw.files.read.opening import read_network
from touchstone.placeholders import FILLER_DOUBT, find_placeholders, name_entries

# The gain that noise and a rough calibration can lend to a passive part.
_SPURIOUS_GAIN = 0.05


def read_complete(path: Path, *, symmetric: bool = False) -> skrf.Network:
    """Read a network of which every entry is data.

    A one-path analyser leaves S12 and S22 unmeasured. If the two-port is `symmetric`, as one part in series or in
    shunt is, they are taken from S21 and S11, with a warning. Anything else with unmeasured entries is refused.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{FILLER_DOUBT}", touchstone.TouchstoneWarning)
        network = read_network(path)
    missing = find_placeholders(network.s)
    if not missing.any():
        return network
    unmeasured = f"{path}: {name_entries(missing)} {'were' if missing.sum() > 1 else 'was'} not measured"
    if not symmetric or network.nports != 2 or (missing & missing[::-1, ::-1]).any():
        raise InputError(
            f"{unmeasured}, and every entry is needed here; measure with each port driven in turn, "
            "as by turning a two-port round on a one-path analyser"
        )
    network.s = np.where(missing, network.s[:, ::-1, ::-1], network.s)
    s = network.s
    # A symmetric two-port's singular values are |S11 ± S21|.
    gain = np.median(np.maximum(np.abs(s[:, 0, 0] + s[:, 1, 0]), np.abs(s[:, 0, 0] - s[:, 1, 0])))
    if gain > 1 + _SPURIOUS_GAIN or np.any(network.z0[:, 0] != network.z0[:, 1]):
        raise InputError(
            f"{unmeasured}, and no passive symmetric two-port has the other "
            "entries; calibrate at the part's own pads, or measure both directions"
        )
    message = f"{unmeasured}, so the part is taken to be the same from both ends"
    warnings.warn(message, InputWarning, stacklevel=2)
    return network
