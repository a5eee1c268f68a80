"""Run by KiCad's own Python, in a folder that holds board.kicad_pcb and its project. It is never imported.

It fills the ground planes, writes drc.txt, plots into the folder `plots`, and writes the fills as fills.json.
"""

import json
import sys
from pathlib import Path

try:
    import pcbnew  # type: ignore[import-not-found,unused-ignore]
except ImportError:
    sys.exit(3)

PLOTTED = (
    "F_Cu",
    "In1_Cu",
    "In2_Cu",
    "B_Cu",
    "F_Mask",
    "B_Mask",
    "F_Paste",
    "F_SilkS",
    "B_SilkS",
    "F_Fab",
    "Edge_Cuts",
)

board = pcbnew.LoadBoard("board.kicad_pcb")
pcbnew.ZONE_FILLER(board).Fill(board.Zones())
board.BuildConnectivity()
pcbnew.WriteDRCReport(board, "drc.txt", pcbnew.EDA_UNITS_MILLIMETRES, True)

plots = Path("plots").resolve()
plots.mkdir()
plotter = pcbnew.PLOT_CONTROLLER(board)
options = plotter.GetPlotOptions()
options.SetOutputDirectory(str(plots))
options.SetPlotFrameRef(False)
options.SetUseAuxOrigin(True)
options.SetUseGerberX2format(True)
options.SetExcludeEdgeLayer(True)
options.SetPlotViaOnMaskLayer(False)
options.SetSubtractMaskFromSilk(True)
for name in PLOTTED:
    plotter.SetLayer(getattr(pcbnew, name))
    plotter.OpenPlotfile(name, pcbnew.PLOT_FORMAT_GERBER, name)
    plotter.PlotLayer()
plotter.ClosePlot()

drills = pcbnew.EXCELLON_WRITER(board)
drills.SetOptions(False, False, board.GetDesignSettings().GetAuxOrigin(), False)
drills.SetFormat(True)
drills.CreateDrillandMapFilesSet(str(plots), True, False)

# In millimetres, for all parts on the top, as CSV, from the board's corner.
positions = pcbnew.PLACE_FILE_EXPORTER(board, True, False, False, True, False, True, True)
(plots / "board-positions.csv").write_text(positions.GenPositionData(), encoding="utf-8")

fills = {}
for zone in board.Zones():
    polygons = zone.GetFilledPolysList(zone.GetLayer())
    outlines = [polygons.Outline(k) for k in range(polygons.OutlineCount())]
    points = [[outline.CPoint(k) for k in range(outline.PointCount())] for outline in outlines]
    fills[board.GetLayerName(zone.GetLayer())] = [[(p.x / 1e6, p.y / 1e6) for p in own] for own in points]
Path("fills.json").write_text(json.dumps({"version": pcbnew.GetBuildVersion(), "fills": fills}), encoding="utf-8")
