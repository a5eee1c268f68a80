"""S-parameters of artwork: one openEMS run for each port, side by side, with every finished run kept on disk."""

import hashlib
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.constants import speed_of_light

from milac_hw.arrays import Complexes, Floats
from milac_hw.em.mesh import build_mesh
from milac_hw.em.openems import Model, find_program
from milac_hw.errors import InputError
from milac_hw.network.microstrip import Substrate
from milac_hw.pcb.artwork import Artwork

Progress = Callable[[int, int], None]

# What one core does in a second: cells set up, and cells stepped. Each cell takes about this many bytes.
_SETUP_RATE, _STEP_RATE, _CELL_BYTES = 2e5, 2e8, 250
# A run has settled once ending it a quarter earlier moves S by less than this. If not, it runs twice as long.
SETTLED, _MOST_DOUBLINGS = 0.01, 3
# A short pulse ends sooner, so its spectrum reaches this far past the band.
_CUTOFF = 3.0
# With every port matched, the waves die within this long, and this many passes along the copper.
_RINGING, _PASSES = 0.25e-9, 2.0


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
        return cls(model, frequencies, float(model.pulse + _RINGING + _PASSES * delay))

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
    reused: the ports whose runs were all on disk already.
    """

    s: Complexes
    unsettled: float
    reused: int


@dataclass(frozen=True)
class Solver:
    """Runs jobs in up to `processes` copies of openEMS. Each run is kept in `cache`, under a hash of its input."""

    cache: Path
    processes: int = 1

    def missing(self, job: Job) -> int:
        """Return the number of ports that have no run on disk."""
        return sum(self._stored(job.model.xml(port, job.duration)) is None for port in range(job.ports))

    def solve(self, job: Job, progress: Progress | None = None) -> Solved:
        """Return S = B·A⁻¹, where each run gives one column of the incident waves A and the outgoing waves B."""
        waiting, done, fresh = [(port, 0) for port in range(job.ports)], {}, set()
        running: dict[tuple[int, int], _Run] = {}
        if progress:
            progress(0, job.ports)
        with ExitStack() as stack:
            while waiting or running:
                for key in [key for key, run in running.items() if run.ended()]:
                    running.pop(key).keep(job.model)
                    waiting.insert(0, key)
                if not waiting or len(running) >= self.processes:
                    time.sleep(0.02)
                    continue
                port, doublings = key = waiting.pop(0)
                text = job.model.xml(port, job.duration * 2**doublings)
                if (signals := self._stored(text)) is None:
                    running[key] = stack.enter_context(_Run(text, self._file(text)))
                    fresh.add(port)
                    continue
                (a, b), (early_a, early_b) = _waves(job, signals, 1.0), _waves(job, signals, 0.75)
                moved = float(np.abs(b / a[:, [port]] - early_b / early_a[:, [port]]).max())
                if moved > SETTLED and doublings < _MOST_DOUBLINGS:
                    waiting.insert(0, (port, doublings + 1))
                    continue
                done[port] = a, b, moved
                if progress:
                    progress(len(done), job.ports)
        incident, outgoing, moves = (np.stack(x, axis=-1) for x in zip(*map(done.get, sorted(done)), strict=True))
        return Solved(outgoing @ np.linalg.inv(incident), float(moves.max()), job.ports - len(fresh))

    def _file(self, text: str) -> Path:
        return self.cache / f"{hashlib.sha256(text.encode()).hexdigest()[:24]}.npy"

    def _stored(self, text: str) -> Floats | None:
        try:
            signals: Floats = np.load(self._file(text), allow_pickle=False)
        except (OSError, ValueError, EOFError):
            return None
        return signals if signals.ndim == 4 else None


def _waves(job: Job, signals: Floats, share: float) -> tuple[Complexes, Complexes]:
    """Return V + R·I and V − R·I, each (F, ports), from the first `share` of a run.

    The last fifth of that is tapered, so that what still rings far above the band does not leak into it.
    """
    times, values = signals[:, 0, 0], signals[:, 1]
    taper = np.sin(np.pi / 2 * np.clip((1 - times / (share * times.max())) / 0.2, 0, 1)) ** 2
    omega = 2 * np.pi * job.frequencies[:, None]
    voltage, current = (np.exp(-1j * omega * times[:, None]) * taper[:, None]) @ values.transpose(0, 2, 1)
    current = current + 1j * omega * voltage * [port.capacitance for port in job.model.mesh.ports]
    return voltage + job.model.impedance * current, voltage - job.model.impedance * current


class _Run:
    """One openEMS process in a folder of its own. Leaving the context ends it, and removes the folder."""

    def __init__(self, text: str, result: Path) -> None:
        command = [find_program(), "model.xml", "--engine=sse-compressed"]
        result.parent.mkdir(parents=True, exist_ok=True)
        self._temporary = tempfile.TemporaryDirectory(prefix="run-", dir=result.parent)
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
        signals = model.read_probes(self._folder)
        if not np.isfinite(signals).all() or not signals[:, 1].any():
            raise InputError("openEMS gave no usable fields: they are zero or have blown up; try another --cell")
        np.save(self._folder / "signals.npy", signals)
        os.replace(self._folder / "signals.npy", self._result)
        self._temporary.cleanup()
