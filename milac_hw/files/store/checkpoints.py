"""The finished tasks of an unfinished study."""

import hashlib
import shutil
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np

from milac_hw.arrays import Floats
from milac_hw.designer.spec import Spec
from milac_hw.errors import InputError
from milac_hw.files.store.formats import Format


class CheckpointFolder:
    """Finished tasks, one file each, in a hidden folder named by a hash of all that they depend on."""

    def __init__(self, out: Path, job: str, specs: list[Spec], options: object) -> None:
        digest = hashlib.sha256(f"{version('milac-hw')} {options!r}".encode())
        stored = Format("spec", Spec)
        for spec in specs:
            digest.update(stored.dumps(spec).encode())
        self._all = out / f".milac-{job}-checkpoints"
        self._folder = self._all / digest.hexdigest()[:20]
        self.kept = sum(not path.name.endswith(".part.npy") for path in self._folder.glob("*.npy"))

    def get(self, name: str) -> Floats | None:
        """Return a kept result. One that is damaged counts as not kept."""
        with suppress(OSError, ValueError, EOFError):
            return np.load(self._folder / f"{name}.npy", allow_pickle=False)
        return None

    def put(self, name: str, result: Floats) -> None:
        """Keep a result, whole or not at all."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            np.save(draft := self._folder / f"{name}.part.npy", result)
            draft.replace(self._folder / f"{name}.npy")
        except OSError as error:
            raise InputError(f"{self._all.parent}: cannot be written: {error.strerror}") from None

    def clear(self) -> None:
        """Drop this study's checkpoints, once its results are written."""
        shutil.rmtree(self._folder, ignore_errors=True)
        with suppress(OSError):
            self._all.rmdir()
