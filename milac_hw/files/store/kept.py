"""The warning that says where a user's files went. The command line imports it, so it needs nothing heavy."""

from dataclasses import dataclass
from pathlib import Path

from milac_hw.errors import InputWarning


@dataclass(frozen=True)
class Kept:
    """A file that had to make way, where it is now, and why it was not dropped."""

    file: Path
    now: Path
    reason: str


class KeptWarning(InputWarning):
    """Files were moved out of the way of new results. `kept` lists them all."""

    def __init__(self, message: str, kept: tuple[Kept, ...] = ()) -> None:
        super().__init__(message)
        self.kept = kept
