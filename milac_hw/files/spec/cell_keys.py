"""The keys of a spec's [cell] section, and how one layer of them lies over another."""

import re
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator

from milac_hw.errors import InputError
from milac_hw.files.read.catalogue import listed
from milac_hw.files.read.part_files import RadioFrequency, Rating, StrayInductance, plausible
from milac_hw.files.read.toml_keys import Farads, Lower, Ohms, Pair, Placed, Positive, Section, Volts
from milac_hw.pcb.dimensions import CLASSES
from milac_hw.units import parse_quantity, tidy

_NUMBER_AND_UNIT = re.compile(r"[-+.,\d]+(?:[eE][-+]?\d+)?\s*[^\W\d]*")


def _value_or_name(unit: str, least: float, most: float, usual: str) -> PlainValidator:
    """Take a quantity as a float, and leave the name of a catalogue part or of a file as it is."""

    def parse(given: Any) -> float | str:
        if isinstance(given, str) and given.strip() and (not _NUMBER_AND_UNIT.fullmatch(tidy(given)) or listed(given)):
            return given
        value = parse_quantity(given, unit)
        if value > 0 and not least <= value <= most:
            raise InputError(f'{value:g} {unit} is not plausible; write "{value:g} {usual}" if you mean that')
        return value

    return PlainValidator(parse)


class CellKeys(Section):
    part: str | None = None
    arrangement: Annotated[Literal["single", "pair"], Lower] | None = None
    bias: Pair[Volts] | None = None
    package: Annotated[str, BeforeValidator(str)] | None = None
    resistance: Ohms | None = None
    max_voltage: Rating | None = None
    inductor: Annotated[Any, _value_or_name("H", 0, 1e-3, "nH")] = None
    inductor_q: Positive | None = None
    inductor_capacitance: Annotated[Farads, plausible(0, 1e-9, "F", "fF")] | None = None
    inductor_resonance: RadioFrequency | None = None
    dc_block: Annotated[Any, _value_or_name("F", 0, 1e-3, "pF")] = None
    dc_block_inductance: StrayInductance | None = None
    bias_feed: Annotated[Any, _value_or_name("ohm", 100, 1e15, "kohm")] = None


class CellOverride(CellKeys, Placed):
    pass


class KindSection(CellKeys):
    root: CellKeys | None = None
    inner: CellKeys | None = None
    leaf: CellKeys | None = None


class CellSection(CellKeys):
    shunt: KindSection | None = None
    series: KindSection | None = None
    override: list[CellOverride] = []


def cell_layers(section: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a valid [cell] table, and every table within it."""
    kinds = [section[name] for name in ("shunt", "series") if name in section]
    classes = [kind[name] for kind in kinds for name in CLASSES if name in kind]
    return [section, *kinds, *classes, *section.get("override", [])]


# These keys describe one part, so they do not pass to a cell that names another.
OF_THE_PART = ("bias", "package", "resistance", "max_voltage")
OF_THE_INDUCTOR = ("inductor_q", "inductor_capacitance", "inductor_resonance")
OF_THE_BLOCK = ("dc_block", "dc_block_inductance")


@dataclass(frozen=True)
class Recipe:
    """One cell's keys, and the layer that gave each: 0 for [cell], and higher for what lies over it."""

    keys: dict[str, Any] = field(default_factory=dict)
    layers: dict[str, int] = field(default_factory=dict)

    def under(self, section: CellKeys | None) -> "Recipe":
        """Return the recipe with this section's keys laid over it."""
        given = {name: value for name in CellKeys.model_fields if (value := getattr(section, name, None)) is not None}
        if given.get("part") == self.keys.get("part"):
            given.pop("part", None)
        layer = max(self.layers.values(), default=-1) + 1
        recipe = Recipe(self.keys | given, self.layers | dict.fromkeys(given, layer))
        if "part" in self.keys:
            recipe = recipe.superseded("part", *(name for name in OF_THE_PART if name in self.keys))
        recipe = recipe.superseded("inductor_capacitance", "inductor_resonance")
        return recipe.superseded("inductor_resonance", "inductor_capacitance")

    def superseded(self, by: str, *names: str) -> "Recipe":
        """Return the recipe without those of `names` that come from a lower layer than the key `by`."""
        gone = {name for name in names if name in self.keys and self.layers[name] < self.layers.get(by, -1)}
        return Recipe({name: value for name, value in self.keys.items() if name not in gone}, self.layers)
