"""Parallel workers each collect the tests, and the run fails unless they all find the same names."""

import os
import re
import subprocess
import sys

from tests.support import ROOT


def test_no_name_holds_raw_bytes_or_an_address(request):
    for item in request.session.items:
        values = item.callspec.params.values() if hasattr(item, "callspec") else ()
        shown = [value for value in values if isinstance(value, bytes) and repr(value)[2:-1] in item.name]
        assert not any(re.search(rb"[^\t\n\r -~]", value) for value in shown), f"give {item.nodeid} an id"
        assert not re.search(r" at 0x[0-9a-f]+", item.name), f"give {item.nodeid} an id"


def test_another_process_collects_the_same_names_in_the_same_order(request):
    """It has another clock, another process number and another order in its sets."""
    here = [item.nodeid for item in request.session.items]
    files = list(dict.fromkeys(name.split("::")[0] for name in here))
    seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    warnings = [f"-W{option}" for option in request.config.getoption("pythonwarnings") or ()]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--collect-only", "-q", "-p", "no:cacheprovider", *warnings, *files],
        cwd=ROOT,
        env=environment | {"PYTHONHASHSEED": seed},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    there, selected = done.stdout.splitlines(), set(here)
    assert not selected - set(there)
    # Options such as --failed-first reorder whole tests, but parallel workers are given no such option.
    if hasattr(request.config, "workerinput"):
        assert [name for name in there if name in selected] == here
