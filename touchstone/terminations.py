"""The loads on idle ports, and the waves in which they look matched.

A load of reflection Γ sends back a = Γb. In the waves a′ = a − Γb and b′ = b it sends back nothing,
so each file, taken to those waves, is an exact submatrix of S′ = S(I − ΓS)⁻¹. Once S′ is
assembled, S = (I + S′Γ)⁻¹S′.
"""

import numbers
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from touchstone.blocks import Block, check_grid, check_reference
from touchstone.errors import Source, TouchstoneError
from touchstone.files import StrPath
from touchstone.parameters import Matrices, invert
from touchstone.reader import load

Load = complex | StrPath
Terminations = Load | Mapping[int, Load] | None
Reflections = NDArray[np.complex128]  # (frequency, port)

_LARGEST_REFLECTION = 1.05  # a measured open or short can come out slightly above 1


def read_terminations(given: Terminations, first: Block, references: np.ndarray, doubts: list[str]) -> Reflections:
    ports = references.shape[1]
    reflections = np.zeros(references.shape, dtype=complex)
    if given is None:
        return reflections
    files: dict[Path, tuple[np.ndarray, np.ndarray]] = {}
    for port, item in (given if isinstance(given, Mapping) else dict.fromkeys(range(1, ports + 1), given)).items():
        if not isinstance(port, numbers.Integral) or not 1 <= port <= ports:
            raise TouchstoneError(f"a termination is given for port {port!r}, but the ports are 1 to {ports}")
        if isinstance(item, str | os.PathLike):
            source = Source(Path(item), doubts)
            if source.path not in files:
                files[source.path] = _read_load(source, first)
            reflections[:, port - 1], z0 = files[source.path]
            check_reference(source, z0, port, references[:, port - 1], "the measurements")
        elif isinstance(item, numbers.Complex) and abs(item) <= _LARGEST_REFLECTION:
            reflections[:, port - 1] = item
        else:
            raise TouchstoneError(
                f"the termination of port {port} is {item!r}; give a one-port file, or a reflection of "
                "magnitude at most 1 (not an impedance or decibels)"
            )
    if reflections.any() and references.imag.any():
        raise Source(first.path).error("the correction for terminations needs real reference impedances")
    return reflections


def to_load_waves(s: Matrices, reflections: Reflections) -> Matrices:
    """Return S′ = S(I − ΓS)⁻¹."""
    return s @ invert(np.eye(s.shape[1]) - reflections[:, :, None] * s)


def from_load_waves(shifted: Matrices, reflections: Reflections) -> Matrices:
    """Return S = S′ − S′Γ(I + S′Γ)⁻¹S′, which reads only the rows and columns of mismatched ports."""
    loaded = np.flatnonzero(reflections.any(axis=0))
    into = shifted[:, :, loaded] * reflections[:, None, loaded]
    return shifted - into @ invert(np.eye(len(loaded)) + into[:, loaded]) @ shifted[:, loaded]


def _read_load(source: Source, first: Block) -> tuple[np.ndarray, np.ndarray]:
    network = load(source)
    if network.nports != 1:
        raise source.error(f"a termination is a one-port, but this file has {network.nports} ports")
    check_grid(source, network.f, first)
    if (largest := np.abs(network.s).max()) > _LARGEST_REFLECTION:
        raise source.error(f"its reflection reaches {largest:.3g}, which no passive termination has")
    return network.s[:, 0, 0], network.z0[:, 0]
