"""Which file was measured at which ports, from the files' names or from a manifest."""

import os
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from touchstone.errors import Source, TouchstoneError, excerpt
from touchstone.files import read_text, split_name
from touchstone.foreign import OPTION_LINE, other_reader
from touchstone.headings import is_remark, is_units_row
from touchstone.table import split_rows

# The first P starts a word, so that the "p1" of "chip1_P2_P3" and the "p4" of "2p4_P1_P2" are no ports.
_PORT_RUN = (
    r"(?:(?<![A-Za-z0-9])|(?<![A-Z])(?=P))"
    r"(?i:p(?:ort[-_ ]?)?[0-9]{1,9}(?:[-_ ,.&+]{0,3}(?:(?:to|and)[-_ ]?)?p(?:ort[-_ ]?)?[0-9]{1,9})*)"
)
_NAMED_PORTS = re.compile(f"{_PORT_RUN}$")
_PORT = re.compile(r"(?:p(?:ort)?)?([0-9]{1,9})", re.IGNORECASE)
_FILE_HEADING = re.compile(r"(?:file|path)[-_ ]?(?:name|path)?s?", re.IGNORECASE)
_PORT_HEADING = re.compile(r"ports?[-_ ]?([0-9]{0,9}|[a-z])", re.IGNORECASE)
_SUFFIXES = (".csv", ".tsv", ".txt", ".toml")


@dataclass(frozen=True)
class Listing:
    """A file and the network's port at each of its own. No ports means that it is the whole network."""

    path: Path
    ports: tuple[int, ...]
    origin: Source  # what stated the ports: the file itself or its manifest
    line: int | None = None

    def error(self, cause: str) -> TouchstoneError:
        return self.origin.error(cause, self.line)


def list_files(paths: Sequence[Path], doubts: list[str]) -> list[Listing]:
    if not paths:
        raise TouchstoneError("there are no files to assemble")
    manifests = [path for path in paths if _is_manifest(path)]
    if manifests and len(paths) > 1:
        raise Source(manifests[0]).error("a manifest must be given alone, without other files")
    if manifests:
        return _read_manifest(Source(manifests[0], doubts))
    return [Listing(path, ports_in_name(path), Source(path)) for path in paths]


def ports_in_name(path: Path) -> tuple[int, ...]:
    match = _NAMED_PORTS.search(split_name(path)[0])
    return tuple(map(int, re.findall("[0-9]+", match[0]))) if match else ()


def ports_inside_name(path: Path) -> tuple[int, ...]:
    """The longest list of ports anywhere in a name, as in unit7_P3_P12_again.s2p."""
    runs = [re.findall("[0-9]+", run) for run in re.findall(_PORT_RUN, split_name(path)[0])]
    return max((tuple(map(int, run)) for run in runs), key=len, default=())


def name_without_ports(path: Path) -> str:
    return _NAMED_PORTS.sub("", split_name(path)[0]).rstrip("-_ ")


def _is_manifest(path: Path) -> bool:
    if split_name(path)[1] is not None:
        return False
    if (suffix := path.suffix.lower()) not in _SUFFIXES:
        return False
    text = read_text(source := Source(path))
    return suffix == ".toml" or not (OPTION_LINE.search(text) or other_reader(source, text))


def _read_manifest(source: Source) -> list[Listing]:
    text = read_text(source)
    try:
        rows = _toml_rows(text) if source.path.suffix.lower() == ".toml" else _table_rows(source, text)
    except (ValueError, RecursionError) as error:
        raise source.error(str(error)) from None
    if not rows:
        raise source.error("the manifest lists no files")
    listings = []
    for line, name, cells in rows:
        if not name:
            raise source.error("the row has no file", line)
        path = _locate(source.path.parent, name)
        ports = tuple(port for cell in cells for port in _ports(source, cell, line))
        listings.append(Listing(path, ports or ports_in_name(path), source, line))
    return listings


