"""Running KiCad on a board: its design rule check, and the files that a board house takes."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from milac_hw.errors import InputError
from milac_hw.files.export.kicad import Fills

ARCHIVE, REPORT, PYTHON_VARIABLE = "fabrication.zip", "drc.txt", "MILAC_KICAD_PYTHON"
# KiCad's module belongs to the system's Python, or on macOS to one that comes with KiCad.
_USUAL_PYTHONS = (
    "/usr/bin/python3",
    "/Applications/KiCad/KiCad.app/Contents/Frameworks/Python.framework/Versions/Current/bin/python3",
)
_NO_MODULE, _MOST_SECONDS = 3, 1200


@dataclass(frozen=True)
class RuleCheck:
    """What KiCad found, and its ground planes."""

    version: str
    violations: int
    unconnected: int
    fills: Fills

    @property
    def passed(self) -> bool:
        """Whether it found nothing."""
        return not (self.violations or self.unconnected)


def fabricate(folder: Path, notes: Sequence[str]) -> RuleCheck | None:
    """Check the board in `folder` and write the report there, with the archive if it passes. None means no KiCad."""
    with tempfile.TemporaryDirectory(prefix="milac-kicad-") as name:
        work = Path(name)
        for suffix in ("kicad_pcb", "kicad_pro"):
            shutil.copyfile(folder / f"board.{suffix}", work / f"board.{suffix}")
        if not _run(work):
            return None
        report = (work / REPORT).read_text(encoding="utf-8", errors="replace")
        counts = [re.search(rf"Found (\d+) {what}", report) for what in ("DRC violations", "unconnected")]
        if not (counts[0] and counts[1]):
            raise InputError("KiCad's report has no count of violations; use --no-kicad, and check the board in KiCad")
        (folder / REPORT).write_text(report.replace(f"{work}{os.sep}", ""), encoding="utf-8")
        found = json.loads((work / "fills.json").read_text(encoding="utf-8"))
        check = RuleCheck(found["version"], int(counts[0][1]), int(counts[1][1]), found["fills"])
        if check.passed:
            with zipfile.ZipFile(folder / ARCHIVE, "w", zipfile.ZIP_DEFLATED) as archive:
                for path in sorted((work / "plots").iterdir()):
                    archive.write(path, path.name)
                archive.writestr("README.txt", "".join(f"{note}\n" for note in notes))
        return check


def _run(work: Path) -> bool:
    """Run the script under the first Python that has KiCad's module, and say whether there was one."""
    script = Path(__file__).with_name("kicad_script.py")
    # KiCad keeps its settings in the work folder, so the user's own neither change nor matter.
    environment = os.environ | {"KICAD_CONFIG_HOME": str(work / "settings")}
    for python in _pythons():
        try:
            ran = subprocess.run(
                [python, "-I", str(script)],
                cwd=work,
                env=environment,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_MOST_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"KiCad did not finish in {_MOST_SECONDS // 60} minutes; use --no-kicad") from None
        if ran.returncode == 0:
            return True
        if ran.returncode != _NO_MODULE:
            cause = [f"status {ran.returncode}", *ran.stderr.strip().splitlines()][-1]
            raise InputError(f"KiCad failed ({cause}); version 6 is the one tested. Use --no-kicad to go on without it")
    if chosen := os.environ.get(PYTHON_VARIABLE):
        raise InputError(f"{PYTHON_VARIABLE} is {chosen}, which is not a Python that can import KiCad's pcbnew")
    return False


def _pythons() -> Iterator[str]:
    chosen, kicad = os.environ.get(PYTHON_VARIABLE), shutil.which("kicad")
    beside = [str(Path(kicad).with_name("python.exe"))] if kicad else []
    return filter(None, map(shutil.which, [chosen] if chosen else [*beside, *_USUAL_PYTHONS]))
