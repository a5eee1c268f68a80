"""A varactor from a SPICE diode: a `.model` card, alone or in a subcircuit with its package."""

import re
import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from milac_hw.errors import InputError, InputWarning, located, some, suggestion
from milac_hw.parts.capacitors import Law, Source, Varactor
from milac_hw.units import tidy

_CARD = re.compile(r"^[ \t]*\.(?:model|subckt)\s", re.IGNORECASE | re.MULTILINE)
# SPICE reads a scale factor in either case, and skips the letters after it: 2pF, 1Meg, 2F (femto).
_VALUE = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d+)(?:e[-+]?\d{1,2})?)(meg|[tgkmuμnpf]|)[a-zω]*")
_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SCALES |= dict.fromkeys("uμ", 1e-6)
_ALIASES = {"cj0": "cjo", "cj": "cjo", "pb": "vj", "mj": "m", "vb": "bv", "cjp": "cjsw"}
_LEAKAGE = 1e6  # ohms: a larger resistor only gives the simulator a DC path


@dataclass
class _Package:
    """What a subcircuit puts around its diode."""

    model: str
    area: float = 1.0
    values: dict[str, float] = field(default_factory=lambda: dict.fromkeys("rlc", 0.0))


Statement = tuple[int, list[str]]


def is_card(text: str) -> bool:
    """Whether this text is a SPICE library."""
    return bool(_CARD.search(text))


def read_card(path: Path, text: str, name: str, resistance: float | None, max_voltage: float | None) -> Varactor:
    """Read C(V) = CJO/(1 + V/VJ)^M, RS and BV from the diode `name`, or from the only one.

    `resistance` and `max_voltage` stand in for RS and BV. A subcircuit adds its series R and L, and its C across.
    """
    with located(path):
        models, circuits = _definitions(_statements(text))
        wrapped = {words[3] for body in circuits.values() for _, words in body[1:] if words[0][0] == "d" and words[3:]}
        name = _choose(name.lower(), [*circuits, *(model for model in models if model not in wrapped)], [*models])
        package = _package(circuits[name]) if name in circuits else _Package(name)
        if not (cards := models.get(package.model)):
            raise InputError(f"the diode's .model {package.model.upper()} is not in this file")
        if len(cards) > 1:
            raise InputError(f"lines {some(line for line, _ in cards)} all define {package.model.upper()}; keep one")
    line, words = cards[0]
    with located(f"{path}: line {line}"):
        card = _parameters(words[3:])
        area = package.area * card.get("area", 1.0)
        if area <= 0 or card.get("cjsw") or card.get("level", 1) not in (1, 3):
            raise InputError("only a plain junction is read: a positive AREA, no CJSW, and no other LEVEL")
        if not card.get("cjo"):
            raise InputError("the card has no CJO, so it gives no capacitance; give a C-V table instead")
        if not 1e-16 <= card["cjo"] * area <= 1e-6:
            raise InputError(f"CJO is {card['cjo'] * area:g} F, which is not plausible; write it like CJO=2p")
        ohms = card.get("rs", 0.0) / area + package.values["r"] if resistance is None else resistance
        rating = min(filter(None, (max_voltage, card.get("vpk"), abs(card.get("bv", 0)))), default=None)
        lacking = [
            *(["RS (set resistance in [cell], or --resistance)"] if resistance is None and not ohms else []),
            *(["BV (set max_voltage in [cell], or --max-voltage)"] if rating is None else []),
        ]
        if lacking or rating is None:
            raise InputError(f"the card lacks {' and '.join(lacking)}; the data sheet has what is needed")
        law = Law(card["cjo"] * area, card.get("vj", 1.0), card.get("m", 0.5), package.values["c"])
        figures = {"cjo": law.cjo, "vj": law.vj, "m": law.m, "cp": law.cp, "resistance": ohms, "max_voltage": rating}
        part = Varactor(
            name=name.upper(),
            max_voltage=rating,
            resistances=(ohms,),
            law=law,
            package_inductance=package.values["l"],
            sources=tuple(Source(figure, f"{value:g}", "user", path.name) for figure, value in figures.items()),
        )
    doubts = [f"SPICE's default {key.upper()} = {figures[key]:g} is used" for key in ("vj", "m") if key not in card]
    if max_voltage is None and "vpk" not in card:
        doubts.append(f"the rating is taken as the breakdown, {rating:g} V (set max_voltage to the data sheet's)")
    if not part.package_inductance:
        doubts.append("there is no package inductance (put the diode in a .subckt with it, or write a part file)")
    if doubts:
        warnings.warn(f"{path}: line {line}: {'; '.join(doubts)}", InputWarning, stacklevel=2)
    return part


