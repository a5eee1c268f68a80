"""Network analysers, through scikit-rf's drivers or a user's function. No real instrument has been run."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

import numpy as np
import skrf
from numpy.typing import ArrayLike

from milac_hw.arrays import Complexes, Floats
from milac_hw.bench.buses import blamed, optional_module
from milac_hw.bench.chips import BenchError
from milac_hw.errors import InputWarning
from milac_hw.tuning.board import Board

REFERENCE = 50.0
# The module under skrf.vi.vna that holds each driver. Older scikit-rf has a ZVA elsewhere, which cannot sweep.
VISA_DRIVERS = {
    "PNA": "keysight.pna",
    "FieldFox": "keysight.fieldfox",
    "ZNA": "rohde_schwarz.zna",
    "ZVA": "rohde_schwarz.zva",
    "Cobalt": "cmt.cobalt",
}


@dataclass(frozen=True)
class Sweep:
    """A linear sweep in hertz, at a source power in dBm."""

    start: float
    stop: float
    points: int
    power_dbm: float
    if_bandwidth: float

    @property
    def frequencies(self) -> Floats:
        """Each point's."""
        return np.linspace(self.start, self.stop, self.points)


class Analyser(Protocol):
    """Its ports are used from the first, and its reference is 50 ohms."""

    identity: str

    def set_up(self, sweep: Sweep) -> tuple[float, bool | None]:
        """Return the source power in dBm that it took, and whether its error correction is on."""

    def read(self) -> tuple[Floats, Complexes]:
        """Start a sweep, wait for its end, and return the frequencies and S, (F, ports, ports)."""

    def close(self) -> None:
        """Let go of the instrument."""


def as_seen(board: Board, state: Floats, frequencies: ArrayLike) -> Complexes:
    """Return a board's S as an analyser sees it, with loads of its own reference on the idle ports."""
    network = board.network(state, frequencies)
    if board.wiring.impedance != REFERENCE:
        network.renormalize(REFERENCE)
    return network.s


def silence(timeout: float) -> BenchError:
    """Return the error for an analyser that has stopped answering."""
    return BenchError(
        f"no answer within {timeout:g} s; check that it is on and connected, or raise timeout for a slow sweep"
    )


