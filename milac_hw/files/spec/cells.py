"""The [cell] section of a spec, as the cells of a board."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from milac_hw.designer.inductor import STANDARD, resonant_index
from milac_hw.errors import InputError, InputWarning, located, suggestion
from milac_hw.files.read.opening import Locate
from milac_hw.files.read.part_files import find_part, passives
from milac_hw.files.read.toml_keys import (
    Farads,
    Henries,
    Ohms,
    Pair,
    Placed,
    Positive,
    Section,
    Volts,
)
from milac_hw.files.spec.dac import DacSection, build_dac
from milac_hw.network.topology import Topology
from milac_hw.parts.banks import RealCells
from milac_hw.parts.capacitors import Part, Varactor
from milac_hw.parts.cell import Cell
from milac_hw.parts.dac import Dac
from milac_hw.units import parse_quantity


class CellKeys(Section):
    part: str | None = None
    inductor: Henries | None = None
    inductor_q: Positive | None = None
    dc_block: Farads | None = None
    bias: Pair[Volts] | None = None
    package: Annotated[str, BeforeValidator(str)] | None = None
    resistance: Ohms | None = None


class CellOverride(CellKeys, Placed):
    pass


class CellSection(CellKeys):
    shunt: CellKeys | None = None
    series: CellKeys | None = None
    override: list[CellOverride] = []


DEFAULT_DC_BLOCK = 47e-12
# These keys describe one part, so they do not pass to a cell that names another.
OF_THE_PART = ("bias", "package", "resistance")


def build_cells(
    section: CellSection, dac: DacSection | None, topology: Topology, frequency: float, locate: Locate
) -> RealCells:
    """Each cell takes [cell], then [cell.shunt] or [cell.series], then its own [[cell.override]]."""
    base = _layered({}, section)
    kinds = [("cell.shunt", section.shunt), ("cell.series", section.series)]
    recipes = [(name if keys else "cell", _layered(base, keys)) for name, keys in kinds]
    recipe_of = (np.arange(topology.size) >= topology.ports).astype(int)
    for number, override in enumerate(section.override, 1):
        with located(name := f"cell.override[{number}]"):
            k = topology.find(override.cell, override.ports)
        recipes.append((name, _layered(recipes[recipe_of[k]][1], override)))
        recipe_of[k] = len(recipes) - 1
    with located("dac"):
        converter = build_dac(dac or DacSection(), locate, frequency)
    built: dict[str, Cell] = {}
    for name, keys in (recipes[k] for k in np.unique(recipe_of)):
        if repr(keys) not in built:
            with located(name):
                part = _part(keys, frequency, locate)
                built[repr(keys)] = _cell(part, keys, converter, choose_span=dac is None or dac.span is None)
    if dac is not None and not any(cell.dac for cell in built.values()):
        warnings.warn("[dac] is not used: switched capacitors are set digitally", InputWarning, stacklevel=2)
    index = {cell: k for k, cell in enumerate(dict.fromkeys(built.values()))}
    build_of = np.array([index.get(built.get(repr(keys)), 0) for _, keys in recipes])  # type: ignore[arg-type]
    return RealCells(frequency, tuple(index), build_of[recipe_of])


def sample_cell(part: Part, keys: dict[str, Any], frequency: float) -> Cell:
    """Build one cell to look at. Unless `keys` gives an inductor, it gets the one that centres its range."""
    cell = _cell(part, keys, build_dac(DacSection(), Path, frequency), choose_span=True)
    return replace(cell, inductor=cell.inductor or float(STANDARD[resonant_index(cell, frequency)]))


def _layered(below: dict[str, Any], keys: CellKeys | None) -> dict[str, Any]:
    given = {name: getattr(keys, name) for name in CellKeys.model_fields if getattr(keys, name, None) is not None}
    if given.get("part", below.get("part")) != below.get("part", given.get("part")):
        below = {name: value for name, value in below.items() if name not in OF_THE_PART}
    return below | given


def _part(keys: dict[str, Any], frequency: float, locate: Locate) -> Part:
    if "part" not in keys:
        raise InputError("no part is named; `milac parts` lists the catalogue")
    part = find_part(keys["part"], locate, frequency, keys.get("resistance"))
    if isinstance(part, Dac):
        raise InputError(f"{part.name} is a DAC; name it under [dac]")
    if "resistance" in keys:
        part = replace(part, resistances=(keys["resistance"],))
    if "package" in keys:
        part = replace(part, package_inductance=_package(keys["package"]))
    return part


def _cell(part: Part, keys: dict[str, Any], dac: Dac, *, choose_span: bool) -> Cell:
    for name, value, unit in (("inductor", keys.get("inductor"), "nH"), ("dc_block", keys.get("dc_block"), "pF")):
        if value is not None and value > 1e-3:
            raise InputError(f'{name} = {value:g} is in SI units, which is not plausible; write "{value:g} {unit}"')
    options = {name: keys[name] for name in ("inductor", "inductor_q", "dc_block") if name in keys}
    bias = tuple(keys["bias"]) if "bias" in keys else None
    if not isinstance(part, Varactor):
        return Cell(part=part, bias=bias, **options)
    dac = dac.covering(*(bias or part.known_range)) if choose_span else dac
    return Cell(part=part, bias=bias, dac=dac, **({"dc_block": DEFAULT_DC_BLOCK} | options))


def _package(name: str) -> float:
    known = {source.figure: source.value for source in passives("packages")}
    if name.strip()[:1].isalpha() and name.strip().upper() not in known:
        raise InputError(f'unknown package {name!r}; {suggestion(name, known)} Or give its inductance, as "0.6 nH"')
    henries = parse_quantity(known.get(name.strip().upper(), name), "H")
    if henries > 1e-6:
        raise InputError(f'package = {name} is not plausible; give its unit, as in "0.6 nH"')
    return henries
