"""A LibreVNA, through the SCPI port of its GUI program. No real instrument has been run."""

import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from milac_hw.arrays import Complexes, Floats
from milac_hw.bench.analysers import Sweep, silence
from milac_hw.bench.buses import blamed
from milac_hw.bench.chips import BenchError

_MOST_BYTES = 2**24


class LibreVna:
    """address: HOST:PORT. calibration: a file for the GUI to load, named as the GUI's computer sees it."""

    def __init__(self, address: str, timeout: float, calibration: str | None = None) -> None:
        self._address, self._timeout, self._calibration = address, timeout, calibration
        self._pending = b""
        with self._talking():
            if not (place := re.fullmatch(r"\[?([^\s\[\]]+?)\]?:(\d{1,5})", address)) or "::SOCKET" in address:
                raise BenchError("write the address as HOST:PORT; the GUI's preferences show its SCPI port")
            if calibration is not None and not re.fullmatch(r"[!-:<-~]+", calibration):
                raise BenchError("SCPI takes a calibration's name only in ASCII, without spaces or semicolons")
            self._socket = socket.create_connection((place[1], int(place[2])), timeout)
        try:
            with self._talking():
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.identity = self._query("*IDN?")
                if not self.identity.startswith("LibreVNA"):
                    raise BenchError(f"it calls itself {self.identity[:60]!r}, so it needs another driver")
                if self._query(":DEV:CONN?") == "Not connected":
                    self._write(":DEV:CONN")
                    if self._query(":DEV:CONN?") == "Not connected":
                        raise BenchError("the GUI finds no device; check its USB cable")
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _talking(self) -> Iterator[None]:
        with blamed(f"the LibreVNA at {self._address}"):
            try:
                yield
            except TimeoutError:
                raise silence(self._timeout) from None
            except (ConnectionResetError, BrokenPipeError, EOFError):
                raise BenchError("the connection was dropped; the GUI keeps only its newest client") from None

    def _write(self, *commands: str) -> None:
        self._socket.sendall("".join(f"{command}\n" for command in commands).encode("ascii"))

    def _query(self, command: str) -> str:
        self._write(command)
        deadline = time.monotonic() + self._timeout
        while b"\n" not in self._pending:
            if time.monotonic() > deadline or len(self._pending) > _MOST_BYTES:
                raise TimeoutError
            if not (more := self._socket.recv(2**16)):
                raise EOFError
            self._pending += more
        line, _, self._pending = self._pending.partition(b"\n")
        return line.decode("ascii", "replace").strip()

    def set_up(self, sweep: Sweep) -> tuple[float, bool | None]:
        with self._talking():
            self._query("*ESR?")
            self._write(":DEV:MODE VNA", ":VNA:SWEEP FREQUENCY")
            if self._calibration and self._query(f":VNA:CAL:LOAD? {self._calibration}") != "TRUE":
                raise BenchError(f"the GUI cannot load the calibration {self._calibration}")
            self._write(
                f":VNA:STIM:LVL {sweep.power_dbm:g}",
                f":VNA:ACQ:IFBW {sweep.if_bandwidth:.0f}",
                ":VNA:ACQ:AVG 1",
                f":VNA:ACQ:POINTS {sweep.points}",
                f":VNA:FREQ:START {sweep.start:.0f}",
                f":VNA:FREQ:STOP {sweep.stop:.0f}",
            )
            if int(self._query("*ESR?")) & 32:
                raise BenchError("it refused a setting of the sweep; check the power, if_bandwidth and points")
            return float(self._query(":VNA:STIM:LVL?")), self._query(":VNA:CAL:ACTIVE?").upper() not in ("", "NONE")

    def read(self) -> tuple[Floats, Complexes]:
        with self._talking():
            self._write(":VNA:ACQ:SINGLE TRUE")
            deadline = time.monotonic() + self._timeout
            while self._query(":VNA:ACQ:FIN?") != "TRUE":
                if time.monotonic() > deadline:
                    raise BenchError(f"the sweep did not end within {self._timeout:g} s; raise timeout if it is slow")
                time.sleep(0.005)
            traces = np.array([[self._trace(f"S{row}{column}") for column in (1, 2)] for row in (1, 2)])
            return traces[0, 0, :, 0], (traces[..., 1] + 1j * traces[..., 2]).transpose(2, 0, 1)

    def _trace(self, name: str) -> Floats:
        reply = self._query(f":VNA:TRAC:DATA? {name}")
        if not reply.startswith("["):
            raise BenchError(f"the GUI has no trace named {name}; add it")
        return np.array(re.sub(r"[\[\]]", "", reply).split(","), dtype=float).reshape(-1, 3)

    def close(self) -> None:
        self._socket.close()
