"""S-parameters of artwork: one openEMS run for each port, side by side, with every finished run kept on disk."""

import hashlib
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.constants import speed_of_light

from milac_hw.arrays import Complexes, Floats
from milac_hw.em.mesh import build_mesh
from milac_hw.em.openems import Model, find_program
from milac_hw.em.spectra import continued_spectra
from milac_hw.errors import InputError
from milac_hw.network.microstrip import Substrate
from milac_hw.pcb.artwork import Artwork

K = TypeVar("K")
Progress = Callable[[int, int], None]

# What one core does in a second: cells set up, and cells stepped. Each cell takes about this many bytes.
_SETUP_RATE, _STEP_RATE, _CELL_BYTES = 2e5, 2e8, 250
# A run has settled once ending it a quarter earlier moves S by less than this. If not, it runs twice as long.
SETTLED, _MOST_DOUBLINGS = 0.003, 3
# A short pulse ends sooner, so its spectrum reaches this far past the band.
_CUTOFF = 3.0
# With every port matched, the waves all but die within this long, and this many passes along the copper.
_RINGING, _PASSES = 0.25e-9, 2.0
_UNFINISHED = "unfinished-"


@dataclass(frozen=True, eq=False)
class Job:
    """A meshed model, the frequencies wanted of it, and how long each run first lasts."""

    model: Model
    frequencies: Floats
    duration: float

    @classmethod
    def plan(
        cls,
        artwork: Artwork,
        substrate: Substrate,
        frequency: float,
        frequencies: Floats,
        cell: float,
        impedance: float = 50.0,
    ) -> "Job":
        """Mesh the artwork. `frequency` is the design's, and `substrate.width` that of its lines."""
        highest = float(frequencies.max())
        mesh = build_mesh(artwork, substrate, cell, frequency, highest)
        model = Model(mesh, substrate, frequency, _CUTOFF * highest, impedance)
        across = np.ptp(artwork.copper[:, ::2]) + np.ptp(artwork.copper[:, 1::2])
        delay = across * np.sqrt(substrate.permittivity) / speed_of_light
        return cls(model, frequencies, float(model.pulse + max(_RINGING, model.pulse) + _PASSES * delay))

    @property
    def ports(self) -> int:
        """The number of ports, and so of runs."""
        return len(self.model.mesh.ports)

    @property
    def seconds_per_run(self) -> float:
        """A rough time on one core."""
        return self.model.mesh.cells * (1 / _SETUP_RATE + self.model.steps(self.duration) / _STEP_RATE)

    @property
    def bytes_per_run(self) -> int:
        """A rough peak of memory."""
        return self.model.mesh.cells * _CELL_BYTES


@dataclass(frozen=True, eq=False)
class Solved:
    """s: (F, ports, ports), as solved: neither reciprocity nor passivity is imposed.
    unsettled: the most that S moves if the runs end a quarter earlier.
    """

    s: Complexes
    unsettled: float


@dataclass(frozen=True)
class Solver:
    """Runs jobs in up to `processes` copies of openEMS. Each run is kept in `cache`, under a hash of its input."""

    cache: Path
    processes: int = 1

    def missing(self, job: Job) -> int:
        """Return the number of ports that have no run on disk."""
        return sum(self._stored(job.model.xml(port, job.duration), job.ports) is None for port in range(job.ports))

    def clear_leftovers(self) -> None:
        """Remove the unfinished runs of a killed solve. No other solve may be using the cache."""
        for folder in self.cache.glob(f"{_UNFINISHED}*"):
            shutil.rmtree(folder, ignore_errors=True)

    def solve(self, jobs: Mapping[K, Job], progress: Progress | None = None) -> dict[K, Solved]:
        """Run each port of each job until it has settled. `progress` hears how many are done, and of how many."""
        waiting = [(name, port, 0) for name, job in jobs.items() for port in range(job.ports)]
        total, done = len(waiting), dict[tuple[K, int], _Column]()
        running: dict[tuple[K, int, int], _Run] = {}
        if progress:
            progress(0, total)
        with ExitStack() as stack:
            while waiting or running:
                for key in [key for key, run in running.items() if run.ended()]:
                    running.pop(key).keep(jobs[key[0]].model)
                    waiting.insert(0, key)
                if not waiting or len(running) >= self.processes:
                    time.sleep(0.01)
                    continue
                name, port, doublings = key = waiting.pop(0)
                job = jobs[name]
                text = job.model.xml(port, job.duration * 2**doublings)
                if (signals := self._stored(text, job.ports)) is None:
                    with _interrupts_held():
                        running[key] = stack.enter_context(_Run(text, self._file(text)))
                    continue
                column = _Column.of(job, port, signals)
                if column.unsettled > SETTLED and doublings < _MOST_DOUBLINGS:
                    waiting.insert(0, (name, port, doublings + 1))
                    continue
                done[name, port] = column
                if progress:
                    progress(len(done), total)
        return {name: _assembled([done[name, port] for port in range(job.ports)]) for name, job in jobs.items()}

    def _file(self, text: str) -> Path:
        return self.cache / f"{hashlib.sha256(text.encode()).hexdigest()[:24]}.npy"

    def _stored(self, text: str, ports: int) -> Floats | None:
        try:
            signals: Floats = np.load(self._file(text), allow_pickle=False)
        except (OSError, ValueError, EOFError):
            return None
        return signals if signals.shape[:-1] == (2, 2, ports) and np.isfinite(signals).all() else None


