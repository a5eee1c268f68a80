"""Running a study's independent tasks: on all cores or on a cluster, and without losing finished work."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial
from multiprocessing import current_process
from typing import Protocol

from milac_hw.arrays import Floats
from milac_hw.errors import InputError
from milac_hw.studies.cluster import on_cluster
from milac_hw.studies.workers import Stopped, on_cores, require_jobs
from milac_hw.tuning.tuner import one_thread

Task = Callable[[], Floats]


class Checkpoints(Protocol):
    """Keeps the results of one study's finished tasks."""

    def get(self, name: str) -> Floats | None:
        """Return a task's result if it is kept."""

    def put(self, name: str, result: Floats) -> None:
        """Keep a task's result."""


@dataclass(frozen=True, kw_only=True)
class Runner:
    """Where a study runs. Each task has its own seed, so the results do not depend on this.

    jobs: the number of processes; −1 means one for each core. They stay warm for the next run.
    cluster: the address of a Dask scheduler, whose workers have this package.
    progress: called with the number of tasks done and their total.
    """

    jobs: int = 1
    cluster: str | None = None
    progress: Callable[[int, int], None] | None = None
    checkpoints: Checkpoints | None = None

    def __post_init__(self) -> None:
        require_jobs(self.jobs)

    def run(self, tasks: Sequence[Task], *, stage: str = "task") -> list[Floats]:
        """Return each task's result, in order. A study that runs more than once names each `stage`."""
        kept = ((k, self.checkpoints.get(f"{stage}-{k}")) for k in range(len(tasks))) if self.checkpoints else ()
        results = {k: result for k, result in kept if result is not None}
        report = self.progress or (lambda done, total: None)
        report(len(results), len(tasks))
        pending = {k: partial(_on_one_thread, task) for k, task in enumerate(tasks) if k not in results}
        try:
            with closing(self._finishing(pending)) as finishing:
                for k, result in finishing:
                    results[k] = result
                    if self.checkpoints:
                        self.checkpoints.put(f"{stage}-{k}", result)
                    report(len(results), len(tasks))
        except Stopped as error:
            saved = f". {len(results)} of {len(tasks)} tasks are done and kept, and the same command resumes"
            raise InputError(f"{error}{saved if self.checkpoints and results else ''}") from None
        return [results[k] for k in range(len(tasks))]

    def _finishing(self, tasks: Mapping[int, Task]) -> Generator[tuple[int, Floats], None, None]:
        if self.cluster is not None and tasks:
            return on_cluster(tasks, self.cluster)
        jobs = _cores() if self.jobs == -1 else self.jobs
        # A daemon, such as another pool's worker, may not start processes.
        if jobs > 1 and len(tasks) > 1 and not current_process().daemon:
            return on_cores(tasks, jobs)
        return ((k, task()) for k, task in tasks.items())


@cache
def _cores() -> int:
    from joblib import cpu_count

    return cpu_count()


def _on_one_thread(task: Task) -> Floats:
    with one_thread():
        return task()
