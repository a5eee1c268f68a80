"""The record, in each folder, of which job wrote which file and what the file then held."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path, PureWindowsPath

MANIFEST = ".milac.json"
_FORMAT = {"format": "milac-folder", "version": 2}


@dataclass(frozen=True)
class Results:
    """What one job left in a folder.

    files: each file's SHA-256, by its path in the folder. Version 1 recorded none, which gives None.
    made_from: the job's inputs that lie in the same folder.
    """

    files: dict[str, str | None]
    made_from: tuple[str, ...] = ()


def file_hash(path: Path) -> str:
    """Return an ordinary file's SHA-256, and "" for anything else."""
    if path.is_symlink() or not path.is_file():
        return ""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def files_in(folder: Path) -> list[str]:
    """Return the path of each file under a folder."""
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in found)


def job_name(job: str, names: list[str]) -> str:
    """Tell apart the two jobs that version 1 knew as "circuit"."""
    return job if job != "circuit" else "design" if "design.json" in names else "synthesize"


def write_manifest(path: Path, jobs: dict[str, Results]) -> None:
    """Write the jobs in the order in which they ran."""
    stored = _FORMAT | {"jobs": {job: asdict(results) for job, results in jobs.items()}}
    path.write_text(json.dumps(stored, indent=1), encoding="utf-8")


def read_manifest(path: Path) -> dict[str, Results]:
    """Return each job's results. Without a sound manifest there are none, so that every file counts as the user's."""
    try:
        stored = json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
        if _FORMAT.items() <= stored.items():
            jobs = {job: Results(dict(of["files"]), tuple(of["made_from"])) for job, of in stored["jobs"].items()}
        else:
            jobs = {job_name(job, names): Results(dict.fromkeys(names)) for job, names in stored.items()}
        sound = all(_is_inside(name) for results in jobs.values() for name in (*results.files, *results.made_from))
    except (OSError, ValueError, AttributeError, TypeError, KeyError, RecursionError):
        return {}
    return jobs if sound else {}


def _is_inside(name: str) -> bool:
    # Windows has the wider rules: both slashes, and drives.
    path = PureWindowsPath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts and "\0" not in name
