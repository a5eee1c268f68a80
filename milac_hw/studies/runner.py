"""Running a study's independent tasks: on all cores or on a cluster, and without losing finished work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from milac_hw.arrays import Floats
from milac_hw.errors import InputError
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

    jobs: the number of processes; −1 means one for each core.
    cluster: the address of a Dask scheduler, whose workers have this package.
    progress: called with the number of tasks done and their total.
    """

    jobs: int = 1
    cluster: str | None = None
    progress: Callable[[int, int], None] | None = None
    checkpoints: Checkpoints | None = None

    def __post_init__(self) -> None:
        if self.jobs != -1 and not 1 <= self.jobs <= 1024:
            raise InputError(f"jobs must be 1 to 1024, or -1 for all cores, not {self.jobs}")

    def run(self, tasks: Sequence[Task], *, stage: str = "task") -> list[Floats]:
        """Return each task's result, in order. A study that runs more than once names each `stage`."""
        from joblib import Parallel, delayed

        kept = ((k, self.checkpoints.get(f"{stage}-{k}")) for k in range(len(tasks))) if self.checkpoints else ()
        results = {k: result for k, result in kept if result is not None}
        report = self.progress or (lambda done, total: None)
        report(len(results), len(tasks))
        pending = [delayed(_numbered)(k, task) for k, task in enumerate(tasks) if k not in results]
        with self._backend():
            jobs = -1 if self.cluster else self.jobs if len(pending) > 1 else 1
            for k, result in Parallel(n_jobs=jobs, return_as="generator_unordered", batch_size=1)(pending):
                results[k] = result
                if self.checkpoints:
                    self.checkpoints.put(f"{stage}-{k}", result)
                report(len(results), len(tasks))
        return [results[k] for k in range(len(tasks))]

    @contextmanager
    def _backend(self) -> Iterator[None]:
        if self.cluster is None:
            yield
            return
        from joblib import parallel_config

        try:
            from distributed import Client
        except ImportError:
            raise InputError("a cluster needs Dask: install milac-hw with its [cluster] extra") from None
        try:
            client = Client(self.cluster, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {self.cluster}: {error}") from None
        with client, parallel_config(backend="dask"):
            yield


def _numbered(index: int, task: Task) -> tuple[int, Floats]:
    with one_thread():
        return index, task()
