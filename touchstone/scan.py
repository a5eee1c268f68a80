"""One pass over the text that sorts its lines into comments, options, keywords and numbers."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from touchstone import files
from touchstone.errors import Source, excerpt
from touchstone.spelling import parse_number, split_numbers

_CHUNK = 2**20
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_KEYWORDS = {
    re.sub("[^a-z]", "", name.lower()): name
    for name in (
        "Version",
        "Number of Ports",
        "Two-Port Data Order",
        "Number of Frequencies",
        "Number of Noise Frequencies",
        "Reference",
        "Matrix Format",
        "Mixed-Mode Order",
        "Begin Information",
        "End Information",
        "Network Data",
        "Noise Data",
        "End",
    )
}


class Remark(NamedTuple):
    """A comment or an option line, and how many numbers of network data came before it."""

    line: int
    text: str
    offset: int


class Keyword(NamedTuple):
    line: int
    words: list[str]


@dataclass
class Numbers:
    """The numbers of a data section, with the count and the line number of each of its lines."""

    values: "array[float]" = field(default_factory=lambda: array("d"))
    counts: "array[int]" = field(default_factory=lambda: array("q"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))


@dataclass
class Scan:
    comments: list[Remark] = field(default_factory=list)
    options: list[Remark] = field(default_factory=list)
    keywords: dict[str, Keyword] = field(default_factory=dict)
    network: Numbers = field(default_factory=Numbers)
    noise: Numbers = field(default_factory=Numbers)


def scan(source: Source, text: str) -> Scan:
    scanner = _Scanner(source)
    first = 1
    for lines in _chunks(source, text):
        scanner.take(lines, first)
        first += len(lines)
    return scanner.finish()


def _chunks(source: Source, text: str) -> Iterator[list[str]]:
    """Yield the lines a megabyte at a time, so that a large file is never held twice."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        if end - text.rfind("\n", 0, end) > files.MAX_LINE_LENGTH:
            raise source.error(
                f"the line is past the limit of {files.MAX_LINE_LENGTH:,} characters",
                text.count("\n", 0, end) + 1,
            )
        yield text[start:end].split("\n")
        start = end + 1


class _Scanner:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Scan()
        self.section: Numbers | None = self.found.network  # None where no data may stand
        self.keyword = ""  # the latest one
        self.point_line = 0  # a data line with a decimal point
        self.comma_line = 0  # a data line with a decimal comma
        self.surplus_line = 0  # the first line with content after [End]

    def take(self, lines: list[str], first: int) -> None:
        for number, line in enumerate(lines, first):
            if "!" in line:
                line, _, comment = line.partition("!")
                if self.keyword not in ("Begin Information", "End"):
                    self.found.comments.append(Remark(number, comment, len(self.found.network.values)))
            words = line.split()
            if not words:
                continue
            section = self.section
            if section is None or words[0][0] in "#[":
                self._take_header(line.strip(), number)
                continue
            try:
                values = self._respell(line, number) if "_" in line else list(map(float, words))
            except ValueError:
                values = self._respell(line, number)
            if not self.point_line and "." in line:
                self.point_line = number
            if values:
                section.values.fromlist(values)
                section.counts.append(len(values))
                section.lines.append(number)
        if len(self.found.network.values) + len(self.found.noise.values) > 3 * files.MAX_ENTRIES:
            raise self.source.error(f"the data are past the limit of {files.MAX_ENTRIES:,} entries", first)
        if len(self.found.comments) + len(self.found.options) > files.MAX_COMMENTS:
            raise self.source.error(f"the comments are past the limit of {files.MAX_COMMENTS:,} lines", first)

    def finish(self) -> Scan:
        if self.keyword == "Begin Information":
            line = self.found.keywords[self.keyword].line
            raise self.source.error("[Begin Information] has no [End Information]", line)
        if self.comma_line and self.point_line:
            raise self.source.error(
                f"a number holds a comma, but line {self.point_line} has decimal points, so the comma "
                "could mark decimals or thousands; write every number with a point alone",
                self.comma_line,
            )
        if self.surplus_line:
            self.source.doubt("what follows [End] is ignored", self.surplus_line)
        return self.found

    def _respell(self, line: str, number: int) -> list[float]:
        words = split_numbers(line)
        try:
            values = [parse_number(word) for word in words]
        except ValueError as error:
            hint = "" if self.found.network.values else "; a Touchstone file marks text with '!'"
            raise self.source.error(f"{error}{hint}", number) from None
        if not self.comma_line and any("," in word for word in words):
            self.comma_line = number
        return values

    def _take_header(self, line: str, number: int) -> None:
        match = _KEYWORD.match(line)
        name = _KEYWORDS.get(re.sub("[^a-z]", "", match[1].lower())) if match else None
        if self.keyword == "End":
            self.surplus_line = self.surplus_line or number
        elif self.keyword == "Begin Information":
            if name == "End Information":
                self.keyword = name
        elif line[0] == "#":
            self.found.options.append(Remark(number, line[1:], len(self.found.network.values)))
        elif match and name:
            self._take_keyword(name, match[2].split(), number)
        elif line[0] == "[":
            raise self.source.error(f"{excerpt(line)} is not a keyword of Touchstone 2.0 or 2.1", number)
        elif self._takes_more():
            self.found.keywords[self.keyword].words.extend(line.split())
        else:
            raise self.source.error(f"{excerpt(line)} stands before [Network Data]", number)

    def _takes_more(self) -> bool:
        """Whether the latest keyword's argument may go on to this line."""
        keyword = self.found.keywords.get(self.keyword)
        return keyword is not None and (self.keyword in ("Reference", "Mixed-Mode Order") or not keyword.words)

    def _take_keyword(self, name: str, words: list[str], number: int) -> None:
        keywords = self.found.keywords
        if name != "Version" and "Version" not in keywords:
            raise self.source.error(f"[{name}] needs a [Version] line before it", number)
        if name in keywords and name != "Begin Information":
            raise self.source.error(f"[{name}] repeats line {keywords[name].line}", number)
        if name == "End Information":
            raise self.source.error("[End Information] has no [Begin Information]", number)
        if name not in ("Noise Data", "End") and (self.found.network.values or "Network Data" in keywords):
            raise self.source.error(f"[{name}] must come before the network data", number)
        keywords[name] = Keyword(number, words)
        self.keyword = name
        self.section = {"Network Data": self.found.network, "Noise Data": self.found.noise}.get(name)
        if self.section is not None and words:
            self.take([" ".join(words)], number)
