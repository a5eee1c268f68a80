"""The `parts` command."""

from pathlib import Path
from typing import Annotated

import typer

from milac_hw.cli.options import Json, option, quantity
from milac_hw.cli.output import output
from milac_hw.errors import InputError


def parts(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[PART]", help="A catalogue name, or your own file or folder.", show_default=False),
    ] = None,
    folder: Annotated[
        Path | None, option("Plot the cell's range and loss into this folder.", "DIR", "--out", "-o")
    ] = None,
    frequency: Annotated[str, option("The design frequency; default 2.4GHz.", "F")] = "2.4GHz",
    inductor: Annotated[
        str | None, option("The cell's inductor: a value, a name or a file. By default it centres the range.", "L")
    ] = None,
    inductor_q: Annotated[str | None, option("The inductor's Q; default 60, or a named part's own.", "Q")] = None,
    arrangement: Annotated[str | None, option("single (default) or pair.", "KIND")] = None,
    resistance: Annotated[str | None, option("The series resistance, for a file that has none.", "OHMS")] = None,
    max_voltage: Annotated[str | None, option("The reverse rating, for a SPICE card that has none.", "VOLTS")] = None,
    as_json: Json = False,
) -> None:
    """List the catalogue, show a part's figures, or plot a cell.

    \b
    Example:
      milac parts SMV1405 --inductor 0402DC-2N2 --out plots
    """
    with output(as_json) as out:
        from dataclasses import asdict

        from milac_hw.files.read.catalogue import catalogue, find_part, packages, sold
        from milac_hw.files.read.toml_keys import parse
        from milac_hw.files.spec.cell_keys import CellKeys
        from milac_hw.files.spec.cells import sample_cell
        from milac_hw.files.spec.reader import LOWEST_FREQUENCY
        from milac_hw.parts.capacitors import Part
        from milac_hw.report.part_digests import catalogue_digest

        hertz = quantity("frequency", frequency, "Hz")
        if hertz < LOWEST_FREQUENCY:
            raise InputError('--frequency: give it with its unit, as in "2.4GHz"')
        flags = {"inductor": inductor, "inductor_q": inductor_q, "arrangement": arrangement}
        flags |= {"resistance": resistance, "max_voltage": max_voltage}
        keys = parse(CellKeys, {key: text for key, text in flags.items() if text is not None}, Path("options"))
        if name is None:
            chosen = [*catalogue().values(), *sold()]
        else:
            chosen = [find_part(name, Path, hertz, keys.resistance, keys.max_voltage)]
        if folder is not None:
            from milac_hw.report.pictures import save_cell_plots

            names = [name or part.name for part in chosen if isinstance(part, Part)]
            if not names:
                raise InputError(f"{name} is not tunable, so it has no range to plot")
            save_cell_plots([sample_cell(keys.model_copy(update={"part": n}), hertz) for n in names], hertz, folder)
        summary = {"parts": [asdict(part) for part in chosen], "passives": [asdict(source) for source in packages()]}
        out.finish(catalogue_digest(chosen, packages(), hertz), summary, folder)
