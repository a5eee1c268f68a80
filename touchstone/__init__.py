"""Read, write and assemble Touchstone files as scikit-rf networks."""

from touchstone.assembly import Assembly, assemble
from touchstone.blocks import Block
from touchstone.errors import TouchstoneError, TouchstoneWarning
from touchstone.reader import read
from touchstone.writer import write

__all__ = ["Assembly", "Block", "TouchstoneError", "TouchstoneWarning", "assemble", "read", "write"]
