import pytest
from hypothesis import HealthCheck, settings

from milac_hw.tuning.tuner import prepare
from tests.support import REAL, run, write_spec

settings.register_profile(
    "quick", max_examples=30, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_sessionstart():
    """Compile the tuner before the workers start, and before any test reads what a command prints."""
    prepare()


@pytest.fixture(scope="session")
def designed(tmp_path_factory):
    """The folder of a design with real parts at N = 8. Tests must not write into it."""
    folder = tmp_path_factory.mktemp("designed")
    run("design", write_spec(folder, 8, REAL, link='leakage = "count"'), "--out", folder / "out", "--no-report").ok()
    return folder / "out"
