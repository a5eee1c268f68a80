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
from touchstone.table import split_rows

# The first P starts a word, so that the "p1" of "chip1_P2_P3" and the "p4" of "2p4_P1_P2" are no ports.
_NAMED_PORTS = re.compile(
    r"(?:(?<![A-Za-z0-9])|(?<![A-Z])(?=P))(?i:p(?:ort)?[0-9]{1,9}(?:[-_ ]?p(?:ort)?[0-9]{1,9})*)$"
)
_PORT = re.compile(r"(?:p(?:ort)?)?([0-9]{1,9})", re.IGNORECASE)
_FILE_HEADING = re.compile(r"(?:file|path)[-_ ]?(?:name|path)?s?", re.IGNORECASE)
_PORT_HEADING = re.compile(r"ports?[-_ ]?([0-9]{0,9}|[a-z])", re.IGNORECASE)
_SUFFIXES = (".csv", ".tsv", ".toml")


@dataclass(frozen=True)
class Listing:
    """A file and the network's port at each of its own. No ports means that it is the whole network."""

    path: Path
    ports: tuple[int, ...]
    origin: Source  # what stated the ports: the file itself or its manifest
    line: int | None = None

    def error(self, cause: str) -> TouchstoneError:
        return self.origin.error(cause, self.line)


def list_files(paths: Sequence[Path]) -> list[Listing]:
    if not paths:
        raise TouchstoneError("there are no files to assemble")
    manifests = [path for path in paths if _is_manifest(path)]
    if manifests and len(paths) > 1:
        raise Source(manifests[0]).error("a manifest must be given alone, without other files")
    if manifests:
        return _read_manifest(Source(manifests[0]))
    return [Listing(path, ports_in_name(path), Source(path)) for path in paths]


def ports_in_name(path: Path) -> tuple[int, ...]:
    match = _NAMED_PORTS.search(split_name(path)[0])
    return tuple(map(int, re.findall("[0-9]+", match[0]))) if match else ()


def name_without_ports(path: Path) -> str:
    return _NAMED_PORTS.sub("", split_name(path)[0]).rstrip("-_ ")


def _is_manifest(path: Path) -> bool:
    if split_name(path)[1] is not None:
        return False
    if path.suffix.lower() == ".txt":
        option_line = r"^[ \t]*(?:#[ \t]*(?:[kmg]?hz|[syz]|ri|ma|db)\b|\[version)"
        return not re.search(option_line, read_text(Source(path)), re.IGNORECASE | re.MULTILINE)
    return path.suffix.lower() in _SUFFIXES


def _read_manifest(source: Source) -> list[Listing]:
    text = read_text(source)
    try:
        rows = _toml_rows(text) if source.path.suffix.lower() == ".toml" else _table_rows(text)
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


def _table_rows(text: str) -> list[tuple[int | None, str, list[str]]]:
    """Return the line, the file and the port cells of each row below the headings."""
    rows = split_rows(text)
    for index, (line, headings) in enumerate(rows):
        names = [k for k, heading in enumerate(headings) if _FILE_HEADING.fullmatch(heading)]
        if names:
            columns = _port_columns(headings, line)
            # An unquoted "3,12" in the last column spills into cells that have no heading.
            spill = len(headings) if columns[-1:] == [len(headings) - 1] else None
            return [
                (
                    number,
                    "".join(cells[names[0] : names[0] + 1]),
                    [cells[k] for k in columns if k < len(cells)] + (cells[spill:] if spill else []),
                )
                for number, cells in rows[index + 1 :]
                if cells != headings
            ]
    if rows and not re.search(r"\.[A-Za-z]", rows[0][1][0]):
        raise ValueError(f"line {rows[0][0]}: a manifest needs the headings file,ports or file,port_1,port_2")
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
