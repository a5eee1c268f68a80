"""What a set of jobs will take on this machine, and whether that is too much."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from joblib import cpu_count

from milac_hw.em.solver import Job, Solver
from milac_hw.errors import InputError
from milac_hw.studies.workers import require_jobs

# The share of the machine's memory that the runs may take.
_MEMORY_SHARE = 0.6


@dataclass(frozen=True)
class Estimate:
    """runs: one for each port of each job. missing: those that are not on disk yet.
    cells: of the largest mesh. seconds: on the clock, for the missing runs; good to a factor of two or three.
    """

    runs: int
    missing: int
    cells: int
    processes: int
    seconds: float
    memory_bytes: int

    def __str__(self) -> str:
        kept = f", of which {self.runs - self.missing} are done already" * (self.missing < self.runs)
        return (
            f"{self.runs} runs of up to {self.cells:,} cells{kept}: about {spoken(self.seconds)} "
            f"and {self.memory_bytes / 1e6:,.0f} MB on {self.processes} core{'s' * (self.processes > 1)}"
        )

    def require_within(self, hours: float, way_out: str) -> None:
        """Refuse what would not fit in the memory, or in this many hours."""
        if self.memory_bytes > _memory():
            raise InputError(f"too large for this machine's memory: {self}. Use a coarser --cell; {way_out}")
        if self.seconds > 3600 * hours:
            limit = spoken(3600 * hours)
            raise InputError(f"too large for the limit of {limit}: {self}. Raise --hours or --cell; {way_out}")


def estimate(jobs: Sequence[Job], cache: Path, processes: int) -> Estimate:
    """Estimate the jobs on as many of `processes` as fit in the memory; −1 means one for each core."""
    require_jobs(processes)
    each, missing = max(job.bytes_per_run for job in jobs), [Solver(cache).missing(job) for job in jobs]
    used = int(max(min(cpu_count() if processes == -1 else processes, _memory() / each, sum(missing)), 1))
    seconds = sum(count * job.seconds_per_run for count, job in zip(missing, jobs, strict=True))
    runs, cells = sum(job.ports for job in jobs), max(job.model.mesh.cells for job in jobs)
    return Estimate(runs, sum(missing), cells, used, seconds / min(used, cpu_count()), used * each)


def spoken(seconds: float) -> str:
    """Write a rough time."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 3600 else f"{seconds / 3600:,.1f} h"


def _memory() -> float:
    try:
        return _MEMORY_SHARE * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return float("inf")
