"""Writing a set of files into a folder so that it holds either all the old results or all the new."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import touchstone
from milac_hw.errors import InputError

# Lists the files that each job wrote, so that its next run removes those and none of the user's.
MANIFEST = ".milac.json"
# A new circuit outdates what was said about the old one.
_OUTDATES = {"circuit": ("validation", "yield"), "plan": ("calibration",)}


def require_folder(folder: Path) -> None:
    """Refuse, before any long work, an output path that cannot become a folder."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: cannot be written: {error}") from None
    if not nearest.is_dir():
        raise InputError(f"{folder}: cannot be the output folder, as {nearest} is a file")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{folder}: cannot be written: permission denied")


@contextmanager
def replacing(folder: Path, job: str, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder to write into. On success its files replace the job's earlier ones in `folder`.

    Files among `inputs` are never overwritten or removed.
    """
    require_folder(folder)
    created, work = not folder.exists(), None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        work = Path(tempfile.mkdtemp(prefix=".milac-", dir=folder))
        (work / "new").mkdir()
        yield work / "new"
        _swap(folder, work, job, {path.resolve() for path in inputs if path.exists()})
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from None
    except touchstone.TouchstoneError as error:
        raise InputError(str(error).replace(str(Path(work or "") / "new"), str(folder))) from None
    finally:
        if work is not None:
            shutil.rmtree(work, ignore_errors=True)
        if created:
            with suppress(OSError):
                folder.rmdir()


def _swap(folder: Path, work: Path, job: str, inputs: set[Path]) -> None:
    new, old = work / "new", work / "old"
    names, owned = sorted(path.name for path in new.iterdir()), _manifest(folder)
    stale = {name for key in (job, *_OUTDATES.get(job, ())) for name in owned.pop(key, [])}
    for name in names:
        if (folder / name).resolve() in inputs:
            raise InputError(f"{folder / name}: this input would be overwritten; choose another --out, or rename it")
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: a folder is in the way of this output")
    (new / MANIFEST).write_text(json.dumps(owned | {job: names}, indent=1), encoding="utf-8")
    old.mkdir()
    leaving = [
        p for p in folder.iterdir() if p.name in {*stale, *names} and not p.is_dir() and p.resolve() not in inputs
    ]
    # Every old file leaves before any new one arrives, so even a kill in between cannot mix them.
    moves = [(path, old / path.name) for path in leaving]
    moves += [(folder / MANIFEST, old / MANIFEST)] * (folder / MANIFEST).is_file()
    moves += [(new / name, folder / name) for name in (MANIFEST, *names)]
    try:
        for source, target in moves:
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves):
            if target.exists() and not source.exists():
                target.replace(source)
        raise


def _manifest(folder: Path) -> dict[str, list[str]]:
    try:
        stored = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return {str(job): [str(name) for name in names] for job, names in stored.items()}
    except (OSError, ValueError, AttributeError, TypeError):
        return {}
