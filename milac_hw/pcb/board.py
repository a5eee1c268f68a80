"""From a placement to a whole board: its outline, bias lines, headers and holes."""

import math
from typing import Literal

import numpy as np

from milac_hw.arrays import Floats, Ints
from milac_hw.errors import InputError
from milac_hw.pcb import bias, pieces
from milac_hw.pcb.artwork import Artwork, Pose
from milac_hw.pcb.bias import GRID, Strip
from milac_hw.pcb.drawing import GROUND, TIE, Drawing, Header, Track, bias_nets
from milac_hw.pcb.pieces import MM
from milac_hw.pcb.placement import Placement, Trace
from milac_hw.pcb.routes import bounds

LONGEST_SIDE = 1.0
# Grid steps of laminate around the RF part's own margins, and of an edge that has holes but no header.
_MARGIN, _PLAIN_EDGE = 4, 11
_HOLE_INSET, _FIDUCIAL_INSET = 4 * MM, 10 * MM
# The mask opens this far beside a line, and stops this short of a piece, so that no solder runs along the line.
_MASK_MARGIN, _SOLDER_DAM = 0.1 * MM, 0.5 * MM
# A track's round end reaches this far into the copper that it joins.
_TRACK_OVERLAP = 0.1 * MM


def draw(placement: Placement, outputs: Ints, channels: dict[int, int]) -> Drawing:
    """Finish a board. `outputs` is each cell's chip and channel, (m, 2), and `channels` how many each chip has."""
    topology, dimensions = placement.topology, placement.dimensions
    artwork, copper_nets, via_nets = _artwork(placement)
    lines = np.array([bias_nets(topology.ports, k)[1] for k in range(topology.size)])
    starts = np.flatnonzero(via_nets != GROUND)
    chips = sorted(channels)
    edges = bias.share(chips, [artwork.vias[starts[outputs[:, 0] == chip], 1].mean() for chip in chips])
    width, height = placement.size
    needed = [bias.strip_width([channels[chip] for chip in own]) for own in edges.values()]
    columns, rows = max(math.ceil(width / GRID) + 2 * _MARGIN, *needed), math.ceil(height / GRID) + 2 * _MARGIN
    if max(columns, rows) * GRID > LONGEST_SIDE:
        raise InputError(
            f"the board would be {max(columns, rows) * GRID:.1f} m long, past the limit of {LONGEST_SIDE:g} m; "
            "shorten its lines, or use fewer antennas or DAC chips"
        )

    # The RF part stands in the middle of the grid, on a whole number of 0.1 mm.
    middle = bounds(placement.boxes).reshape(2, 2).mean(axis=0)
    shift = (np.array([columns, rows]) * GRID / 2 - middle).round(4)
    frames = {1: Pose(), -1: Pose(columns, rows, heading=2)}
    strips: dict[int, tuple[Ints, Strip]] = {}
    for sense, own in edges.items():
        if own:
            cells = np.flatnonzero(np.isin(outputs[:, 0], own))
            pins = np.array([(own.index(chip), channel) for chip, channel in outputs[cells].tolist()])
            vias, sizes = frames[sense].points((artwork.vias + shift) / GRID), [channels[chip] for chip in own]
            strips[sense] = cells, bias.route_strip(vias, starts[cells], pins, sizes, columns + 1, rows + 1)
    south, north = (strips[sense][1].depth if sense in strips else _PLAIN_EDGE for sense in frames)
    floor = round(south * GRID, 4)
    origin, size = (
        Pose(float(shift[0]), float(shift[1]) + floor),
        (round(columns * GRID, 4), round((south + rows + north) * GRID, 4)),
    )
    artwork = Artwork.joined([artwork.at(origin)])

    tracks = [
        Track(trace.port + 1, "top", trace.width, origin.points(_track(trace)).round(9)) for trace in placement.traces()
    ]
    headers, crossings = [], []
    for sense, own in edges.items():
        if not own:
            continue
        cells, strip = strips[sense]

        def metres(nodes: list[tuple[int, int]], frame: Pose = frames[sense]) -> Floats:
            return (frame.points(np.array(nodes, dtype=float)) * GRID + (0, floor)).round(9)

        layers: tuple[Literal["inner", "bottom"], ...] = ("bottom", "inner")[::sense]
        for k, (out, down) in zip(cells, strip.ways, strict=True):
            net, crossing = int(lines[k]), metres([out[-1], down[0]])
            tracks.append(Track(net, layers[0], bias.TRACK, np.vstack([artwork.vias[starts[k]], metres(out)])))
            tracks += [Track(net, layers[1], bias.TRACK, crossing), Track(net, layers[0], bias.TRACK, metres(down))]
            crossings += [(*point, net) for point in crossing]
        for chip, column in zip(own, strip.header_columns, strict=True):
            x, y = metres([(column, strip.pin_row)])[0].tolist()
            headers.append(Header(chip, channels[chip], x, y, sense))

    corners = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
    changes = np.array(crossings).reshape(-1, 3)
    bare = [
        pieces.line(trace.shortened(_SOLDER_DAM), trace.width).copper
        for trace in placement.traces()
        if trace.length > 3 * _SOLDER_DAM
    ]
    return Drawing(
        stackup=dimensions.stackup,
        width=dimensions.width,
        size=size,
        ends=topology.cells,
        artwork=artwork,
        copper_nets=copper_nets,
        via_nets=via_nets,
        cells=tuple(origin.then(placement.cells[k]) for k in range(topology.size)),
        launches=tuple(origin.then(placement.launches[k]) for k in range(topology.ports)),
        printed=np.array(
            [placement.printed[k].length if k in placement.printed else 0 for k in range(topology.ports)], dtype=float
        ),
        lengths=placement.lengths,
        feeds=np.array([placement.feeds[k].length for k in range(topology.ports)]),
        bare=(origin.rectangles(np.vstack(bare)) + _MASK_MARGIN * np.array([-1, -1, 1, 1])).round(9),
        tracks=tuple(tracks),
        vias=changes[:, :2],
        nets=changes[:, 2].astype(np.int64),
        outputs=outputs,
        headers=tuple(sorted(headers, key=lambda header: header.chip)),
        holes=np.abs(corners * size - _HOLE_INSET).round(9),
        fiducials=np.abs(corners[:3] * size - (_FIDUCIAL_INSET, _HOLE_INSET)).round(9),
    )


