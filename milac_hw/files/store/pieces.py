"""pieces.json: the models of a stack-up's pieces, as `milac em --pieces` fits them."""

from typing import Annotated

from pydantic import Field

from milac_hw.files.store.formats import Format
from milac_hw.files.store.schema.drawings import Stackup
from milac_hw.files.store.schema.record import Record
from milac_hw.files.store.schema.values import Hertz, Number, Positive, Size
from milac_hw.pcb import piece_models


class PieceFit(Record, model=piece_models.PieceFit):
    """One line width's values."""

    width: Positive
    values: dict[str, dict[str, Number]]
    errors: dict[str, tuple[Size, Size]]


class PieceFits(Record, model=piece_models.PieceFits):
    """The whole file."""

    stackup: Stackup
    frequency: Hertz
    cell: Positive
    fits: Annotated[tuple[PieceFit, ...], Field(max_length=100)]


PIECES = Format("pieces", piece_models.PieceFits, since=2)
