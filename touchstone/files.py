"""Size limits, file names, and getting text off and onto the disk."""

import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from touchstone.errors import Source
from touchstone.text import decode

MAX_BYTES = 2**30
MAX_LINE_LENGTH = 2**26
MAX_COMMENTS = 5_000_000  # lines
MAX_PORTS = 4096
MAX_ENTRIES = 50_000_000  # frequencies × ports²

StrPath = str | os.PathLike[str]

# Mail gateways and editors append an extension of their own: board.s4p.txt.
_EXTENSION = re.compile(r"\.(?:[syzhg]([0-9]{1,9})p|ts)(?:\.[a-z]+)?$", re.IGNORECASE)


def split_name(path: Path) -> tuple[str, int | None]:
    """Return the name without its extension, and the port count that the extension states."""
    match = _EXTENSION.search(path.name)
    if match is None:
        return re.sub(r"\.[A-Za-z]+$", "", path.name), None
    return path.name[: match.start()], int(match[1]) if match[1] else None


def check_size(source: Source, ports: int, points: int, line: int | None = None) -> None:
    """Refuse a network that is past the limits. Call this before allocating it."""
    if not 1 <= ports <= MAX_PORTS:
        raise source.error(f"{ports} ports is outside the limit of 1 to {MAX_PORTS}", line)
    if points * ports**2 > MAX_ENTRIES:
        raise source.error(f"{points} frequencies of {ports} ports is past the limit of {MAX_ENTRIES:,} entries", line)


def check_file(status: os.stat_result, most_bytes: int) -> None:
    """Raise ValueError, with the cause, for what is not an ordinary file of at most this size."""
    if stat.S_ISDIR(status.st_mode):
        raise ValueError("this is a folder, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise ValueError("this is a device or a pipe, not a file")
    if status.st_size > most_bytes:
        raise ValueError(f"its {status.st_size:,} bytes are past the limit of {most_bytes:,}")


def read_text(source: Source) -> str:
    try:
        check_file(source.path.stat(), MAX_BYTES)
        return decode(source.path.read_bytes())
    except OSError as error:
        raise source.error(f"cannot be read: {error.strerror or error}") from None
    except ValueError as error:
        raise source.error(str(error)) from None


@contextmanager
def replacing(target: Source) -> Iterator[BinaryIO]:
    """Open a new file that takes the target's place only once it is complete."""
    if "\0" in str(target.path):
        raise target.error("cannot be written: the name holds a zero byte")
    try:
        path = Path(os.path.realpath(target.path))
        if path.exists() and not path.is_file():
            raise target.error("cannot be written: it is a folder or a device")
        draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
        try:
            with draft.open("xb") as stream:
                yield stream
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise target.error(f"cannot be written: {error.strerror or error}") from None
