"""The option line: frequency unit, parameter, number form and reference resistance."""

import math
import re
from dataclasses import dataclass, field

from touchstone.errors import Source, TouchstoneError, excerpt
from touchstone.scan import Remark, Scan
from touchstone.spelling import parse_number

HERTZ = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "THZ": 1e12}
FORMS = ("RI", "MA", "DB")
_KINDS = {
    **dict.fromkeys(HERTZ, "frequency unit"),
    **dict.fromkeys("SYZHG", "parameter"),
    **dict.fromkeys(FORMS, "number form"),
}
_TIME_UNITS = ("SEC", "MS", "US", "ΜS", "NS", "PS")


@dataclass(frozen=True)
class Options:
    unit: str
    parameter: str
    form: str
    resistances: tuple[float, ...]
    states_resistance: bool = field(compare=False)
    bare_r: bool = field(compare=False)  # an R with no value after it
    line: int = field(compare=False)


def read_options(source: Source, found: Scan) -> Options:
    """Return the first option line. Later ones may only repeat it once the data have begun."""
    remarks = [remark for remark in found.options if not _is_prose(remark)]
    if not remarks or remarks[0].offset:
        raise source.error(
            "there is no option line before the data, so their unit and form are unknown; "
            "add one such as '# Hz S RI R 50'",
            found.network.lines[0],
        )
    options = _parse(source, remarks[0])
    ignored = [remark for remark in found.options if _is_prose(remark)]
    for remark in remarks[1:]:
        try:
            same = _parse(Source(source.path), remark) == options
        except TouchstoneError:
            same = False
        if not same and 0 < remark.offset < len(found.network.values):
            raise source.error(
                f"this option line differs from line {options.line}; are two files joined here?", remark.line
            )
        if not same:
            ignored.append(remark)
    if ignored:
        source.doubt(f"this '#' line is ignored; the options are those of line {options.line}", min(ignored).line)
    return options


def parse_resistance(source: Source, word: str, line: int) -> float:
    """Read a reference resistance, which some writers spell as a complex number: (50+0j)."""
    real = re.fullmatch(r"\(?(.+?)[-+]0(?:\.0*)?[ij]\)?", word, re.IGNORECASE)
    try:
        ohms = parse_number(real[1] if real else word)
    except ValueError:
        ohms = math.nan
    if not 0 < ohms < math.inf:
        raise source.error(f"the reference {excerpt(word)} is not a positive, real resistance", line)
    return ohms


def _words(remark: Remark) -> list[str]:
    text = re.sub(r"(?<![A-Z])OHMS?\b|[Ω\u2126=;]|(?<!\d),|,(?!\d)", " ", remark.text.upper())
    return re.sub(r"\bR(?=[\d.(+-])", "R ", text).split()


def _is_prose(remark: Remark) -> bool:
    words = _words(remark)
    return bool(words) and not any(word in _KINDS or word == "R" for word in words)


def _parse(source: Source, remark: Remark) -> Options:
    chosen: dict[str, str] = {}
    resistances: list[float] = []
    words = _words(remark)
    for previous, word in zip(["", *words], words, strict=False):
        if kind := _KINDS.get(word):
            if kind in chosen:
                raise source.error(f"the option line gives the {kind} twice: {chosen[kind]}, {word}", remark.line)
            chosen[kind] = word
        elif word[0] in "0123456789+-.(":
            if resistances and (previous == "R" or previous in _KINDS):
                raise source.error("the option line gives the reference twice", remark.line)
            resistances.append(parse_resistance(source, word, remark.line))
        elif word in _TIME_UNITS:
            raise source.error(f"the data are swept in time ({word.lower()}), not in frequency", remark.line)
        elif word != "R":
            raise source.error(
                f"{excerpt(word)} is not an option: expected Hz, kHz, MHz or GHz; S, Y, Z, H or G; "
                "RI, MA or DB; or R and a resistance",
                remark.line,
            )
    return Options(
        unit=chosen.get("frequency unit", "GHZ"),
        parameter=chosen.get("parameter", "S"),
        form=chosen.get("number form", "MA"),
        resistances=tuple(resistances) or (50.0,),
        states_resistance=bool(resistances),
        bare_r="R" in words and not resistances,
        line=remark.line,
    )
