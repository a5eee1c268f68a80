"""A result in words and a few numbers, which the terminal and the HTML page both show."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Listing:
    """A small table."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Digest:
    """The verdict first, then the few figures that matter, then the rest."""

    verdict: str
    passed: bool = True
    figures: dict[str, str] = field(default_factory=dict)
    listings: list[Listing] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def answer(holds: bool | None) -> str:
    """Put a finding in a word."""
    return "cannot tell" if holds is None else "yes" if holds else "NO"


def rate(value: float) -> str:
    """Write a rate with its unit."""
    return f"{value:.2f} bit/s/Hz"
