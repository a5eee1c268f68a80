"""An analyser that speaks SCPI on loopback, in as much of each maker's dialect as the drivers use."""

import re
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from milac_hw.arrays import Complexes, Floats
from milac_hw.bench.analysers import Sweep

_IDENTITIES = {
    "PNA": "simulated,N5227B,0,0",
    "FieldFox": "simulated,N9914A,0,0",
    "ZNA": "simulated,ZNA26-4Port,0,0",
    "ZVA": "simulated,ZVA,0,0",
    "Cobalt": "simulated, C4220, 0, 0",
    "LibreVNA": "LibreVNA,LibreVNA-GUI,simulated,0",
}
# Commands are known by their headers without digits, and each setting starts as after a preset.
_SETTINGS = {
    **{"SENS:FREQ:STAR": "1e7", "SENS:FREQ:STOP": "6e9", "SENS:SWE:POIN": "201", "SENS:BWID": "1e5", "SOUR:POW": "0"},
    **{"SENS:SWE:TYPE": "LIN", "SENS:SWE:MODE": "CONT", "SENS:AVER:STATE": "0", "SENS:AVER:COUN": "1"},
    **{
        "FORM": "ASC,0",
        "FORM:BORD": "NORM",
        "INIT:CONT": "1",
        "TRIG:SOUR": "INT",
        "TRIG:SCOP": "ALL",
        "TRIG:AVER": "0",
    },
    **{"SYST:ACT:CHAN": "1", "INST:NSEL": "1", "SERV:CHAN:ACT": "1", "SERV:CHAN:COUN": "16", "SERV:CHAN:TRAC:ACT": "1"},
    **{"CALC:PAR:COUN": "1", "CALC:PAR:SPOR": "1", "CALC:PAR:DEF:SGR": "1", "DISP:WIND:CAT": '"1"', "DISP:SPL": "1"},
    **{"DISP:WIND:ACT": "", "DISP:WIND:TRAC:FEED": "", "DEV:MODE": "VNA", "VNA:SWEEP": "FREQUENCY", "*OPC": "1"},
    **{"DEV:CONN": "Not connected", "VNA:ACQ:FIN": "TRUE", "VNA:CAL:LOAD": "TRUE"},
}
_SYNONYMS = {
    "VNA:FREQ:START": "SENS:FREQ:STAR",
    "VNA:FREQ:STOP": "SENS:FREQ:STOP",
    "VNA:ACQ:POINTS": "SENS:SWE:POIN",
    "VNA:ACQ:IFBW": "SENS:BWID",
    "VNA:ACQ:AVG": "SENS:AVER:COUN",
    "VNA:STIM:LVL": "SOUR:POW",
    "FORM:DATA": "FORM",
    "CALC:PAR:CAT:EXT": "CALC:PAR:CAT",
}
_TRIGGERS = {("SENS:SWE:MODE", "SING"), ("INIT:IMM", ""), ("INIT", ""), ("TRIG:SING", ""), ("VNA:ACQ:SINGLE", "TRUE")}


