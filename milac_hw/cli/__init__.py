"""The `milac` command: it parses, calls the library and prints.

Commands import the library inside their bodies, so that `--help` needs no SciPy, scikit-rf or Matplotlib.
"""

import signal
import sys
from typing import Annotated

import typer

from milac_hw.cli import bench, choose, circuits, em, lab, parts, pcb, sound, studies
from milac_hw.cli import calibrate as calibrating


def _group(summary: str, example: str) -> typer.Typer:
    return typer.Typer(
        help=f"{summary}\n\n\b\nExample:\n  {example}",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


app = _group(
    "Take a microwave linear analog computer (MiLAC) from its channels to a working board.\n\n"
    "Exit status: 0 done or passed, 1 a check failed, 2 bad input.",
    "milac init spec.toml && milac design spec.toml --out out",
)
calibrate = _group("Learn one board's own parts.", "milac calibrate plan out --out cal && milac calibrate fit cal")
for command in (circuits.init, circuits.design, circuits.synthesize, parts.parts, lab.check, lab.validate):
    app.command()(command)
for study in (studies.capacity, studies.codebook, studies.compare):
    app.command()(study)
app.command("yield")(studies.estimate_yield)
calibrate.command()(calibrating.plan)
calibrate.command()(calibrating.fit)
app.add_typer(calibrate, name="calibrate")
for room in (choose, pcb, em, bench, sound):
    room.register(app, _group)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"milac-hw {version('milac-hw')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # A polite kill unwinds as Ctrl-C does, so that no half-written folder stays behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app(prog_name="milac")