def _artwork(placement: Placement) -> tuple[Artwork, Ints, Ints]:
    """Return all the RF copper, with the nets of its rectangles and of its vias."""
    topology, width = placement.topology, placement.dimensions.width
    found: list[tuple[Artwork, list[int], list[int]]] = []
    for k, (a, b) in enumerate(topology.cells.tolist()):
        node, line = bias_nets(topology.ports, k)
        cell = pieces.cell(width, shunt=not b).at(placement.cells[k])
        found.append((cell, [a, a, b, b, node, node, line], [GROUND] * (len(cell.vias) - 1) + [line]))
    for k in range(topology.ports):
        launch = pieces.launch(width).at(placement.launches[k])
        found.append((launch, [k + 1, GROUND, GROUND], [GROUND] * len(launch.vias)))
    for run in placement.printed.values():
        tie = Artwork.joined(
            [pieces.line([(0, 0), (pieces.TIE_LENGTH + _TRACK_OVERLAP, 0)], width), pieces.short(width)]
        )
        found.append((tie.at(Pose(*run.points[-1], run.heading(last=True))), [TIE, TIE, GROUND], [GROUND]))
    for trace in placement.traces():
        line_art = pieces.line(trace.points, trace.width)
        found.append((line_art, [trace.port + 1] * len(line_art.copper), []))
    artworks, rectangles, vias = zip(*found, strict=True)
    return Artwork.joined(artworks), np.concatenate(rectangles), np.concatenate(vias).astype(np.int64)


def _track(trace: Trace) -> Floats:
    """Return the points of a round-ended track that stays within a line and the pieces that it joins."""
    return np.array(trace.shortened(min(trace.width / 2 - _TRACK_OVERLAP, 0.4 * trace.length)))
