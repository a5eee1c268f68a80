"""Parts as TOML files: the catalogue's, and a user's own in the same form."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

import milac_hw.parts
from milac_hw.errors import InputError, located, suggestion
from milac_hw.files.read.opening import Locate, read_toml
from milac_hw.files.read.toml_keys import (
    Count,
    Farads,
    Henries,
    Hertz,
    Lower,
    Ohms,
    OneOrMore,
    Pair,
    Positive,
    Section,
    Volts,
    parse,
)
from milac_hw.files.read.varactors import read_bias_folder, read_cv_table
from milac_hw.parts.capacitors import Law, Part, Source, SwitchedCapacitor, Varactor
from milac_hw.parts.dac import Dac

PART_FORMAT = 1
_FOLDER = Path(milac_hw.parts.__file__).parent / "catalogue"
_NOT_FIGURES = ("format", "name", "kind", "note")


class _PartFile(Section):
    format: Annotated[Count, Field(le=PART_FORMAT)] = PART_FORMAT
    kind: Annotated[Literal["varactor", "switched", "dac"], Lower] = "varactor"
    name: str
    note: str = ""


class _CapacitorFile(_PartFile):
    capacitances: list[Farads] = []
    package_inductance: Henries = 0.0
    rated_frequency: Hertz | None = None


class _VaractorFile(_CapacitorFile):
    max_voltage: Volts
    resistance: OneOrMore[Ohms]
    cjo: Farads | None = None
    vj: Volts | None = None
    m: Positive | None = None
    cp: Farads = 0.0
    volts: list[Volts] = []

    def build(self, **common: Any) -> Varactor:
        law = None
        if self.cjo is not None:
            if self.vj is None or self.m is None:
                raise InputError("a law needs all of cjo, vj and m")
            law = Law(self.cjo, self.vj, self.m, self.cp)
        return Varactor(
            max_voltage=self.max_voltage,
            resistances=tuple(self.resistance),
            law=law,
            volts=tuple(self.volts),
            capacitances=tuple(self.capacitances),
            package_inductance=self.package_inductance,
            rated_frequency=self.rated_frequency,
            **common,
        )


class _SwitchedFile(_CapacitorFile):
    states: Annotated[Count, Field(le=4096)] | None = None
    least: Farads | None = None
    step: Farads | None = None
    resistance: OneOrMore[Ohms] | None = None
    q: Pair[Positive] | None = None
    q_frequency: Hertz | None = None

    def build(self, **common: Any) -> SwitchedCapacitor:
        farads = np.array(self.capacitances)
        if not farads.size:
            if not (self.states and self.least and self.step):
                raise InputError("give capacitances, or all of states, least and step")
            farads = self.least + self.step * np.arange(self.states)
        ohms = self.resistance
        if ohms is None:
            if self.q is None or self.q_frequency is None or not farads.all():
                raise InputError("give the loss: resistance, or q (at the first and last state) and q_frequency")
            losses = np.linspace(1 / self.q[0], 1 / self.q[1], len(farads))
            ohms = (losses / (2 * np.pi * self.q_frequency * farads)).tolist()
        return SwitchedCapacitor(
            capacitances=tuple(farads.tolist()),
            resistances=tuple(ohms),
            package_inductance=self.package_inductance,
            rated_frequency=self.rated_frequency,
            **common,
        )


class _DacFile(_PartFile):
    bits: Count
    channels: Count
    spans: Annotated[list[Pair[Volts]], Field(min_length=1)]
    rail_margin: Volts = 0.0

    def build(self, **common: Any) -> Dac:
        spans = tuple((low, high) for low, high in self.spans)
        sizes = {"bits": self.bits, "channels": self.channels}
        return Dac(spans=spans, span=spans[0], rail_margin=self.rail_margin, **sizes, **common)  # type: ignore[arg-type]


def read_part_file(path: Path) -> Part | Dac:
    """Read a part. Any figure may be bare, or a table with its `value`, `grade` and `source`."""
    table, sources = {"name": path.stem} | read_toml(path), []
    for key, entry in table.items():
        if key not in _NOT_FIGURES:
            figure = entry if isinstance(entry, dict) else {"value": entry}
            if "value" not in figure or figure.keys() - {"value", "grade", "source"}:
                raise InputError(f"{path}: {key}: a figure's table takes value, grade and source")
            table[key] = figure["value"]
            sources.append(_source(key, {"grade": "user", "source": path.name} | figure))
    kinds: dict[str, Any] = {"switched": _SwitchedFile, "dac": _DacFile}
    parsed = parse(kinds.get(str(table.get("kind")).strip().lower(), _VaractorFile), table, path)
    with located(path):
        return parsed.build(name=parsed.name, note=parsed.note, sources=tuple(sources))


def _source(figure: str, entry: dict[str, Any]) -> Source:
    value = entry["value"]
    if isinstance(value, list):
        items = [f"{item[0]} to {item[-1]}" if isinstance(item, list) and item else str(item) for item in value]
        value = ", ".join(items) if len(items) <= 8 else f"{items[0]} … {items[-1]} ({len(items)} values)"
    return Source(figure, str(value), str(entry["grade"]), str(entry["source"]))


@cache
def catalogue() -> dict[str, Part | Dac]:
    """Return the parts that come with the package, by name."""
    return {path.stem: read_part_file(path) for path in sorted(_FOLDER.glob("*.toml")) if path.stem != "passives"}


def passives(group: Literal["packages", "inductors"]) -> list[Source]:
    """Return the figures that belong to no one part."""
    tables = tomllib.loads((_FOLDER / "passives.toml").read_text(encoding="utf-8"))
    return [_source(figure, entry) for figure, entry in tables[group].items()]


def from_catalogue(name: str) -> Part | Dac:
    """Look a part up, whatever the case of its name."""
    for known, part in catalogue().items():
        if known.lower() == name.strip().lower():
            return part
    raise InputError(f"'{name}' is neither in the catalogue nor a file; {suggestion(name, catalogue())}")


def find_part(name: str, locate: Locate, frequency: float, resistance: float | None = None) -> Part | Dac:
    """Return a catalogue part, or one from a TOML file, a C-V table or a folder of Touchstone files."""
    try:
        return from_catalogue(name)
    except InputError:
        path = locate(name)
        if path.is_dir():
            return read_bias_folder(path, frequency)
        if not path.suffix and not path.is_file():
            raise
    return read_part_file(path) if path.suffix.lower() == ".toml" else read_cv_table(path, resistance)
