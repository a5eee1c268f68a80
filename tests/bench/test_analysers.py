"""The real drivers, through real sockets, against the simulated analyser."""

import socket
from contextlib import closing

import numpy as np
import pytest

from milac_hw.bench.analysers import Sweep, VisaAnalyser
from milac_hw.bench.chips import BenchError
from milac_hw.bench.librevna import LibreVna
from milac_hw.bench.simulated.analyser import SimulatedAnalyser
from tests.support import gaussian

SWEEP = Sweep(2.3e9, 2.5e9, 5, -17, 1000)
DRIVERS = ["PNA", "FieldFox", "ZNA", "ZVA", "Cobalt", "LibreVNA"]


def opened(driver, address, ports=2, timeout=30):
    if driver == "LibreVNA":
        return closing(LibreVna(address, timeout))
    pytest.importorskip("pyvisa")
    if driver not in ("PNA", "FieldFox"):
        pytest.importorskip("skrf.vi.vna.rohde_schwarz.rs_vna", reason="this scikit-rf lacks a working driver")
    return closing(VisaAnalyser(driver, address, ports, timeout, "@py"))


@pytest.mark.parametrize(("driver", "ports"), [*((driver, 2) for driver in DRIVERS), ("PNA", 4), ("ZNA", 3)])
def test_each_read_is_a_fresh_sweep_with_s12_and_s21_in_their_places(driver, ports):
    rng, given = np.random.default_rng(0), []

    def non_reciprocal(sweep):
        assert sweep == SWEEP
        given.append(gaussian(rng, 5, ports, ports))
        return given[-1]

    with (
        closing(SimulatedAnalyser(driver, ports, non_reciprocal)) as served,
        opened(driver, served.address, ports) as vna,
    ):
        assert vna.set_up(SWEEP) == (-17, True)
        for count in (1, 2):
            frequencies, s = vna.read()
            assert len(given) == count and np.array_equal(s, given[-1]) and np.allclose(frequencies, SWEEP.frequencies)
        served.corrected, served.least_dbm = False, -5
        assert vna.set_up(SWEEP) == (-5, False)


@pytest.mark.parametrize("hangs", [True, False], ids=["silent", "dropped"])
@pytest.mark.parametrize("driver", ["PNA", "ZNA", "LibreVNA"])
def test_an_analyser_that_fails_in_a_sweep_gets_a_message(driver, hangs):
    with closing(SimulatedAnalyser(driver, 2, lambda sweep: np.ones((5, 2, 2)))) as served:
        served.fails_after, served.hangs = 0, hangs
        with pytest.raises(BenchError, match=f"{driver} at {served.address}: .*(no answer within 0.3 s|dropped)"):  # noqa: SIM117
            with opened(driver, served.address, timeout=0.3) as vna:
                vna.set_up(SWEEP)
                vna.read()


@pytest.mark.parametrize("listens", [True, False], ids=["mute", "refused"])
@pytest.mark.parametrize("driver", ["PNA", "LibreVNA"])
def test_an_address_where_nothing_answers_gets_a_message(driver, listens):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        port = ours.getsockname()[1]
        address = f"127.0.0.1:{port}" if driver == "LibreVNA" else f"TCPIP::127.0.0.1::{port}::SOCKET"
        with pytest.raises(BenchError, match="no answer within" if listens else "refused"):
            opened(driver, address, timeout=0.2)


def test_a_users_text_cannot_become_a_command():
    with closing(SimulatedAnalyser("LibreVNA", 2, None)) as served, pytest.raises(BenchError, match="semicolons"):
        LibreVna(served.address, 1, "a.cal\n*RST")
