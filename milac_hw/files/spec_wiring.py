"""The parts of a spec that describe the fixed network: topology, traces, layout and antennas."""

import warnings
from pathlib import Path

import numpy as np

from milac_hw.arrays import Floats, Ints
from milac_hw.errors import InputError, InputWarning, located
from milac_hw.files.maps import read_edges
from milac_hw.files.schema import TracesSection
from milac_hw.files.spec_cells import Locate
from milac_hw.files.text import read_network
from milac_hw.network.checks import check
from milac_hw.network.sampled import Sampled, as_network
from milac_hw.network.topology import Topology
from milac_hw.network.traces import Substrate, Traces, width_for
from milac_hw.units import format_quantity

# Solvers leave a little gain in their results. Past this the data are wrong, and the tuner would feed on it.
_NOTED_GAIN, _REFUSED_GAIN = 1e-3, 0.02
_MOST_KEPT_ENTRIES = 2_000_000
_MOST_WAVELENGTHS = 50


def build_topology(name: str, ports: int, locate: Locate) -> Topology:
    """Return a named topology, or the one in an edge-list file."""
    try:
        return Topology.named(name, ports)
    except InputError:
        path = locate(name)
        if ":" in name or not (path.suffix or path.is_file()):
            raise
    return read_edges(path, ports)


def build_traces(section: TracesSection, topology: Topology, frequency: float, impedance: float) -> Traces:
    """Spread the defaults over the cells, then apply each [[traces.override]]."""
    if len(section.port_length) not in (1, topology.ports):
        raise InputError(f"port_length takes one length, or one for each of the {topology.ports} ports")
    shunt = np.arange(topology.size) < topology.ports
    per_cell = {
        "length": np.where(shunt, section.shunt_length, section.series_length),
        "pad": np.full(topology.size, section.pad),
        "lead": np.full(topology.size, section.lead),
    }
    for number, override in enumerate(section.override, 1):
        with located(f"override[{number}]"):
            k = topology.find(override.cell, override.ports)
        for name, values in per_cell.items():
            if getattr(override, name) is not None:
                values[k] = getattr(override, name)
    ports = np.broadcast_to(section.port_length, topology.ports).copy()
    wavelength, longest = 3e8 / frequency, max(ports.max(), per_cell["length"].max())
    height = section.substrate.height if section.substrate else 0.0
    for name, value, most, unit in (
        ("a length", longest, _MOST_WAVELENGTHS * wavelength, "mm"),
        ("a substrate height", height, wavelength / 4, "mm"),
        ("a pad", per_cell["pad"].max(), 1e-6, "pF"),
        ("a lead", per_cell["lead"].max(), 1e-3, "nH"),
    ):
        if value > most:
            raise InputError(
                f'{name} of {value:g} in SI units is not plausible; give its unit, as in "{value:g} {unit}"'
            )
    substrate = None
    if section.substrate is not None:
        fields = section.substrate.model_dump(exclude={"width"})
        substrate = Substrate(width=section.substrate.width or width_for(impedance, frequency, **fields), **fields)
    elif longest:
        raise InputError("a line's phase depends on its substrate; add [traces.substrate] with permittivity and height")
    return Traces(ports, per_cell["length"], per_cell["pad"], per_cell["lead"], substrate)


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
