"""A user's own functions, wired to a simulated bench that the test can look into."""

import skrf

import milac_hw
from milac_hw.bench.analysers import Sweep
from milac_hw.bench.simulated.bench import SimulatedBench
from tests.support import ROOT

CURRENT = {}
_FUNCTIONS = """
from tests.bench.rigs import CURRENT
def transfer(select, data): return CURRENT["transfer"](select, data)
def sweep(frequencies, dbm): return CURRENT["sweep"](frequencies, dbm)
def connect(position): return CURRENT["connect"](position)
def set_cell(cell, code): return CURRENT["set_cell"](cell, code)
"""


def own_rig(lab, fault=None):
    """Write lab/own.toml, from the fixture of the bench file's version 1, and return the simulation behind it."""
    bench = SimulatedBench(milac_hw.load_design(lab / "out").spec, 1, fault)

    def transfer(select, data):
        bench.sleep(1e-3)
        return bench.transfer(select, data)

    def sweep(frequencies, dbm):
        s = bench.response(Sweep(frequencies[0], frequencies[-1], len(frequencies), dbm, 100), 2)
        return skrf.Network(frequency=skrf.Frequency.from_f(frequencies, unit="Hz"), s=s)

    CURRENT.update(transfer=transfer, sweep=sweep, connect=bench.connect, set_cell=bench.set_cell)
    (lab / "rig.py").write_text(_FUNCTIONS)
    (lab / "own.toml").write_text((ROOT / "tests/fixtures/bench/v1.toml").read_text())
    return bench


def failing(name, call, error):
    """Make one call of a function, counted from 1, raise `error`."""
    real, calls = CURRENT[name], []

    def wrapped(*arguments):
        calls.append(arguments)
        if len(calls) == call:
            raise error
        return real(*arguments)

    CURRENT[name] = wrapped
    return calls
