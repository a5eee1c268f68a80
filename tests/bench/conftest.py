import shutil

import pytest

from tests.support import run, write_spec

CELLS = """
[board]
topology = "tree:2"

[cell]
part = "SMV1405"
inductor = "3.3 nH"
inductor_q = 100
bias = ["2 V", "28 V"]
bias_feed = "47 kohm"

[tuner]
effort = 0.2
"""


@pytest.fixture(scope="session")
def _small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    run("design", write_spec(folder, 3, CELLS, link='leakage = "count"'), "--out", folder / "out", "--no-report").ok()
    run("calibrate", "plan", folder / "out", "--out", folder / "cal").ok()
    run("bench", folder / "out", "--out", folder / "rig", "--simulated").ok()
    return folder


@pytest.fixture
def lab(_small, tmp_path):
    """A folder with spec.toml at N = 3, its design in out, its plan in cal and a simulated bench in rig."""
    return shutil.copytree(_small, tmp_path / "lab")
