import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.needs import REFERENCE_DATA, need

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
pytest_plugins = ["tests.support.servers", "tests.support.one_sky"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

# A developer's own deployment must never be what a test talks to.
for name in [
    n for n in os.environ if n.startswith("SKYLEDGER_") and n != "SKYLEDGER_REFERENCE_DATA"
]:
    del os.environ[name]


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="Include the slowest tests.")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("thorough"):
        slow = [item for item in items if item.get_closest_marker("thorough")]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if item not in slow]


@pytest.fixture(scope="session")
def data():
    need(REFERENCE_DATA.is_dir(), "no reference data; set SKYLEDGER_REFERENCE_DATA to its folder")
    return REFERENCE_DATA


@pytest.fixture(scope="session")
def orekit():
    from tests.support.orekit import start

    start()
