"""Fixtures and rules shared by every test."""

import gc
import os
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

from tests.support import DATA
from tests.support.servers import Mosquitto, Postgres, Webhook

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws the constants that it finds in whichever of our modules are imported, so any
# edit could change every example. It has no setting for that. This fails if the name is gone.
mock.patch(
    "hypothesis.internal.conjecture.providers.is_local_module_file", return_value=False
).start()
pytest.register_assert_rewrite("tests.core.history.past")


# Every test in these folders starts servers or whole daemons.
SERVER_FOLDERS = {"cluster", "deploy", "e2e", "faults"}
# The longest tests are in these folders and files. They start first, so that the workers end
# together. A file that takes over half a minute belongs here, or one worker may end with it alone.
FIRST_PATHS = (
    "cluster/",
    "faults/",
    "e2e/",
    "core/test_batches.py",
    "core/history/test_any_order.py",
    "limits/test_stories.py",
    "builder/test_agreement.py",
    "cli/test_warnings.py",
    "deploy/",
    "store/",
    "daemon/",
    "vendors/",
    "cli/",
    "core/",
)


def pytest_itemcollected(item):
    """Mark the tests that `make quick` leaves out."""
    if item.path.parent.name in SERVER_FOLDERS or {"broker", "database", "postgres"} & set(
        item.fixturenames
    ):
        item.add_marker("server")
    if "data" in item.fixturenames:
        item.add_marker("market_data")


def pytest_collection_modifyitems(items):
    def rank(item):
        for place, path in enumerate(FIRST_PATHS):
            if item.nodeid.startswith(f"tests/{path}"):
                return place
        return len(FIRST_PATHS)

    items.sort(key=rank)


def pytest_collection():
    """Importing makes many objects and little garbage, so looking for it would waste time."""
    gc.disable()


def pytest_collection_finish():
    gc.freeze()
    gc.set_threshold(20_000)  # At the default of 700, looking for garbage takes much of the time.
    gc.enable()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def data():
    """The folder of real market data, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip(f"no market data at {DATA}")
    return DATA


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file in the test's folder, and return its path."""

    def write(content, name="prices.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture(scope="session")
def postgres():
    """A shared server. A test that stops or hangs one starts its own."""
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """The URL of an empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/state.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server
