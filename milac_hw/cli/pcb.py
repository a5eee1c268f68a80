"""The command that draws a board."""

from dataclasses import replace
from typing import Annotated

from milac_hw.cli.options import Json, Out, Report, SpecFile, option
from milac_hw.cli.output import output


def pcb(
    spec_file: SpecFile,
    folder: Out,
    kicad: Annotated[
        bool,
        option("Check and plot the board if KiCad is installed, which is the default.", None, "--kicad/--no-kicad"),
    ] = True,
    report: Report = True,
    as_json: Json = False,
) -> None:
    """Place and route a board: KiCad files, Gerbers, a bill, and a spec for that copper.

    \b
    Example:
      milac pcb spec.toml --out board
    """
    with output(as_json) as out:
        from milac_hw.files.export.board import PAGE, write_board
        from milac_hw.files.spec.reader import SpecReader
        from milac_hw.files.spec.writer import SPEC_NAME
        from milac_hw.files.store.folder import replacing, require_folder
        from milac_hw.report.board_digest import board_digest, board_summary

        reader = SpecReader(spec_file)
        require_folder(folder, writes=[SPEC_NAME], inputs=reader.inputs)
        with replacing(folder, "pcb", reader.inputs) as staging:
            files = write_board(staging, reader, kicad=kicad)
            digest = board_digest(files)
            if report:
                from milac_hw.report.board_plot import board_pictures
                from milac_hw.report.html import write_page

                shown = replace(digest, notes=digest.notes + out.warnings)
                write_page(staging / PAGE, "MiLAC board", files.spec.board, shown, board_pictures(files.drawing))
        out.finish(digest, board_summary(files) | {"notes": digest.notes}, folder, PAGE if report else None)
