"""Refusals and doubts, each tied to a file and a line."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path


class TouchstoneError(ValueError):
    """A file cannot be read, written or assembled. The message names the file, line and cause."""


class TouchstoneWarning(UserWarning):
    """A file was read, but something in it is doubtful."""


@dataclass
class Source:
    """One file, and the doubts that have come up about it so far."""

    path: Path
    doubts: list[str] = field(default_factory=list)

    def error(self, cause: str, line: int | None = None) -> TouchstoneError:
        return TouchstoneError(self._message(cause, line))

    def doubt(self, cause: str, line: int | None = None) -> None:
        self.doubts.append(self._message(cause, line))

    def _message(self, cause: str, line: int | None) -> str:
        return f"{self.path}: {cause}" if line is None else f"{self.path}, line {line}: {cause}"


def warn(doubts: Iterable[str]) -> None:
    """Raise each doubt as a warning against the caller of the public function that calls this."""
    for doubt in doubts:
        warnings.warn(doubt, TouchstoneWarning, stacklevel=3)


def excerpt(text: str) -> str:
    """Quote text from a file, short enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")
