"""The S-parameters that a spec names: an EM layout, or the antenna array."""

import warnings
from pathlib import Path

import numpy as np

from milac_hw.arrays import Floats, Ints
from milac_hw.errors import InputError, InputWarning, located
from milac_hw.files.read.opening import read_network
from milac_hw.network.checks import check
from milac_hw.sampled import Sampled, as_network
from milac_hw.units import format_quantity

# Solvers leave a little gain in their results. Past this the data are wrong, and the tuner would feed on it.
_NOTED_GAIN, _REFUSED_GAIN = 1e-3, 0.02
_MOST_KEPT_ENTRIES = 2_000_000


def read_passive(path: Path, ports: int, why: str, impedance: float, order: Ints | None = None) -> Sampled:
    """Read a layout or an array at the board's reference. `why` explains the port count that it must have."""
    network = read_network(path)
    if network.nports != ports:
        raise InputError(f"{path}: this is a {network.nports}-port, but {ports} ports are needed: {why}")
    sampled = Sampled.from_network(network, impedance)
    return sampled if order is None else Sampled(sampled.frequencies, sampled.s[:, order[:, None] - 1, order - 1])


def over_band(data: Sampled, needed: Floats, path: Path) -> Sampled:
    """Check that the data cover the frequencies `needed` and are passive there, and drop what is far from them."""
    with located(path):
        try:
            used = data.at(needed)
        except InputError as error:
            raise InputError(f"{error}; extend the data, or narrow [sweep]") from None
        result = check(as_network(needed, used, 50.0), passive_limit=_REFUSED_GAIN)
        where = f"at {format_quantity(result.passive.frequency, 'Hz')}, mostly at its ports {result.passive.ports}"
        gain = f"its largest singular value is {1 + result.passive.worst:.4f} {where}"
        if not result.passive.holds:
            raise InputError(f"this network is not passive: {gain}")
    if result.passive.worst > _NOTED_GAIN:
        warnings.warn(f"{path}: slightly active: {gain}; the rates may be optimistic", InputWarning, stacklevel=2)
    if not result.reciprocal.holds:
        message = f"{path}: not reciprocal: ‖S − Sᵀ‖ reaches {result.reciprocal.worst:.3g}; check its ports"
        warnings.warn(message, InputWarning, stacklevel=2)
    low, high = np.searchsorted(data.frequencies, needed[[0, -1]])
    near = slice(max(low - 5, 0), high + 5)
    if data.s[near].size > max(_MOST_KEPT_ENTRIES, used.size):
        return Sampled(needed, used)
    return Sampled(data.frequencies[near], data.s[near])