class SimulatedAnalyser:
    """Serves one client at a time, until `close`. It holds its last sweep until it is triggered again.

    response: gives S, (F, ports, ports), for a sweep.
    fails_after: the sweeps after which it drops the connection or, if `hangs`, falls silent.
    """

    def __init__(self, driver: str, ports: int, response: Callable[[Sweep], Complexes]) -> None:
        self._driver, self._response = driver, response
        self.settings = _SETTINGS | {"*IDN": _IDENTITIES[driver]}
        self.settings |= {"SYST:CAP:HARD:PORT:COUN": str(ports), "INST:PORT:COUN": str(ports)}
        self.corrected, self.least_dbm = True, -40.0
        self.sweeps, self.fails_after, self.hangs = 0, np.inf, False
        self._traces, self._selected, self._errors = {"1": "S11"}, "1", list[str]()
        self._s: Complexes = np.zeros((201, ports, ports), dtype=complex)
        self._server, self._closed = socket.create_server(("127.0.0.1", 0)), False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def address(self) -> str:
        """Where it listens, as its driver wants that written."""
        host, port = self._server.getsockname()
        return f"{host}:{port}" if self._driver == "LibreVNA" else f"TCPIP::{host}::{port}::SOCKET"

    def close(self) -> None:
        """Stop listening, once the client has gone."""
        self._closed = True
        with suppress(OSError):
            socket.create_connection(self._server.getsockname(), 1).close()
        self._thread.join(5)
        self._server.close()

    def _serve(self) -> None:
        while not self._closed:
            with suppress(OSError), self._server.accept()[0] as client, client.makefile("rb") as lines:
                for line in lines:
                    if hasattr(socket, "TCP_QUICKACK"):
                        # Otherwise a query that follows a command waits 40 ms for the command's acknowledgement.
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                    if self.sweeps <= self.fails_after:
                        client.sendall(self._answer(line.decode("ascii", "replace").strip()))
                    elif not self.hangs:
                        break

    def _answer(self, line: str) -> bytes:
        written, _, argument = line.partition(" ")
        header = re.sub(r"[\d?]", "", written.upper().lstrip(":"))
        header, trace = _SYNONYMS.get(header, header), re.search(r"PAR(\d+)", written)
        words = [*(trace.groups() if trace else ()), *(word.strip("'") for word in argument.split(",") if word)]
        try:
            if not written.endswith("?"):
                self._command(header, argument, words)
                return b""
            reply = self._query(header, words)
        except (LookupError, ValueError):
            self._errors.append(f'-113,"Undefined header; {written}"')
            return b""
        return (reply if isinstance(reply, bytes) else reply.encode("ascii")) + b"\n"

    @property
    def _sweep(self) -> Sweep:
        names = ("SENS:FREQ:STAR", "SENS:FREQ:STOP", "SENS:SWE:POIN", "SOUR:POW", "SENS:BWID")
        start, stop, points, dbm, bandwidth = (float(self.settings[name]) for name in names)
        return Sweep(start, stop, int(points), dbm, bandwidth)

    def _command(self, header: str, argument: str, words: list[str]) -> None:
        if (header, argument) in _TRIGGERS:
            self._s, self.sweeps = self._response(self._sweep), self.sweeps + 1
        elif header in ("CALC:PAR:EXT", "CALC:PAR:DEF"):
            self._traces[words[0]] = words[1]
        elif header == "CALC:PAR:SEL":
            self._selected = words[0]
        elif header == "CALC:PAR:DEL":
            del self._traces[words[0]]
        elif header == "*CLS":
            self._errors.clear()
        elif header == "SOUR:POW":
            self.settings[header] = str(max(float(argument), self.least_dbm))
        elif header in self.settings:
            self.settings[header] = argument or "simulated"
        else:
            raise LookupError

    def _query(self, header: str, words: list[str]) -> str | bytes:
        match header:
            case "SYST:ERR":
                return self._errors.pop(0) if self._errors else '+0,"No error"'
            case "*ESR":
                errors, self._errors = self._errors, []
                return "32" if errors else "0"
            case "SENS:CORR:STAT":
                return str(int(self.corrected))
            case "VNA:CAL:ACTIVE":
                return "SOLT" if self.corrected else "NONE"
            case "CALC:PAR:CAT":
                return '"' + ",".join(f"{name},{entry}" for name, entry in self._traces.items()) + '"'
            case "CALC:PAR:SEL":
                return f'"{self._selected}"'
            case "CALC:PAR:DEF":
                return self._traces.get(words[0], "S11")
            case "SENS:FREQ:DATA":
                return self._values(self._sweep.frequencies)
            case "CALC:DATA" | "CALC:DATA:SDATA":
                return self._values(self._entry(self._traces[self._selected]))
            case "SENS:DATA:CORR":
                return self._values(self._entry(words[0]))
            case "CALC:DATA:SGR":
                group = self.settings["CALC:PAR:DEF:SGR"].split(",")
                return self._values(np.array([self._entry(f"S{a}{b}") for a in group for b in group]))
            case "VNA:TRAC:DATA":
                rows = np.column_stack([self._sweep.frequencies, self._entry(words[0])]).tolist()
                return ",".join(map(str, rows)).replace(" ", "")
        return self.settings[header]

    def _entry(self, name: str) -> Floats:
        """Return the real and imaginary parts, (F, 2), of an entry such as S21."""
        values = self._s[:, int(name[1]) - 1, int(name[2]) - 1]
        return np.column_stack([values.real, values.imag])

    def _values(self, values: Floats) -> str | bytes:
        if self.settings["FORM"].startswith("ASC"):
            return ",".join(map(repr, values.ravel().tolist()))
        block = values.astype("<f8" if self.settings["FORM:BORD"] == "SWAP" else ">f8").tobytes()
        return f"#9{len(block):09d}".encode() + block
