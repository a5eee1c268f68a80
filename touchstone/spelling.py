"""Numbers as instruments, solvers and locales spell them."""

import re
from collections.abc import Sequence

from touchstone.errors import excerpt

_PLAIN = str.maketrans({"−": "-", "–": "-", ";": " ", "\ufeff": " ", "\u200b": " "})
_FORTRAN = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d+))[dD]([-+]?\d+)|([-+]?\d?\.\d{4,})([-+][1-3]\d\d)")
_WINDOWS = re.compile(r"([-+]?)1\.#(INF|IND|QNAN|SNAN)\d*(?:e[-+]\d+)?", re.IGNORECASE)
_AMPLE_DIGITS = 5
_SHAPE = re.compile(r"[-+−]?(\d*)(?:[.,](\d*))?(?:[eEdD][-+]?(\d+))?")


def parse_number(word: str) -> float:
    """Read one number, allowing a decimal comma, a Fortran exponent and a typeset minus sign."""
    plain = word.translate(_PLAIN).replace(",", ".").replace("∞", "inf")
    if match := _FORTRAN.fullmatch(plain):
        plain = f"{match[1] or match[3]}e{match[2] or match[4]}"
    elif match := _WINDOWS.fullmatch(plain):
        plain = match[1] + ("inf" if match[2].upper() == "INF" else "nan")
    try:
        if "_" not in plain:  # Python would read 1_0 as 10.
            return float(plain)
    except ValueError:
        pass
    raise ValueError(f"{excerpt(word)} is not a number")


def split_numbers(line: str) -> list[str]:
    """Split a data line into words. Commas divide it only where they alone divide every word."""
    line = line.translate(_PLAIN).strip()
    fields = [field.strip() for field in line.strip(",").split(",")]
    lone_decimal = re.fullmatch(r"[-+]?\d+,\d+(?:[eEdD][-+]?\d+)?", line)
    if all(len(field.split()) == 1 for field in fields) and not lone_decimal:
        return fields
    return line.split()


def could_be_cut(last: str, peers: Sequence[str]) -> bool:
    """Whether the word that ends a file has fewer digits than its writer gave to numbers in like places.

    Many writers drop trailing zeros or print the shortest exact form, so a long number of uneven length is whole.
    """
    if not last[-1].isdigit():
        return last[-1] in ".,"
    whole, decimals, exponent = _digits(last)
    long = len(re.sub(r"\D", "", last).lstrip("0")) >= _AMPLE_DIGITS
    if not peers:
        return not long
    wholes, places, exponents = zip(*map(_digits, peers), strict=True)
    if exponent or all(exponents):
        return exponent < min(filter(None, exponents), default=2)
    if not any(places):
        return not decimals and whole < min(wholes)
    padded = len(set(places)) == 1 and any(peer.endswith("0") for peer in peers)
    return decimals < min(places) and (padded or not long)


def _digits(word: str) -> tuple[int, int, int]:
    match = _SHAPE.fullmatch(word)
    return (len(match[1]), len(match[2] or ""), len(match[3] or "")) if match else (0, 0, 0)
