"""Drawn boards, as stored."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from milac_hw.files.store.schema.boards import Copper
from milac_hw.files.store.schema.record import Record, require
from milac_hw.files.store.schema.values import Array, IndexTable, Indices, Matrix, Positive, Size, Sizes, Text, Whole
from milac_hw.pcb import artwork, drawing, stackup

# No board is this many metres across.
_LONGEST = 10
Place = Annotated[float, Field(strict=True, ge=0, le=_LONGEST)]


def _require_table(table: Any, columns: int, name: str) -> None:
    require(table.shape[1] == columns and np.all(np.abs(table) <= _LONGEST), f"{name} needs {columns} lengths a row")


class Stackup(Record, model=stackup.Stackup):
    permittivity: Annotated[Positive, Field(ge=1)]
    height: Positive
    thickness: Size
    loss_tangent: Size
    resistivity: Size
    roughness: Size


class Pose(Record, model=artwork.Pose):
    x: Place
    y: Place
    heading: Literal[0, 1, 2, 3]
    side: Literal[1, -1]


class Artwork(Record, model=artwork.Artwork):
    copper: Matrix
    vias: Matrix
    gaps: Matrix
    gap_headings: Indices
    ports: Matrix

    def build(self) -> artwork.Artwork:
        for name, columns in (("copper", 4), ("vias", 2), ("gaps", 4), ("ports", 4)):
            _require_table(getattr(self, name), columns, name)
        require(len(self.gaps) == len(self.gap_headings) and np.all(self.gap_headings < 4), "each gap has a heading")
        return super().build()


class Track(Record, model=drawing.Track):
    net: Whole
    layer: Literal["top", "inner", "bottom"]
    width: Place
    points: Matrix

    def build(self) -> drawing.Track:
        _require_table(self.points, 2, "points")
        return super().build()


class Header(Record, model=drawing.Header):
    chip: Whole
    channels: Annotated[Whole, Field(ge=1, le=1000)]
    x: Place
    y: Place
    sense: Literal[1, -1]


class Drawing(Record, model=drawing.Drawing):
    stackup: Stackup
    width: Annotated[Place, Field(gt=0)]
    size: tuple[Place, Place]
    ends: IndexTable
    artwork: Artwork
    copper_nets: Annotated[Any, Array("<i8", 1, least=drawing.TIE)]
    via_nets: Indices
    cells: tuple[Pose, ...]
    launches: tuple[Pose, ...]
    printed: Sizes
    lengths: Matrix
    feeds: Sizes
    bare: Matrix
    tracks: tuple[Track, ...]
    vias: Matrix
    nets: Indices
    outputs: IndexTable
    headers: tuple[Header, ...]
    holes: Matrix
    fiducials: Matrix

    def build(self) -> drawing.Drawing:
        built: drawing.Drawing = super().build()
        n, m, art = len(built.launches), len(built.cells), built.artwork
        for name, columns in (("lengths", 2), ("bare", 4), ("vias", 2), ("holes", 2), ("fiducials", 2)):
            _require_table(getattr(built, name), columns, name)
        per_cell = built.ends.shape == built.outputs.shape == built.lengths.shape == (m, 2) and len(art.gaps) == 4 * m
        per_port = {len(x) for x in (built.printed, built.feeds, art.ports)} == {n}
        require(m == 2 * n - 1 and per_cell and per_port, "its tables are not those of one tree")
        nets = ((art.copper, built.copper_nets), (art.vias, built.via_nets), (built.vias, built.nets))
        highest = max(*(own.max(initial=0) for _, own in nets), *(track.net for track in built.tracks))
        require(all(len(a) == len(b) for a, b in nets) and highest <= n + 2 * m, "some copper has no net")
        channels = {header.chip: header.channels for header in built.headers}
        require(all(k < channels.get(chip, 0) for chip, k in built.outputs.tolist()), "a bias line has no header pin")
        return built


class DrawnBoard(Record, model=drawing.DrawnBoard):
    drawing: Drawing
    copper: Copper
    request: Text
    notes: tuple[Text, ...]

    def build(self) -> Any:
        built = super().build()
        counts = len(built.copper.feeds), len(built.copper.cells)
        require(counts == (len(built.drawing.launches), len(built.drawing.cells)), "its circuit is another board's")
        return built