def _locate(folder: Path, name: str) -> Path:
    """Find a listed file, though Windows writes backslashes and macOS takes accents off their letters."""
    name = name.replace("\\", "/")
    paths = [folder / spelt for spelt in (name, normalize("NFC", name), normalize("NFD", name))]
    return next(filter(os.path.exists, paths), paths[0])


def _toml_rows(text: str) -> list[tuple[int | None, str, list[str]]]:
    rows: list[tuple[int | None, str, list[str]]] = []
    for name, ports in tomllib.loads(text).items():
        if not isinstance(ports, list):
            raise ValueError(f'{excerpt(name)} needs a quoted name and a list of ports: "a.s2p" = [3, 12]')
        rows.append((None, name, [str(port) for port in ports]))
    return rows


def _table_rows(source: Source, text: str) -> list[tuple[int | None, str, list[str]]]:
    """Return the line, the file and the port cells of each row below the headings."""
    rows = split_rows(text)
    for index, (line, headings) in enumerate(rows):
        names = [k for k, heading in enumerate(headings) if _FILE_HEADING.fullmatch(heading)]
        if names:
            columns = _port_columns(headings, line)
            body = [row for row in rows[index + 1 :] if row[1] != headings and not is_units_row(row[1])]
            others = [
                k for k, heading in enumerate(headings) if k not in (names[0], *columns) and not is_remark(heading)
            ]
            if unread := [excerpt(headings[k]) for k in others if any("".join(row[k : k + 1]) for _, row in body)]:
                source.doubt(
                    f"nothing is read from {', '.join(unread[:6])}; a manifest gives only files and ports", line
                )
            # An unquoted "3,12" in the last column spills into cells that have no heading.
            spill = len(headings) if columns[-1:] == [len(headings) - 1] else None
            return [
                (
                    number,
                    "".join(cells[names[0] : names[0] + 1]),
                    [cells[k] for k in columns if k < len(cells)] + (cells[spill:] if spill else []),
                )
                for number, cells in body
            ]
    if rows and not re.search(r"\.[A-Za-z]", rows[0][1][0]):
        raise ValueError(
            f"line {rows[0][0]}: a manifest needs the headings file,ports or file,port_1,port_2; "
            "a table of S-parameters needs headings such as Freq (Hz),S11 (dB),S11 (deg)"
        )
    return [(line, cells[0], cells[1:]) for line, cells in rows]


def _port_columns(headings: list[str], line: int) -> list[int]:
    """The port columns in the order of their labels, wherever they stand."""
    labels = {k: match[1].lower() for k, text in enumerate(headings) if (match := _PORT_HEADING.fullmatch(text))}
    if len(set(labels.values())) < len(labels):
        raise ValueError(f"line {line}: two port columns have the same heading")
    if not labels and len(headings) > 1:
        raise ValueError(f"line {line}: there is no column headed ports, or port_1, port_2, ...")
    return sorted(labels, key=lambda k: labels[k].zfill(9))


def _ports(source: Source, cell: str, line: int | None) -> list[int]:
    plain = normalize("NFKC", cell).strip("()[]'")
    if re.fullmatch(r"[0-9]+(?:\.0+|(?:\.[0-9]+)?E\+0[0-3])", plain, re.IGNORECASE):
        plain = f"{float(plain):g}"  # a cell formatted as 3.00 or 1.2E+01
    words = re.split(r"[\s,;_/&+]+|(?<=\d)\s*[-–]\s*|(?<=\d)(?=[pP])", re.sub(r"\s*([-–])\s*", r"\1", plain))
    matches = [_PORT.fullmatch(word) for word in words if word]
    if not all(matches):
        raise source.error(
            f"{excerpt(cell)} is not a list of ports such as '3 12'; "
            "if a spreadsheet made a date or a decimal of it, give each port its own column",
            line,
        )
    return [int(match[1]) for match in matches if match]
