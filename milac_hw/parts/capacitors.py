"""The tunable part in a cell. Each is a capacitance and a series resistance that follow one control."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from milac_hw.arrays import Floats
from milac_hw.errors import InputError

Nonlinearity = Literal["law", "fitted law", "unknown", "not modelled"]


@dataclass(frozen=True)
class Source:
    """Where one figure of a part comes from, and its grade: maker, copied or user."""

    figure: str
    value: str
    grade: str
    source: str


@dataclass(frozen=True)
class Law:
    """C(V) = cjo/(1 + V/vj)^m + cp."""

    cjo: float
    vj: float
    m: float
    cp: float = 0.0

    def __post_init__(self) -> None:
        if min(self.cjo, self.vj, self.m) <= 0 or self.cp < 0:
            raise InputError("cjo, vj and m must be positive, and cp must not be negative")


@dataclass(frozen=True, kw_only=True)
class Varactor:
    """A varactor under reverse bias. A C-V table, where there is one, overrides the law.

    resistances: one value, or one for each row of the table.
    tolerance: the maker's relative spread of the capacitance, either way.
    """

    kind: Literal["varactor"] = "varactor"
    name: str
    max_voltage: float
    resistances: tuple[float, ...]
    law: Law | None = None
    volts: tuple[float, ...] = ()
    capacitances: tuple[float, ...] = ()
    package_inductance: float = 0.0
    rated_frequency: float | None = None
    note: str = ""
    sources: tuple[Source, ...] = ()
    tolerance: float | None = None
    package: str = ""
    order_code: str = ""

    def __post_init__(self) -> None:
        if len(self.volts) != len(self.capacitances):
            raise InputError(f"the table has {len(self.volts)} voltages but {len(self.capacitances)} capacitances")
        if len(self.volts) == 1 or (self.law is None and not self.volts):
            raise InputError("a varactor needs a law (cjo, vj, m) or a C-V table of at least two rows")
        _check_values(self.capacitances, self.resistances, self.package_inductance)
        if self.max_voltage <= 0:
            raise InputError("max_voltage must be positive")
        if not self.volts:
            return
        if self.volts[0] < 0 or np.any(np.diff(self.volts) <= 0):
            raise InputError("the table's voltages must be reverse biases from 0 up, none repeated")
        rising = np.flatnonzero(np.diff(self.capacitances) > 0)
        if rising.size:
            low, high = self.volts[rising[0] : rising[0] + 2]
            raise InputError(f"the capacitance rises from {low:g} V to {high:g} V, but a varactor's falls with bias")
        if self.capacitances[0] == self.capacitances[-1]:
            raise InputError("the capacitance is the same at every bias")

    @property
    def known_range(self) -> tuple[float, float]:
        """The biases that the rating allows and the data cover."""
        return (self.volts[0], min(self.volts[-1], self.max_voltage)) if self.volts else (0.0, self.max_voltage)

    def capacitance(self, control: ArrayLike) -> Floats:
        """Return C at these reverse biases, package included; a table is interpolated monotonically."""
        volts = np.asarray(control, dtype=float)
        if self.volts:
            return PchipInterpolator(self.volts, self.capacitances)(np.clip(volts, self.volts[0], self.volts[-1]))
        assert self.law is not None
        return self.law.cjo / (1 + np.maximum(volts, -self.law.vj / 2) / self.law.vj) ** self.law.m + self.law.cp

    def resistance(self, control: ArrayLike) -> Floats:
        """Return the series resistance at these reverse biases."""
        if len(self.resistances) == 1:
            return np.full(np.shape(control), self.resistances[0])
        return np.interp(np.asarray(control, dtype=float), self.volts, self.resistances)

    @property
    def nonlinearity(self) -> Nonlinearity:
        """What `charge_terms` rests on."""
        return "unknown" if self.volts else "law"

    def charge_terms(self, control: ArrayLike) -> tuple[Floats, Floats]:
        """Return c2 = C′/2 and c3 = C″/6 of the charge C·v + c2·v² + c3·v³, where v adds to the reverse bias."""
        if self.nonlinearity == "unknown":
            return np.zeros(np.shape(control)), np.zeros(np.shape(control))
        assert self.law is not None
        law = self.law
        built_in = law.vj + np.maximum(np.asarray(control, dtype=float), -law.vj / 2)
        junction = law.cjo * (law.vj / built_in) ** law.m
        return -law.m * junction / (2 * built_in), law.m * (law.m + 1) * junction / (6 * built_in**2)


@dataclass(frozen=True, kw_only=True)
class SwitchedCapacitor:
    """A digitally tuned capacitor, with one capacitance per state and one resistance, or one per state."""

    kind: Literal["switched"] = "switched"
    name: str
    capacitances: tuple[float, ...]
    resistances: tuple[float, ...]
    package_inductance: float = 0.0
    rated_frequency: float | None = None
    note: str = ""
    sources: tuple[Source, ...] = ()
    tolerance: float | None = None
    package: str = ""
    order_code: str = ""

    def __post_init__(self) -> None:
        if len(set(self.capacitances)) < 2:
            raise InputError("a switched capacitor needs at least two different states")
        _check_values(self.capacitances, self.resistances, self.package_inductance)

    def capacitance(self, control: ArrayLike) -> Floats:
        """Return C in these states."""
        return np.array(self.capacitances)[np.asarray(control).astype(int)]

    def resistance(self, control: ArrayLike) -> Floats:
        """Return the series resistance in these states."""
        return np.broadcast_to(self.resistances, len(self.capacitances))[np.asarray(control).astype(int)]

    @property
    def nonlinearity(self) -> Nonlinearity:
        """What `charge_terms` rests on."""
        return "not modelled"

    def charge_terms(self, control: ArrayLike) -> tuple[Floats, Floats]:
        """Return zeros: the switches' distortion is not modelled."""
        return np.zeros(np.shape(control)), np.zeros(np.shape(control))


Part = Varactor | SwitchedCapacitor


def _check_values(capacitances: tuple[float, ...], resistances: tuple[float, ...], inductance: float) -> None:
    for farads in capacitances:
        if not 1e-16 <= farads <= 1e-6:
            raise InputError(f"a capacitance of {farads:g} F is not plausible; give its unit, such as pF")
    if not resistances or len(resistances) not in (1, len(capacitances)):
        raise InputError(f"give one resistance, or one for each of the {len(capacitances)} capacitances")
    if min(resistances) < 0 or inductance < 0:
        raise InputError("the resistance and the package inductance must not be negative")
