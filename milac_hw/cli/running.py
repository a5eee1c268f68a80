"""The runner of a long command."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from milac_hw.cli.output import progress_bar

if TYPE_CHECKING:
    from milac_hw.designer.spec import Spec
    from milac_hw.studies.runner import Runner


@contextmanager
def running(
    job: str, folder: Path, specs: "list[Spec]", settings: object, jobs: int, cluster: str | None
) -> Iterator["Runner"]:
    """Yield a runner whose finished tasks outlive an interruption, until the block completes."""
    from milac_hw.files.store.checkpoints import CheckpointFolder
    from milac_hw.files.store.folder import require_folder
    from milac_hw.studies.runner import Runner

    require_folder(folder)
    checkpoints = CheckpointFolder(folder, job, specs, settings)
    if checkpoints.kept:
        print(f"{job}: resuming, with {checkpoints.kept} tasks done already", file=sys.stderr)
    with progress_bar(job) as progress:
        yield Runner(jobs=jobs, cluster=cluster, progress=progress, checkpoints=checkpoints)
    checkpoints.clear()