class _Column(NamedTuple):
    """One run's incident and outgoing waves, (F, ports)."""

    incident: Complexes
    outgoing: Complexes
    unsettled: float

    @classmethod
    def of(cls, job: Job, port: int, signals: Floats) -> "_Column":
        (a, b), (early_a, early_b) = _waves(job, signals, 1.0), _waves(job, signals, 0.75)
        return cls(a, b, float(np.abs(b / a[:, [port]] - early_b / early_a[:, [port]]).max()))


def _assembled(columns: list[_Column]) -> Solved:
    """S = B·A⁻¹, which holds however well the idle ports are matched."""
    a, b, unsettled = (np.stack(x, axis=-1) for x in zip(*columns, strict=True))
    return Solved(b @ np.linalg.inv(a), float(unsettled.max()))


def _waves(job: Job, signals: Floats, share: float) -> tuple[Complexes, Complexes]:
    """Return V + R·I and V − R·I, each (F, ports), from the first `share` of a run."""
    times, ohms, jw = signals[:, 0, 0], job.model.impedance, 2j * np.pi * job.frequencies[:, None]
    volts = np.concatenate([signals[0, 1], ohms * signals[1, 1]])[:, : int(share * times.shape[1])]
    z = np.exp(-jw[:, 0] * np.diff(times[0]).mean())
    voltage, drop = np.split(continued_spectra(volts, int(np.sum(times[0] < job.model.pulse)) + 1, z), 2, axis=1)
    # The currents are known half a time step after the voltages.
    drop = drop * np.exp(-jw * (times[1, 0] - times[0, 0]))
    drop += jw * ohms * voltage * [port.capacitance for port in job.model.mesh.ports]
    return voltage + drop, voltage - drop


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off an interrupt to the end of the block, so that no process is started and then forgotten."""
    held: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda got, _: held.append(got)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


class _Run:
    """One openEMS process in a folder of its own. Leaving the context ends it, and removes the folder."""

    def __init__(self, text: str, result: Path) -> None:
        command = [find_program(), "model.xml", "--engine=sse-compressed"]
        result.parent.mkdir(parents=True, exist_ok=True)
        self._temporary = tempfile.TemporaryDirectory(prefix=_UNFINISHED, dir=result.parent)
        self._folder, self._result = Path(self._temporary.name), result
        (self._folder / "model.xml").write_text(text, encoding="utf-8")
        with (self._folder / "log").open("wb") as log:
            self._process = subprocess.Popen(
                command, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def __enter__(self) -> "_Run":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._temporary.cleanup()

    def ended(self) -> bool:
        return self._process.poll() is not None

    def keep(self, model: Model) -> None:
        """Move the finished run's signals into the cache, whole or not at all."""
        if status := self._process.returncode:
            words = " ".join((self._folder / "log").read_text(errors="replace").split()[-30:])
            raise InputError(f"openEMS failed with status {status}; its last words were: {words}")
        try:
            signals = model.read_probes(self._folder)
        except (OSError, ValueError):
            signals = np.zeros((2, 2))
        if not np.isfinite(signals).all() or not signals[:, 1].any():
            raise InputError("openEMS gave no usable fields; check the free disk space, or try another --cell")
        np.save(self._folder / "signals.npy", signals)
        (self._folder / "signals.npy").replace(self._result)
        self._temporary.cleanup()