def _statements(text: str) -> list[Statement]:
    """Return the words of each statement in lower case, with continued lines joined and comments dropped."""
    statements: list[Statement] = []
    for number, line in enumerate(text.split("\n"), 1):
        code = re.split(r";|\s\$|//", tidy(line).lower())[0]
        if re.search(r"=\s*\d+,\d", code) and not code.startswith("*"):
            raise InputError(f"line {number}: SPICE takes no decimal commas; write a point")
        words = re.sub("[(),]", " ", code.removeprefix("+")).replace("=", " = ").split()
        if code.startswith("+") and statements:
            statements[-1][1].extend(words)
        elif words and not code.startswith("*"):
            statements.append((number, words))
    return statements


def _definitions(statements: list[Statement]) -> tuple[dict[str, list[Statement]], dict[str, list[Statement]]]:
    """Return the cards of each diode model, and the statements of each subcircuit."""
    models, circuits, inside = defaultdict(list), {}, None
    for line, words in statements:
        if words[0] == ".model" and words[2:3] == ["d"]:
            models[words[1]].append((line, words))
        elif words[0] == ".subckt" and words[1:]:
            inside = circuits[words[1]] = [(line, words)]
        elif words[0] == ".ends":
            inside = None
        elif words[0][0] != "." and inside:
            inside.append((line, words))
        elif re.fullmatch(r"[rlc]\w*", words[0]) and len(words) == 4 and _VALUE.fullmatch(words[3]):
            raise InputError(f"line {line}: {words[0].upper()} stands outside a .subckt, so its place is unknown")
    if not models:
        raise InputError("there is no diode here: expected a card such as .model NAME D(CJO=2p VJ=0.7 M=0.5 RS=1)")
    return models, circuits


def _choose(name: str, parts: list[str], models: list[str]) -> str:
    if name and name not in parts + models:
        raise InputError(f"there is no diode '{name.upper()}'; {suggestion(name, map(str.upper, parts))}")
    if not name and len(parts) > 1:
        raise InputError(
            f"it holds {some(map(str.upper, parts))}; choose one by ending the path in #{parts[0].upper()}"
        )
    return name or parts[0]


def _value(word: str) -> float:
    if not (match := _VALUE.fullmatch(word)):
        raise InputError(f"{word[:40]!r} is not a plain number; write the value in place of any expression")
    return float(match[1]) * _SCALES[match[2]]


def _parameters(words: list[str]) -> dict[str, float]:
    """Read the parameters that shape C(V), the loss and the rating. The rest describe conduction."""
    card: dict[str, float] = {}
    for k, word in enumerate(words):
        key = _ALIASES.get(word, word)
        if key in ("cjo", "vj", "m", "rs", "bv", "vpk", "area", "cjsw", "level") and words[k - 1] != "=":
            value, *rest = [other for other in words[k + 1 : k + 4] if other != "="] or [""]
            with located(key.upper()):
                if rest and (rest[0] in _SCALES or rest[0] in ("pf", "ff", "mohm")) and words[k + 4 : k + 5] != ["="]:
                    raise InputError(f"write {value}{rest[0]} without the space")
                if card.setdefault(key, _value(value)) != _value(value):
                    raise InputError("it is given twice")
    return card


def _package(circuit: list[Statement]) -> _Package:
    """Walk from pin to pin through the diode and its series R and L. Each capacitor must bridge the diode."""
    (first, head), *body = circuit
    refusal = InputError(
        f"line {first}: {head[1].upper()} is not one diode between two pins, with R and L in series and C across it; "
        "give a C-V table, or S-parameters at each bias"
    )
    if len(head) != 4 or any(words[0][0] not in "drlc" or len(words) < 4 for _, words in body):
        raise refusal
    package = _Package("")
    series: list[tuple[str, set[str]]] = []
    across: list[tuple[str, set[str]]] = []
    for line, (name, a, b, value, *rest) in body:
        with located(f"line {line}"):
            if rest and (name[0] != "d" or rest[:-1] not in ([], ["area", "="])):
                raise InputError(f"{' '.join(rest)[:40]!r} is not understood after {name.upper()}'s value")
            if name[0] == "d":
                package.model, package.area = value, _value(rest[-1]) if rest else 1.0
            elif name[0] == "r" and _value(value) >= _LEAKAGE:
                continue
            else:
                package.values[name[0]] += _value(value)
        (across if name[0] == "c" else series).append((name[0], {a, b}))
    nodes, kinds = [head[2]], ""
    while len(steps := [step for step in series if nodes[-1] in step[1] and len(step[1]) == 2]) == 1:
        series.remove(steps[0])
        kinds += steps[0][0]
        nodes.extend(steps[0][1] - {nodes[-1]})
    bridged = [kinds[slice(*sorted(map(nodes.index, ends)))] for _, ends in across if len(ends & set(nodes)) == 2]
    if series or nodes[-1] != head[3] or kinds.count("d") != 1 or sum("d" in b for b in bridged) < len(across):
        raise refusal
    if any("l" in kinds for kinds in bridged):
        message = f"{head[1].upper()}: a capacitor that bridges an inductor is taken to lie across the junction alone"
        warnings.warn(message, InputWarning, stacklevel=2)
    return package
