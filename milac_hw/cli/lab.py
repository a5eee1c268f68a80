"""The commands for the lab bench: check, validate and calibrate."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from milac_hw.cli import options
from milac_hw.cli.options import (
    DesignFolder,
    Fixtures,
    Json,
    Noise,
    Out,
    OutOrSame,
    Report,
    Terminations,
    by_port,
    given,
    option,
    quantity,
)
from milac_hw.cli.output import output
from milac_hw.errors import InputError, located, some
from milac_hw.report.digest import Digest

if TYPE_CHECKING:
    from milac_hw.lab.measurement import Measurement

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="One whole file; files, or a folder of them, named by their ports; or a manifest.",
        show_default=False,
    ),
]


def _load(text: str) -> complex | Path:
    from milac_hw.files.read.tables import complex_number

    try:
        return complex_number(text)
    except InputError:
        return Path(text)


def _read(
    files: list[Path],
    ports: int,
    terminations: list[str] | None,
    fixtures: list[str] | None,
    delays: list[str] | None = None,
) -> "Measurement":
    from milac_hw.files.read.measurements import read_measurement

    seconds = by_port("delay", delays, ports, lambda text: quantity("delay", text, "s"))
    if any(abs(value) > 1e-5 for value in seconds.values()):
        raise InputError('--delay: that is not plausible; give its unit, as in "120ps"')
    return read_measurement(
        files,
        ports=ports,
        terminations=by_port("termination", terminations, ports, _load) or None,
        fixtures=by_port("fixture", fixtures, ports, Path),
        delays=[seconds.get(port, 0.0) for port in range(1, ports + 1)] if seconds else None,
    )


def check(
    files: Files,
    limit: Annotated[str | None, option("All three limits at once; default 0.02.", "X")] = None,
    lossless_limit: Annotated[str | None, option("How far a singular value may be from 1.", "X")] = None,
    reciprocal_limit: Annotated[
        str | None, option("The largest singular value allowed of S less its transpose.", "X")
    ] = None,
    passive_limit: Annotated[str | None, option("How far a singular value may exceed 1.", "X")] = None,
    allow_loss: Annotated[
        bool, option("Pass a lossy network that is reciprocal and passive.", None, "--allow-loss")
    ] = False,
    ports: Annotated[int | None, option("The port count, if the files leave out the last ports.", "N")] = None,
    terminations: Terminations = None,
    per_frequency: Annotated[bool, option("List the figures at every frequency.", None, "--per-frequency")] = False,
    as_json: Json = False,
) -> None:
    """Is this network lossless, reciprocal and passive?

    \b
    Example:
      milac check hybrid_P1P2.s2p hybrid_P1P3.s2p hybrid_P2P3.s2p
    """
    with output(as_json) as out:
        from milac_hw.files.export.summaries import check_summary, plain
        from milac_hw.files.read.measurements import read_measurement
        from milac_hw.network.checks import check as run_check
        from milac_hw.report.lab_digests import check_digest

        limits = given(
            lossless_limit=lossless_limit or limit,
            reciprocal_limit=reciprocal_limit or limit,
            passive_limit=passive_limit or limit,
        )
        measurement = read_measurement(files, ports=ports)
        if terminations:
            measurement = _read(files, measurement.network.nports, terminations, None)
        with located(files[0]):
            result = run_check(measurement.network, **limits)
        passed = bool(result.reciprocal.holds and result.passive.holds) if allow_loss else result.passed
        digest = check_digest(result, measurement.notes, passed=passed, per_frequency=per_frequency)
        if measurement.loaded is not None:
            digest.notes.append("With pairs missing, the terminations could not be corrected for.")
        extra = {"reflection_spread": plain(measurement.reflection_spread), "notes": digest.notes}
        out.finish(digest, check_summary(result) | extra)


def validate(
    design_folder: DesignFolder,
    files: Files,
    folder: OutOrSame = None,
    fixtures: Fixtures = None,
    terminations: Terminations = None,
    delays: Annotated[
        list[str] | None, option("A matched line to take out, such as 120ps. Repeatable.", "[PORT=]TIME", "--delay")
    ] = None,
    fit_delays: Annotated[bool, option("Fit a delay at each port, and take it out.", None, "--fit-delays")] = False,
    noise: Noise = None,
    capacitance: options.Capacitance = None,
    inductance: options.Inductance = None,
    resistance: options.Resistance = None,
    dac_error: options.DacError = None,
    stray: Annotated[str | None, option("The stray admittance allowed anywhere, times Z0; default 0.01.", "X")] = None,
    reciprocal_limit: Annotated[str | None, option("Replace the derived limit on reciprocity.", "X")] = None,
    passive_limit: Annotated[str | None, option("Replace the derived limit on gain.", "X")] = None,
    loss_limit: Annotated[str | None, option("Replace the derived limit on loss, off the design's.", "X")] = None,
    distance_limit: Annotated[
        str | None, option("Replace the derived limit on the distance from the predicted S.", "X")
    ] = None,
    min_rate: Annotated[
        str | None, option("Also require this share of the designed sum-rate, such as 90%.", "X")
    ] = None,
    report: Report = True,
    as_json: Json = False,
) -> None:
    """Does this measured board match the design?

    \b
    Example:
      milac validate out unit7.s17p --fit-delays
    """
    with output(as_json) as out:
        from milac_hw.files.export.design import load_design
        from milac_hw.files.export.tables import write_table
        from milac_hw.files.export.validation import validation_columns, validation_summary
        from milac_hw.files.store.folder import replacing
        from milac_hw.lab.limits import Limits
        from milac_hw.lab.validation import validate as run_validation
        from milac_hw.report.lab_digests import validation_digest

        numbers = given(
            noise=noise,
            stray=stray,
            reciprocal_limit=reciprocal_limit,
            passive_limit=passive_limit,
            loss_limit=loss_limit,
            distance_limit=distance_limit,
            min_rate=min_rate,
        )
        limits = Limits(tolerances=options.tolerances(capacitance, inductance, resistance, dac_error), **numbers)
        design = load_design(design_folder)
        board = design.spec.board
        measurement = _read(files, board.topology.ports, terminations, fixtures, delays)
        with located(files[0]):
            result = run_validation(design, measurement, limits, fit_delays=fit_delays)
        summary = validation_summary(result, design) | {"measurement": [str(path) for path in files]}
        folder = folder or (design_folder if design_folder.is_dir() else design_folder.parent)
        with replacing(folder, "validation", files) as staging:
            write_table(staging / "validation.csv", validation_columns(result, board.topology))
            (staging / "validation.json").write_text(json.dumps(summary, indent=1) + "\n", encoding="utf-8")
            if report:
                from milac_hw.report.html import write_page
                from milac_hw.report.pages import validation_pictures

                digest, title = validation_digest(result, design), f"Validation of {some((f.name for f in files), 2)}"
                digest.notes.extend(out.warnings)
                write_page(staging / "validation.html", title, board, digest, validation_pictures(result, design))
        out.finish(validation_digest(result, design), summary, folder, "validation.html" if report else None)


def plan(
    design_folder: DesignFolder,
    folder: Out,
    states: Annotated[int, option("How many states to measure, 3 to 8; default 8.", "N")] = 8,
    as_json: Json = False,
) -> None:
    """Write the bias states in which to measure the board.

    \b
    Example:
      milac calibrate plan out --out cal
    """
    with output(as_json) as out:
        from milac_hw.files.export.calibration import save_plan
        from milac_hw.files.export.design import load_design
        from milac_hw.lab.plan import plan_calibration

        design = load_design(design_folder)
        with located(design_folder):
            planned = plan_calibration(design, states)
        save_plan(planned, folder)
        topology = planned.board.topology
        pairs = f", or the pairs in {design_folder / 'pairs.csv'} as state-K_P1_P2.s2p and so on" * topology.is_tree
        notes = [
            f"For K = 1 to {states}: load state-K.csv, and save the measurement beside it "
            f"as state-K.s{topology.ports}p{pairs}.",
            f"Then run: milac calibrate fit {folder}",
        ]
        out.finish(Digest(f"Planned {states} states.", notes=notes), {"states": states}, folder)


def fit(
    folder: Annotated[
        Path, typer.Argument(metavar="CAL", help="The plan's folder, with the measurements.", show_default=False)
    ],
    fixtures: Fixtures = None,
    terminations: Terminations = None,
    noise: Noise = None,
    limit: Annotated[str | None, option("The misfit past which the fit is refused; default 0.1.", "X")] = None,
    report: Report = True,
    as_json: Json = False,
) -> None:
    """Fit each cell's own parts and the port delays.

    \b
    Example:
      milac calibrate fit cal
    """
    with output(as_json) as out:
        from milac_hw.files.export.calibration import calibration_summary, load_plan, write_calibration
        from milac_hw.files.read.measurements import state_files
        from milac_hw.files.store.folder import replacing
        from milac_hw.lab.calibration import calibrate
        from milac_hw.report.lab_digests import calibration_digest

        planned, numbers = load_plan(folder), given(noise=noise, limit=limit)
        ports, files = planned.board.topology.ports, state_files(folder)
        if not files:
            raise InputError(f"{folder}: no measurements yet; save them there as state-1.s{ports}p and so on")
        measurements = {state: _read(paths, ports, terminations, fixtures) for state, paths in files.items()}
        with located(folder):
            result = calibrate(planned, measurements, **numbers)
        digest = calibration_digest(result)
        with replacing(folder, "calibration") as staging:
            digest.notes.extend(write_calibration(result, staging, folder))
            if report:
                from milac_hw.report.html import write_page
                from milac_hw.report.pages import calibration_pictures

                write_page(
                    staging / "calibration.html", "Calibration", result.board, digest, calibration_pictures(result)
                )
        out.finish(digest, calibration_summary(result), folder, "calibration.html" if report else None)
