"""Tables of numbers, read as spreadsheets save them."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from milac_hw.errors import InputError, some
from milac_hw.files.read.opening import MOST_TABLE_BYTES, read_text
from milac_hw.units import tidy
from touchstone.table import split_rows

T = TypeVar("T")
Row = tuple[int, list[str]]

_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_REAL = re.compile(rf"[+-]?{_NUMBER}")
_COMPLEX = re.compile(
    rf"(?:(?P<re>[+-]?{_NUMBER})(?=[+-]))?(?P<sign>[+-]?)(?:(?P<im>{_NUMBER})?\*?[ij]|[ij]\*?(?P<late>{_NUMBER}))"
)
_COMMENTED_HEADER = re.compile(r"(?:#.*\n){0,20}(#).*\n *[-+(.\d]")
_TITLE_ROWS = 20


def real(text: str) -> float:
    """Parse a number written with a decimal point or a decimal comma."""
    written = tidy(text).lstrip("'")
    if not _REAL.fullmatch(written):
        raise InputError(f"{text!r} is not a finite number" if text else "the value is missing")
    number = float(written.lower().replace(",", ".").replace("d", "e"))
    if not math.isfinite(number):
        raise InputError(f"{text!r} is too large")
    return number


def whole(text: str, *, small: bool = False) -> int:
    """Parse a whole number, which a spreadsheet may have written as 3.0. For a `small` one, 3.000 is 3 too."""
    if not small and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        raise InputError(f"{text!r} is ambiguous (decimal or thousands); write it without the separator")
    number = real(text)
    if number != int(number) or abs(number) > 2**53:
        raise InputError(f"{text!r} is not a whole number")
    return int(number)


def complex_number(text: str) -> complex:
    """Parse 1+2i, (1+2j), 1 + j2 or a real number."""
    written = re.sub(r"[\s()']", "", tidy(text)).lower().replace("+-", "-")
    match = _COMPLEX.fullmatch(written)
    if match is None:
        return complex(real(written if _REAL.fullmatch(written) else text))
    return complex(real(match["re"] or "0"), real(match["sign"] + (match["im"] or match["late"] or "1")))


@dataclass(frozen=True)
class Table:
    """The rows under a header. `columns` gives the place of each column that was recognised."""

    path: Path
    header: list[str]
    columns: dict[str, int]
    rows: list[Row]

    def column(self, name: str, parse: Callable[[str], T]) -> list[T]:
        """Parse one column, naming the line and column of any value that fails."""
        place, values = self.columns[name], []
        for line, fields in self.rows:
            try:
                values.append(parse(fields[place] if place < len(fields) else ""))
            except InputError as error:
                raise self.error(line, f"column '{self.header[place]}': {error}") from None
        return values

    def error(self, line: int, cause: str) -> InputError:
        """Return an error about one line."""
        return InputError(f"{self.path}: line {line}: {cause}")


def read_rows(path: Path, *, header_in_comment: bool = False) -> list[Row]:
    """Return the line number and the fields of each row that is not empty."""
    text = read_text(path, MOST_TABLE_BYTES)
    # numpy.savetxt puts the header behind a #, straight above the numbers.
    commented = _COMMENTED_HEADER.match(text)
    if header_in_comment and commented:
        text = text[: commented.start(1)] + text[commented.end(1) :]
    try:
        rows = split_rows(text)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not rows:
        raise InputError(f"{path}: the file is empty")
    return rows


def read_table(
    path: Path, patterns: Mapping[str, str], *layouts: Sequence[str], rows: list[Row] | None = None
) -> Table:
    """Find the header that has all the columns of one of `layouts`, below any title.

    `patterns` holds a regular expression for each column's heading, in lower case and without punctuation.
    """
    rows = rows or read_rows(path, header_in_comment=True)
    for k, (line, header) in enumerate(rows[:_TITLE_ROWS]):
        plain = [re.sub(r"[\W_]", "", tidy(heading).lower()) for heading in header]
        found = {name: [i for i, h in enumerate(plain) if re.fullmatch(p, h)] for name, p in patterns.items()}
        if not any(all(found[name] for name in layout) for layout in layouts):
            continue
        table = Table(path, header, {name: places[0] for name, places in found.items() if places}, rows[k + 1 :])
        if twice := next((places for places in found.values() if len(places) > 1), None):
            raise table.error(line, f"the columns {' and '.join(repr(header[i]) for i in twice)} name the same thing")
        if not table.rows:
            raise table.error(line, "no rows follow the header")
        for number, fields in table.rows:
            if len(fields) > len(header):
                cause = f"{len(fields)} values stand under {len(header)} headings"
                raise table.error(number, f"{cause}; with decimal commas, separate the columns by semicolons")
        return table
    line, fields = max(rows[:_TITLE_ROWS], key=lambda row: len(row[1]))
    wanted = " or ".join(",".join(layout) for layout in layouts[:2])
    raise InputError(f"{path}: line {line}: expected a header with {wanted}, but found {some(f[:24] for f in fields)}")
