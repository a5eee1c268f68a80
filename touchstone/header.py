"""What a file says about the shape of its data, in either version."""

import re
from dataclasses import dataclass

from touchstone.errors import Source, excerpt
from touchstone.files import check_size, split_name
from touchstone.options import Options, parse_resistance, read_options
from touchstone.records import count_ports
from touchstone.scan import Keyword, Scan


@dataclass(frozen=True)
class Header:
    version: int
    options: Options
    ports: int
    references: tuple[float, ...]  # one for each port
    matrix: str = "full"
    order: str | None = "21_12"  # of a two-port; None when a version 2 file leaves it out
    points: int | None = None
    noise_points: int | None = None

    @property
    def record_size(self) -> int:
        """How many numbers belong to one frequency, the frequency included."""
        return 1 + (2 * self.ports**2 if self.matrix == "full" else self.ports * (self.ports + 1))


def read_header(source: Source, found: Scan) -> Header:
    options = read_options(source, found)
    if found.keywords:
        return _version_2(source, found, options)
    ports = count_ports(source, found.network)
    return Header(1, options, ports, _option_references(source, options, ports))


def _version_2(source: Source, found: Scan, options: Options) -> Header:
    keywords = found.keywords
    _choice(source, keywords, "Version", ("2.0", "2.1", "2"))
    data_line = keywords["Network Data"].line
    ports = _count(source, keywords, "Number of Ports")
    if ports is None:
        raise source.error("[Number of Ports] is missing before the data", data_line)
    check_size(source, ports, 1, keywords["Number of Ports"].line)
    if (named := split_name(source.path)[1]) not in (None, ports):
        source.doubt(f"read as {ports} ports, though the name says {named}", keywords["Number of Ports"].line)

    points = _count(source, keywords, "Number of Frequencies")
    if points is None:
        source.doubt("[Number of Frequencies] is missing, so lost data would go unnoticed", data_line)
    else:
        check_size(source, ports, points, keywords["Number of Frequencies"].line)
    if "End" not in keywords:
        source.doubt("[End] is missing, so the file may be cut", (found.noise.lines or found.network.lines)[-1])

    if reference := keywords.get("Reference"):
        words = re.sub(r",(?!\d)", " ", " ".join(reference.words)).split()
        if len(words) != ports:
            raise source.error(f"[Reference] has {len(words)} values for {ports} ports", reference.line)
        references = tuple(parse_resistance(source, word, reference.line) for word in words)
    else:
        references = _option_references(source, options, ports)
    return Header(
        version=2,
        options=options,
        ports=ports,
        references=references,
        matrix=_choice(source, keywords, "Matrix Format", ("full", "lower", "upper")) or "full",
        order=_choice(source, keywords, "Two-Port Data Order", ("12_21", "21_12")),
        points=points,
        noise_points=_count(source, keywords, "Number of Noise Frequencies"),
    )


def _option_references(source: Source, options: Options, ports: int) -> tuple[float, ...]:
    count = len(options.resistances)
    if count not in (1, ports):
        raise source.error(f"the option line has {count} references for {ports} ports", options.line)
    return options.resistances * (ports // count)


def _choice(source: Source, keywords: dict[str, Keyword], name: str, choices: tuple[str, ...]) -> str | None:
    if name not in keywords:
        return None
    given = " ".join(keywords[name].words)
    if given.lower() not in choices:
        raise source.error(f"[{name}] is {excerpt(given)}, not one of {', '.join(choices)}", keywords[name].line)
    return given.lower()


def _count(source: Source, keywords: dict[str, Keyword], name: str) -> int | None:
    if name not in keywords:
        return None
    given = " ".join(keywords[name].words)
    if not re.fullmatch(r"\+?[0-9]{1,30}", given):
        raise source.error(f"[{name}] is {excerpt(given)}, not a whole number", keywords[name].line)
    return int(given)
