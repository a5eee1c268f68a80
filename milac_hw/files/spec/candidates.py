"""Variants of one spec file, for `milac compare`."""

import copy
from itertools import product
from pathlib import Path

from milac_hw.designer.spec import Spec
from milac_hw.errors import InputError, located
from milac_hw.files.spec.cells import OF_THE_PART
from milac_hw.files.spec.reader import SpecReader

_COMMON_TOPOLOGIES = ["path", "tree:2", "tree:4", "tree:8", "star", "band:2", "stem:2"]
_MOST_CANDIDATES = 1000


def read_candidates(
    reader: SpecReader, topologies: list[str], parts: list[str], inductors: list[str]
) -> dict[str, Spec]:
    """Return the spec with every combination put in, by name. An empty list leaves the spec's own choice.

    What belongs to the replaced choice goes with it: a part's bias range, DAC span and inductor, and a
    topology's per-cell overrides and DAC wiring.
    """
    own = reader.build()
    if own.board.wiring.layout is not None and (topologies or not (parts or inductors)):
        raise InputError(f"{reader.path}: a layout fixes the topology, so compare parts or inductors only")
    if not (topologies or parts or inductors):
        topologies = list(dict.fromkeys([own.board.topology.name, *_COMMON_TOPOLOGIES]))
    if inductors and not parts and "cell" not in reader.table:
        raise InputError(f"{reader.path}: it has no [cell], so --inductor needs --part")
    combinations = list(product(topologies or [""], parts or [""], inductors or [""]))
    if len(combinations) > _MOST_CANDIDATES:
        raise InputError(f"{len(combinations):,} candidates are past the limit of {_MOST_CANDIDATES:,}")
    candidates = {}
    for topology, part, inductor in combinations:
        table = copy.deepcopy(reader.table)
        if topology and topology != own.board.topology.name:
            table.setdefault("board", {})["topology"] = _from_here(topology)
            for section, key in (("cell", "override"), ("traces", "override"), ("dac", "wiring")):
                table.get(section, {}).pop(key, None)
        cell = table.setdefault("cell", {}) if part else table.get("cell", {})
        layers = [cell, cell.get("shunt", {}), cell.get("series", {}), *cell.get("override", [])]
        replaced = ["inductor"] * bool(inductor)
        if part and part.lower() != str(cell.get("part")).lower():
            replaced = ["part", "inductor", *OF_THE_PART]
            table.get("dac", {}).pop("span" if "bits" not in table.get("dac", {}) else "", None)
        for layer, key in product(layers, replaced):
            layer.pop(key, None)
        cell |= {"part": _from_here(part)} if "part" in replaced else {}
        cell |= {"inductor": inductor} if inductor not in ("", "auto") else {}
        name = ", ".join(filter(None, (topology, part, inductor)))
        with located(f"the candidate '{name}'"):
            candidates[name] = reader.build(table)
    return candidates


def _from_here(name: str) -> str:
    """A path on the command line is relative to the current folder, not to the spec."""
    return str(Path(name).resolve()) if Path(name).exists() else name
