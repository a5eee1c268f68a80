"""Read, write and assemble Touchstone files as scikit-rf networks."""

from touchstone.errors import TouchstoneError, TouchstoneWarning
from touchstone.reader import read
from touchstone.writer import write

__all__ = ["TouchstoneError", "TouchstoneWarning", "read", "write"]