class VisaAnalyser:
    """Channel 1 of an analyser that scikit-rf drives."""

    def __init__(self, driver: str, address: str, ports: int, timeout: float, backend: str) -> None:
        self._driver, self._address, self._timeout, self._healthy = driver, address, timeout, True
        self._ports, self._traces = tuple(range(1, ports + 1)), dict[str, tuple[int, int]]()
        self._resource: Any = None
        self._visa = optional_module("pyvisa", '"milac-hw[bench]"')
        if driver not in ("PNA", "FieldFox"):
            optional_module("skrf.vi.vna.rohde_schwarz.rs_vna", '"scikit-rf>=2.3"')
        kind = getattr(optional_module(f"skrf.vi.vna.{VISA_DRIVERS[driver]}", '"scikit-rf>=2.3"'), driver)
        try:
            # Older drivers print their doubts about a model, which would spoil --json.
            with self._talking(), redirect_stdout(sys.stderr):
                self._vna = self._limited(kind)(address, backend)
                self._channel = self._vna if driver == "FieldFox" else self._vna.ch1
                self.identity = self._vna.id.strip()
                self._vna.write("*CLS")
                if ports > (has := 2 if driver == "Cobalt" else self._vna.nports):
                    raise BenchError(f"it has {has} ports, but the bench file says {ports}")
        except BaseException:
            self.close()
            raise

    def _limited(self, kind: type) -> type:
        """Give a driver a time limit from its first query on. It would otherwise wait for ever."""
        from skrf.vi.vna import VNA

        def connect(vna: Any, address: str, backend: str) -> None:
            VNA.__init__(vna, address, backend, timeout=round(1000 * self._timeout))
            self._resource = vna._resource
            # Every reply is read, so there is nothing to clear; and on a closed socket, clearing never ends.
            self._resource.clear = lambda: None

        return type(kind.__name__, (kind, type("Limited", (VNA,), {"__init__": connect})), {})

    @contextmanager
    def _talking(self) -> Iterator[None]:
        healthy, self._healthy = self._healthy, False
        with blamed(f"the {self._driver} at {self._address}"):
            try:
                yield
            except self._visa.VisaIOError as error:
                if error.error_code == self._visa.constants.StatusCode.error_timeout:
                    raise silence(self._timeout) from None
                raise
            except (ConnectionResetError, BrokenPipeError):
                raise BenchError("the connection was dropped") from None
        self._healthy = healthy

    def set_up(self, sweep: Sweep) -> tuple[float, bool | None]:
        from skrf.vi.vna import ValuesFormat

        vna, channel, number = self._vna, self._channel, "" if self._driver == "FieldFox" else "1"
        with self._talking():
            vna.write(f"SOUR{number}:POW {sweep.power_dbm:g}")
            vna.query_format = ValuesFormat.ASCII
            channel.frequency = skrf.Frequency(sweep.start, sweep.stop, sweep.points, unit="Hz")
            channel.if_bandwidth = sweep.if_bandwidth
            # The instrument's averaging would mix one state's sweeps into the next.
            if self._driver == "FieldFox":
                vna.write("SENS:AVER:COUN 1")
                vna.is_continuous = False
            else:
                channel.sweep_type, channel.averaging_on = "LIN", False
            if self._driver == "PNA" and not self._traces:
                self._add_traces()
            if int((error := vna.query("SYST:ERR?").strip()).split(",")[0]):
                warnings.warn(f"the analyser reports {error}", InputWarning, stacklevel=2)
            corrected = vna.query(f"SENS{number}:CORR:STAT?").strip().upper() in ("1", "+1", "ON")
            return float(vna.query(f"SOUR{number}:POW?")), corrected

    def _add_traces(self) -> None:
        """Ask a PNA for each entry by name, as the order in which it lists a whole two-port is in doubt."""
        self._vna.trigger_source = "IMM"
        present = self._channel.measurement_names
        for row, column in product(self._ports, repeat=2):
            self._traces[name := f"MILAC_S{row}{column}"] = row - 1, column - 1
            if name not in present:
                self._channel.create_measurement(name, f"S{row}{column}")

    def read(self) -> tuple[Floats, Complexes]:
        with self._talking():
            if self._driver != "PNA":
                options = {"restore_settings": False} if self._driver == "FieldFox" else {}
                network = self._channel.get_snp_network(self._ports, **options)
                return network.f, network.s
            self._channel.sweep_mode = "SING"
            frequencies = self._channel.frequency.f
            s = np.empty((len(frequencies), len(self._ports), len(self._ports)), dtype=complex)
            for name, (row, column) in self._traces.items():
                self._vna.active_measurement = name
                s[:, row, column] = self._channel.active_trace_sdata
            return frequencies, s

    def close(self) -> None:
        if self._healthy and self._traces:
            with suppress(BenchError), self._talking():
                for name in self._traces:
                    self._channel.delete_measurement(name)
                self._channel.sweep_mode = "CONT"
        if self._resource is not None:
            with suppress(Exception):
                self._resource.close()


class FunctionAnalyser:
    """Any other analyser: `function(frequencies, power_dbm)` sweeps afresh, and returns an `skrf.Network`."""

    identity = "the user's function"

    def __init__(self, function: Callable[[Floats, float], object]) -> None:
        self._function = function

    def set_up(self, sweep: Sweep) -> tuple[float, bool | None]:
        self._sweep = sweep
        return sweep.power_dbm, None

    def read(self) -> tuple[Floats, Complexes]:
        network = self._function(self._sweep.frequencies, self._sweep.power_dbm)
        if not isinstance(network, skrf.Network) or not np.allclose(network.z0, REFERENCE):
            raise BenchError("the analyser's function must return an skrf.Network with a reference of 50 ohms")
        return network.f, network.s.copy()

    def close(self) -> None:
        """The function owns its instrument."""
